"""Where in the log the events of some dates lie."""

from collections.abc import Iterator, Sequence
from datetime import date

from clearbook.domain.records.fields import END
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.stores.sql import LOG, Where, marks, unindexed
from clearbook.projections.views.view import View


def bounds(view: View, code: str | None, since: date | None, until: date = END) -> tuple[int, int]:
    """The positions between which lie all the events of this series, or of any, with these dates."""
    if since is None and until == END:
        return 0, view.known_at
    where = Where("series <> ''").add("series = ?", code).add("date >= ?", since).add("date <= ?", until)
    ((first, last),) = view.db.rows(f"SELECT MIN(first), MAX(position) FROM spans WHERE {where}", where.parameters)
    return first or 0, last or 0


def business_dates(view: View) -> tuple[date, date]:
    """The first and the last date on which anything happened in a series."""
    sql = "SELECT date FROM spans WHERE series <> '' ORDER BY date {} LIMIT 1"
    first, last = (view.db.rows(sql.format(direction)) for direction in ("ASC", "DESC"))
    return (date.fromisoformat(first[0][0]), date.fromisoformat(last[0][0])) if first else (END, END)


def first_uncounted(view: View, code: str) -> int | None:
    """The series' first event that is dated or recorded too late for the view."""
    dated = f"SELECT MIN({unindexed('first')}) FROM spans WHERE series = ? AND date > ?"
    recorded = "SELECT first FROM spans WHERE position > ? AND series || '' = ? ORDER BY position LIMIT 1"
    (firsts,) = view.db.rows(f"SELECT ({dated}), ({recorded})", (code, view.as_of.isoformat(), view.position, code))
    return min(filter(None, firsts), default=None)


def of_day(view: View, code: str, day: date) -> list[tuple[int, int]]:
    """The first and last position of each run of events that a series has on one date."""
    return sorted(view.rows("first, position", "spans", Where("series = ? AND date = ?", code, day)))


def obligation_events(
    view: View, code: str, stretches: Sequence[tuple[int, int]], types: Sequence[str], accounts: Sequence[str] | None
) -> Iterator[reading.Stored]:
    """The events of these types in some stretches of the log, in order.

    With `accounts`, it reads only the obligations that any of them has ever had, and those by the index.
    """
    for first, last in stretches:
        if accounts is None:
            where = Where("notification_id BETWEEN ? AND ?", first, last)
        else:
            own = Where("code = ?", code).among("account", accounts)
            where = Where(f"originator_id IN (SELECT id FROM obligations WHERE {own})", *own.parameters)
            where.add(f"{unindexed('notification_id')} BETWEEN ? AND ?", first, last)
        yield from events_where(view, where.add(f"topic IN {marks(types)}", *types), by_position=accounts is None)


def events_where(view: View, where: Where, by_position: bool = False) -> Iterator[reading.Stored]:
    """The standing events that meet a condition, in order. Unless found `by_position`, they are sorted afterwards."""
    order = "notification_id" if by_position else unindexed("notification_id")
    return map(reading.Stored._make, view.stream(", ".join(LOG.columns), LOG.name, where, f"ORDER BY {order}"))
