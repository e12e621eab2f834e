"""Opens a view of the books, and runs a report on it."""

import math
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, date, datetime, time
from itertools import islice
from typing import Any

from pydantic import TypeAdapter

from clearbook.domain import codes
from clearbook.domain.catalogue import EVENTS
from clearbook.domain.money import exactly
from clearbook.domain.records import fields
from clearbook.domain.refusal import quote
from clearbook.infrastructure.log import reading, schema
from clearbook.infrastructure.log.horizon import Horizon
from clearbook.infrastructure.log.loading import series_codes
from clearbook.infrastructure.stores.base import Connection, Store
from clearbook.infrastructure.stores.times import to_microseconds
from clearbook.projections.explain import Explanation, explain
from clearbook.projections.reports import REPORTS, charge_details
from clearbook.projections.reports.base import OF_ACCOUNTS, REPEATABLE, Keyed, Query, R, Report, either_of
from clearbook.projections.reports.calls import CallRow
from clearbook.projections.reports.charge_details import Why
from clearbook.projections.reports.grouping import grouped_by
from clearbook.projections.reports.hints import hints_for, nearest, unknown_in
from clearbook.projections.reports.history import types_named
from clearbook.projections.reports.period_ends import PeriodEnds, period_ends
from clearbook.projections.reports.sorting import sorted_by
from clearbook.projections.views.view import View

_ROWS_AT_ONCE = 64
_LONGEST_ID = 2 * fields.LONGEST_NAME
_MOST_ROWS = 10**18
_MOST_CHOICES = 1000
_DAY_FIRST = re.compile(r"([0-9]{1,2})\.([0-9]{1,2})\.([0-9]{4})(?![0-9])")
_WITH_TIME = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}[Tt ]")
_POSITION = re.compile(r"(?:position\s+)?([0-9]{1,100}|[0-9]{1,3}(?:[,\s][0-9]{3}){1,6})", re.IGNORECASE)
_FRACTION = re.compile(r":[0-9]{2}[.,][0-9]")


class BadQuery(ValueError):
    """A report was asked something that has no answer; the message says why."""


@contextmanager
def viewing(
    store: Store,
    as_of: date | str | None = None,
    known_at: int | datetime | None = None,
    restated: bool = False,
    scope: Collection[str] | None = None,
) -> Iterator[View]:
    """`as_of` is a date, or text as users type it, which may add a Moscow time. A `datetime` stands for its date."""
    day, clock = read_as_of(as_of)
    with schema.opened(store) as db:
        known, position = _positions(db, known_at)
        yield View(db, known, position, day or fields.END, restated, scope, clock)


def _positions(db: Connection, known_at: int | datetime | None) -> tuple[int, int]:
    """The last position that counts, and the end of the last whole ingest by then, where alone the books ever stood."""
    head = reading.head(db)
    if known_at is None:
        return head, head
    if isinstance(known_at, datetime):
        moment = to_microseconds(with_zone(known_at))
        found = db.rows(
            "SELECT position FROM ingests WHERE recorded_at <= ? ORDER BY recorded_at DESC LIMIT 1", (moment,)
        )
        return (found[0][0],) * 2 if found else (0, 0)
    if not isinstance(known_at, int):
        raise BadQuery(f"known_at {quote(known_at)} is neither a position nor a time; give an int or a datetime")
    if not 0 <= known_at <= head:
        raise BadQuery(f"the log ends at position {head}; give a position from 0 to that, or a time")
    return known_at, db.rows("SELECT MAX(position) FROM ingests WHERE position <= ?", (known_at,))[0][0] or 0


def run(report: Report[R], view: View, query: Query, at_once: int = _ROWS_AT_ONCE) -> Keyed[R]:
    """The rows that a query asks for, each with its key. Their type is that of `arranged(report, query)`."""
    report, query = arranged(report, query), _spelled(view, query)
    _check(report, view, query)
    rows = None
    # The exact context is left before each yield, since a generator would carry it into the caller's own sums.
    while True:
        with exactly(), schema.reporting():
            rows = rows or report.run(view, query)
            batch = list(islice(rows, at_once))
        yield from batch
        if len(batch) < at_once:
            return


def arranged(report: Report[Any], query: Query) -> Report[Any]:
    """The report as the query groups and sorts it, which decides its row type, its columns and its keys.

    Cursors are read and written with this one. `run` takes either.
    """
    source = report = report.source or report
    if query.either:
        report = either_of(report)
    if groups := _read_groups(report, query.group_by):
        report = grouped_by(report, groups)
    if query.sort is not None:
        sort = read_name(query.sort, "sort column").lower()
        if (column := sort.removeprefix("-")) not in report.sortable:
            raise BadQuery(
                f"{report.name} cannot be sorted by {quote(column)}; give one of {', '.join(report.sortable)}, "
                "with a minus before it for descending order"
            )
        report = sorted_by(report, column, descending=sort != column)
    return report if report is source else replace(report, source=source)


def _read_groups(report: Report[Any], group_by: tuple[str, ...] | str | None) -> tuple[str, ...]:
    if group_by is None:
        return ()
    names = group_by.split(",") if isinstance(group_by, str) else group_by
    groups = tuple(dict.fromkeys(str(each).strip().lower() for each in names))
    if groups and not report.groups:
        able = ", ".join(name for name, each in REPORTS.items() if each.groups)
        raise BadQuery(f"{report.name} cannot be grouped; {able} can")
    if unknown := [each for each in groups if each not in report.groups]:
        raise BadQuery(f"rows cannot be grouped by {quote(unknown[0])}; give one or more of {','.join(report.groups)}")
    return groups


def _check(report: Report[Any], view: View, query: Query) -> None:
    if view.time is not None and not report.takes_time:
        raise time_not_taken(view.as_of)
    for kind in (each for each in query.values("kind") if report.kinds and each not in report.kinds):
        raise BadQuery(f"{quote(kind)} is no kind of {report.name}; give one of {', '.join(report.kinds)}")
    for name in query.values("type"):
        read_types(name)
    if math.prod(len(values) for name, values in query.either if name not in OF_ACCOUNTS) > _MOST_CHOICES:
        raise BadQuery(f"the repeated filters make more than {_MOST_CHOICES:,} combinations; give fewer of them")
    if query.limit is not None and not (type(query.limit) is int and 0 <= query.limit <= _MOST_ROWS):
        raise BadQuery(f"the limit {quote(query.limit)} is no number of rows; give a whole number, such as 10")
    if query.after and not report.is_key(query.after):
        raise BadQuery(f"the cursor is not one that {report.name} gave in this order; begin with none")


def read_types(name: str) -> Collection[str]:
    """The types of event that a name stands for."""
    if not (types := types_named(name)):
        raise BadQuery(f"{quote(name)} is no type of event; give one of {', '.join(EVENTS)}")
    return types


def time_not_taken(day: date | None) -> BadQuery:
    return BadQuery(f"only positions and balances can be had as of a time, and not in SQL; give just the date, {day}")


def hints(report: Report[Any], view: View, query: Query) -> list[str]:
    """What to tell the reader beside the rows, such as that a filter names no known account."""
    query = _spelled(view, query)
    with schema.reporting():
        return list(hints_for(report, view, query))


def unknown_names(view: View, query: Query) -> list[str]:
    """Just those hints, for a reader who gets no report."""
    with schema.reporting():
        return list(unknown_in(view, _spelled(view, query)))


def chosen_accounts(view: View, query: Query) -> list[str] | None:
    """Those that the query's filters leave and the reader may see; None for all."""
    return _spelled(view, query).accounts(view)


def ends_of_period(view: View, query: Query) -> PeriodEnds | None:
    """The opening and closing balance of a statement."""
    with schema.reporting():
        return period_ends(view, _spelled(view, query))


def explanation(view: View, obligation: str) -> Explanation | None:
    if view.time is not None:
        raise time_not_taken(view.as_of)
    id = read_obligation(view, obligation)
    with schema.reporting():
        return explain(view, id)


def why(view: View, query: Query) -> Why | None:
    """Why a charge was due. The query names it by account, code, kind and, in `since`, its day."""
    query = _spelled(view, query)
    with exactly(), schema.reporting():
        return charge_details.why(view, query)


def calls_behind(view: View, query: Query) -> list[CallRow]:
    """The margin calls of a default's penalty, which the query names as for `why`."""
    with exactly(), schema.reporting():
        return charge_details.calls_behind(view, _spelled(view, query))


def _spelled(view: View, query: Query) -> Query:
    readers: dict[str, Callable[[str], str]] = {
        "account": lambda text: read_name(text, "account"),
        "under": lambda text: read_name(text, "account"),
        "by": lambda text: read_name(text, "name"),
        "kind": lambda text: read_name(text, "kind"),
        "code": lambda text: read_code(view, text),
        "obligation": lambda text: read_obligation(view, text),
        "type": str,
    }
    lists = {name: list(dict.fromkeys(map(readers[name], query.values(name)))) for name in REPEATABLE}
    others = {name: value for name, value in vars(query).items() if name != "either"}
    return Query.of(**others | lists | {"since": read_day(query.since, "from")})


def read_name(text: str, what: str) -> str:
    try:
        return fields.name(text)
    except ValueError as error:
        raise BadQuery(f"the {what} {quote(text)} {error}") from None


def read_code(view: View, text: str) -> str:
    """A code as reports print it. One with no month must be that of a known perpetual."""
    text = read_name(text, "code")
    with schema.reporting():
        if codes.full_code(text):
            return view.reference.code(text) or text
        if codes.is_perpetual(text) and (perpetual := view.reference.code(text) or _ever_a_perpetual(view, text)):
            return perpetual
        near = nearest(text, series_codes(view.db, view.horizon)) if codes.is_perpetual(text) else ""
    raise BadQuery(f"{quote(text)} is not a series code; write it in full, as in ROSN-12.08{near}")


def _ever_a_perpetual(view: View, text: str) -> str | None:
    """One that the view does not know, as it was listed later or undone, gives no rows, as any other series would."""
    listed = series_codes(view.db, Horizon(reading.head(view.db)))
    return next((code for code in listed if code.upper() == text.upper()), None)


def read_obligation(view: View, text: str) -> str:
    code, _, rest = text.strip().partition(":")
    trade, _, side = rest.rpartition(":")
    if len(text) > _LONGEST_ID or not (codes.is_code(code) and trade and side.upper() in ("B", "S", "MB", "MS")):
        raise BadQuery(
            f"{quote(text)} is not an obligation's id; write CODE:TRADE:B or CODE:TRADE:S, as in ROSN-12.08:1:B"
        )
    return f"{read_code(view, code)}:{read_name(trade, 'trade id')}:{side.upper()}"


def read_day(value: date | str | None, what: str) -> date | None:
    try:
        if isinstance(value, str):
            return fields.day(year_first(value))
        return None if value is None else fields.day(value.date() if isinstance(value, datetime) else value)
    except ValueError as error:
        raise BadQuery(f"the {what} date {quote(value)} {error}") from None


def year_first(text: str) -> str:
    """The text with a date such as 07.09.2012, if it begins with one, written as 2012-09-07."""
    found = _DAY_FIRST.match(text := text.strip())
    return f"{found[3]}-{found[2]:0>2}-{found[1]:0>2}{text[found.end() :]}" if found else text


def read_as_of(value: date | str | None) -> tuple[date | None, time | None]:
    """The date, and the Moscow time if text gives one."""
    if not (isinstance(value, str) and _WITH_TIME.match(text := year_first(value))):
        return read_day(value, "as of"), None
    try:
        moment: datetime = TypeAdapter(fields.Moment).validate_python(re.sub("[Tt ](?=[0-9]:)", "T0", text))
    except ValueError:
        raise BadQuery(f"{quote(value)} is no date or Moscow time; write 2012-09-14 or 2012-09-14T14:05") from None
    return read_day(moment, "as of"), moment.time()


def with_zone(moment: datetime) -> datetime:
    """A time that a user gives is in UTC unless it has an offset."""
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def read_known_at(text: str) -> int | datetime:
    """A position or a time, also as pages and tables print them: `1,234`, or `2026-10-05 18:00:00 UTC`."""
    if position := _POSITION.fullmatch(text.strip()):
        return int(re.sub("[^0-9]", "", position[1]))
    try:
        moment = datetime.fromisoformat(re.sub(r"\s?UTC$", "+00:00", " ".join(year_first(text).upper().split())))
    except ValueError:
        raise BadQuery(
            f"{quote(text)} is neither a position nor a time; write 57 or 2026-10-05T18:00:00. "
            "Known at is when records were booked; for the books of a business date, use as of"
        ) from None
    # Times are printed to the second, and a printed time must take in the ingest that it was printed for.
    return moment if _FRACTION.search(text) else moment.replace(microsecond=999_999)
