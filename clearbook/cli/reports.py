"""A command for each report, made from its definition."""

from datetime import date, datetime
from pathlib import Path
from typing import Any

import click
from msgspec.structs import astuple

from clearbook import queries
from clearbook.cli.common import day_option, table_options, view_options, with_store, write_rows
from clearbook.infrastructure.stores.base import Store
from clearbook.projections.reports import REPORTS
from clearbook.projections.reports.base import Query, Report

_FILTERS = {
    "account": click.option("--account", metavar="ACCOUNT", help="Only this account."),
    "code": click.option("--code", metavar="CODE", help="Only this series."),
    "since": day_option("--from", "since", "Only this date and later."),
    "kind": click.option("--kind", metavar="KIND", help="Only this kind."),
    "open": click.option("--open", is_flag=True, help="Only those with open contracts."),
    "obligation": click.option("--obligation", metavar="ID", help="Only this obligation's events."),
}


def _command(report: Report[Any]) -> click.Command:
    @view_options
    @table_options
    @with_store
    def show(
        store: Store,
        as_of: date | None,
        known_at: int | datetime | None,
        restated: bool,
        format: str | None,
        target: Path | None,
        **filters: Any,
    ) -> None:
        with queries.viewing(store, as_of, known_at, restated) as view:
            rows = queries.run(report, view, Query(**filters))
            write_rows((astuple(row) for _, row in rows), report.columns, format, target)

    for name in reversed(report.filters):
        show = _FILTERS[name](show)
    return click.command(
        report.name, help=f"{report.summary}\n\n\b\nExample:\n  clearbook {report.name} {report.example}"
    )(show)


def __getattr__(name: str) -> click.Command:
    if name not in REPORTS:
        raise AttributeError(name)
    return _command(REPORTS[name])
