"""The events and every report, from one consistent state, as Parquet."""

import shutil
from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from operator import itemgetter
from pathlib import Path
from typing import Any, get_type_hints

import msgspec

from clearbook.infrastructure.log import reading, schema
from clearbook.infrastructure.output.parquet import Partitioning, write_parquet
from clearbook.infrastructure.progress import Progress
from clearbook.projections.reports import REPORTS
from clearbook.projections.reports.base import Query, Report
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


class _Summary(msgspec.Struct):
    date: date
    code: str | None = None
    account: str | None = None
    change: int | None = None
    amount: Decimal | None = None


def export(view: View, folder: Path, progress: Progress) -> dict[str, int]:
    """Writes into a missing or empty folder, which a failure leaves empty. Returns each subfolder's number of rows."""
    unfinished = folder / ".unfinished"
    unfinished.mkdir(parents=True)
    try:
        by_month = _by_month(list(_EVENT_COLUMNS).index("date"))
        counts = {"events": write_parquet(unfinished / "events", _EVENT_COLUMNS, _events(view, progress), by_month)}
        for name, report in REPORTS.items():
            if name != "history":
                progress(f"Writing {name}", len(counts), len(REPORTS))
                rows = (msgspec.structs.astuple(row) for _, row in queries.run(report, view, Query()))
                counts[name] = write_parquet(unfinished / name, get_type_hints(report.row), rows, _partitioning(report))
        for name in counts:
            (unfinished / name).rename(folder / name)
    finally:
        shutil.rmtree(unfinished, ignore_errors=True)
    return counts


def _events(view: View, progress: Progress) -> Iterator[tuple[Any, ...]]:
    sql = "SELECT first, position FROM spans WHERE date <= ? AND position <= ? ORDER BY date, position"
    read, done = msgspec.json.Decoder(_Summary).decode, 0
    with schema.reading_damage():
        for first, last in view.db.stream(sql, (view.as_of.isoformat(), view.position)):
            for page in reading.pages(view.db, first, last):
                for position, aggregate, version, type, data, recorded_at in page:
                    of = read(data)
                    about = of.code, of.account, of.change, of.amount
                    yield of.date, position, recorded_at, aggregate, version, type, *about, data
                progress("Writing events", done := done + len(page), view.position)


def _partitioning(report: Report[Any]) -> Partitioning | None:
    """Divides a report by what it is sorted on first, so that only one file is open at a time."""
    if report.name in ("margin", "charges", "exceptions"):
        return _by_month(report.columns.index("date"))
    if report.name in ("obligations", "trades", "deliveries"):
        return Partitioning("series", itemgetter(report.columns.index("code")))
    return None


def _by_month(date_column: int) -> Partitioning:
    return Partitioning("month", lambda row: row[date_column].isoformat()[:7])
