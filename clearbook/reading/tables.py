"""The books as tables: the events, and each report. An export writes them, and SQL asks them."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from typing import Any, NamedTuple

import msgspec

from clearbook.infrastructure.log import reading, schema
from clearbook.infrastructure.stores.sql import Row, Where
from clearbook.projections.reports import REPORTS
from clearbook.projections.reports.base import Query, Report
from clearbook.projections.reports.daily_positions import DAILY_POSITIONS
from clearbook.projections.views.view import View
from clearbook.reading import queries

_EVENT_COLUMNS = {
    "date": date,
    "position": int,
    "recorded_at": datetime,
    "aggregate": str,
    "version": int,
    "type": str,
    "code": str,
    "account": str,
    "change": int,
    "amount": Decimal,
    "data": str,
}


class BookTable(NamedTuple):
    #: The Python type of each column.
    columns: dict[str, Any]
    #: Gives the rows that a query's accounts and first date leave.
    rows: Callable[[View, Query], Iterator[Row]]
    #: Whether it has anything to say of some accounts alone.
    of_accounts: bool = True


class _Summary(msgspec.Struct, gc=False):
    date: date
    code: str | None = None
    account: str | None = None
    change: int | None = None
    amount: Decimal | None = None


def _events(view: View, query: Query) -> Iterator[Row]:
    where = Where("date <= ? AND position <= ?", view.as_of, view.position).add("date >= ?", query.since)
    sql = f"SELECT first, position FROM spans WHERE {where} ORDER BY date, position"
    read, chosen = msgspec.json.Decoder(_Summary).decode, queries.chosen_accounts(view, query)
    accounts = None if chosen is None else set(chosen)
    with schema.reporting():
        for first, last in view.db.stream(sql, where.parameters):
            for page in reading.pages(view.db, first, last):
                for position, aggregate, version, type, data, recorded_at in page:
                    of = read(data)
                    if accounts is None or of.account in accounts:
                        about = of.code, of.account, of.change, of.amount
                        yield of.date, position, recorded_at, aggregate, version, type, *about, data


def _of_report(report: Report[Any]) -> BookTable:
    def rows(view: View, query: Query) -> Iterator[Row]:
        own = query if "since" in report.filters else replace(query, since=None)
        return (msgspec.structs.astuple(row) for _, row in queries.run(report, view, own, at_once=1024))

    return BookTable(report.hints, rows, "account" in report.filters)


BOOK_TABLES = {
    "events": BookTable(_EVENT_COLUMNS, _events),
    **{name: _of_report(report) for name, report in REPORTS.items() if name != "history"},
    DAILY_POSITIONS.name: _of_report(DAILY_POSITIONS),
}
