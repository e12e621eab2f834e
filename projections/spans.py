"""Where in the log the events of some dates lie."""

from datetime import date

from clearbook.domain.records.fields import END
from clearbook.projections.view import View, Where


def bounds(view: View, code: str | None, since: date | None, until: date = END) -> tuple[int, int]:
    """The positions between which lie all the events of this series, or of any, with these dates."""
    if since is None and until == END:
        return 0, view.known_at
    where = Where().add("series <> ''").add("series = ?", code).add("date >= ?", since).add("date <= ?", until)
    ((first, last),) = view.db.rows(f"SELECT MIN(first), MAX(position) FROM spans WHERE {where}", where.parameters)
    return first or 0, last or 0


def first_uncounted(view: View, code: str) -> int | None:
    """The series' first event that is dated or recorded too late for the view."""
    where = Where().add("series = ? AND (date > ? OR position > ?)", code, view.as_of, view.position)
    first: int | None = view.db.rows(f"SELECT MIN(first) FROM spans WHERE {where}", where.parameters)[0][0]
    return first
