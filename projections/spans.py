"""Where in the log the events of some dates lie."""

from datetime import date

from clearbook.projections.view import View, Where


def first_since(view: View, code: str | None, day: date) -> int:
    """No event of this series, or of any, comes before this position if it is of that day or a later one."""
    where = Where().add("date >= ? AND series <> ''", day).add("series = ?", code)
    return _first(view, where) or view.known_at + 1


def first_uncounted(view: View, code: str) -> int | None:
    """The series' first event that is dated or recorded too late for the view."""
    return _first(view, Where().add("series = ? AND (date > ? OR position > ?)", code, view.as_of, view.position))


def _first(view: View, where: Where) -> int | None:
    first: int | None = view.db.rows(f"SELECT MIN(first) FROM spans WHERE {where}", where.parameters)[0][0]
    return first
