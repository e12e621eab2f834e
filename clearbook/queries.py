"""Opens a view of the books, and runs a report on it."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, date, datetime
from itertools import islice

from clearbook.domain import codes
from clearbook.domain.money import exactly
from clearbook.domain.records import fields
from clearbook.domain.refusal import quote
from clearbook.infrastructure import schema
from clearbook.infrastructure.stores.base import Connection, Store
from clearbook.projections import log
from clearbook.projections.explain import Explanation, explain
from clearbook.projections.reports.base import Keyed, Query, R, Report
from clearbook.projections.view import View

_ROWS_AT_ONCE = 64
_LONGEST_ID = 2 * fields.LONGEST_NAME


class BadQuery(ValueError):
    """A report was asked something that has no answer; the message says why."""


@contextmanager
def viewing(
    store: Store,
    as_of: date | None = None,
    known_at: int | datetime | None = None,
    restated: bool = False,
    scope: Collection[str] | None = None,
) -> Iterator[View]:
    with schema.opened(store) as db:
        known, position = _positions(db, known_at)
        yield View(db, known, position, read_day(as_of, "as of") or fields.END, restated, scope)


def _positions(db: Connection, known_at: int | datetime | None) -> tuple[int, int]:
    """An ingest is all or nothing, so the books never stood anywhere but at the end of one."""
    head = log.head(db)
    if known_at is None:
        return head, head
    if isinstance(known_at, datetime):
        time = log.to_microseconds(with_zone(known_at))
        found = db.rows(
            "SELECT position FROM ingests WHERE recorded_at <= ? ORDER BY recorded_at DESC LIMIT 1", (time,)
        )
        return (found[0][0],) * 2 if found else (0, 0)
    if not isinstance(known_at, int):
        raise BadQuery(f"known_at {quote(known_at)} is neither a position nor a time; give an int or a datetime")
    if not 0 <= known_at <= head:
        raise BadQuery(f"the log ends at position {head}; give a position from 0 to that, or a time")
    return known_at, db.rows("SELECT MAX(position) FROM ingests WHERE position <= ?", (known_at,))[0][0] or 0


def run(report: Report[R], view: View, query: Query, at_once: int = _ROWS_AT_ONCE) -> Keyed[R]:
    query = _spelled(view, query)
    if report.kinds and query.kind not in (None, *report.kinds):
        raise BadQuery(f"{quote(query.kind)} is no kind of {report.name}; give one of {', '.join(report.kinds)}")
    rows = None
    # The exact context is left before each yield, since a generator would carry it into the caller's own sums.
    while True:
        with exactly(), schema.reading_damage():
            rows = rows or report.run(view, query)
            batch = list(islice(rows, at_once))
        yield from batch
        if len(batch) < at_once:
            return


def explanation(view: View, obligation: str) -> Explanation | None:
    id = read_obligation(view, obligation)
    with schema.reading_damage():
        return explain(view, id)


def _spelled(view: View, query: Query) -> Query:
    account = None if query.account is None else _read_name(query.account, "account")
    kind = None if query.kind is None else _read_name(query.kind, "kind")
    code = None if query.code is None else read_code(view, query.code)
    obligation = None if query.obligation is None else read_obligation(view, query.obligation)
    return replace(
        query, account=account, code=code, kind=kind, obligation=obligation, since=read_day(query.since, "from")
    )


def _read_name(text: str, what: str) -> str:
    try:
        return fields.name(text)
    except ValueError as error:
        raise BadQuery(f"the {what} {quote(text)} {error}") from None


def read_code(view: View, text: str) -> str:
    if not codes.full_code(text := _read_name(text, "code")):
        raise BadQuery(f"{quote(text)} is not a series code; write it in full, as in ROSN-12.08")
    with schema.reading_damage():
        return view.reference.code(text) or text


def read_obligation(view: View, text: str) -> str:
    code, _, rest = text.strip().partition(":")
    trade, _, side = rest.rpartition(":")
    if len(text) > _LONGEST_ID or not (codes.full_code(code) and trade and side.upper() in ("B", "S", "MB", "MS")):
        raise BadQuery(
            f"{quote(text)} is not an obligation's id; write CODE:TRADE:B or CODE:TRADE:S, as in ROSN-12.08:1:B"
        )
    return f"{read_code(view, code)}:{_read_name(trade, 'trade id')}:{side.upper()}"


def read_day(value: date | str | None, what: str) -> date | None:
    try:
        return None if value is None else fields.day(value.date() if isinstance(value, datetime) else value)
    except ValueError as error:
        raise BadQuery(f"the {what} date {quote(value)} {error}") from None


def with_zone(time: datetime) -> datetime:
    """A time that a user gives is in UTC unless it has an offset."""
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def read_known_at(text: str) -> int | datetime:
    try:
        return int(text) if text.isascii() and text.isdigit() else datetime.fromisoformat(text)
    except ValueError:
        raise BadQuery(f"{quote(text)} is neither a position nor a time; write 57 or 2012-09-14T18:00:00") from None
