"""A command for each report, made from its definition."""

from collections.abc import Callable
from datetime import date, datetime
from functools import partial, reduce
from pathlib import Path
from typing import Any

import click
from msgspec.structs import astuple

from clearbook.cli.common import Command, day_option, say, table_options, view_options, with_store, write_rows
from clearbook.infrastructure.stores.base import Store
from clearbook.projections.reports import REPORTS
from clearbook.projections.reports.base import Query, Report
from clearbook.reading import periods, queries


def _repeatable(name: str, value: str, help: str) -> Callable[[Command], Command]:
    return click.option(f"--{name}", multiple=True, metavar=value, help=f"{help} May be repeated.")


period_option = click.option(
    "--period", metavar="PERIOD", help="2012-10, 2012-Q4 or 2012. It sets both --from and --as-of."
)
_since_option = day_option("--from", "since", "Only this date and later.")
_OPTIONS: dict[str, Callable[[Command], Command]] = {
    "account": _repeatable("account", "ACCOUNT", "Only this account."),
    "under": _repeatable("under", "ACCOUNT", "Only this account and all below it in the register."),
    "by": _repeatable("by", "NAME", "Only what was booked under this name."),
    "due": click.option(
        "--due", is_flag=True, help="Those that are staged: what each account must bring is below zero."
    ),
    "code": _repeatable("code", "CODE", "Only this series."),
    "since": lambda command: _since_option(period_option(command)),
    "kind": _repeatable("kind", "KIND", "Only this kind."),
    "open": click.option("--open", is_flag=True, help="Only those with open contracts."),
    "obligation": _repeatable("obligation", "ID", "Only this obligation's events."),
    "type": _repeatable("type", "TYPE", "Only such events: obligation.netted, netted or obligation."),
    "short": click.option("--short", is_flag=True, help="Only accounts with a shortfall."),
    "sort": click.option("--sort", metavar="[-]COLUMN", help="In the order of this column; descending with a minus."),
    "limit": click.option("--limit", type=click.IntRange(min=0), metavar="ROWS", help="Only the first so many rows."),
}


def filter_options(*names: str) -> Callable[[Command], Command]:
    """The options for these fields of a Query. With `since` comes `period`."""
    return lambda command: reduce(lambda inner, name: _OPTIONS[name](inner), reversed(names), command)


def report_command(report: Report[Any]) -> click.Command:
    @partial(view_options, takes_time=report.takes_time)
    @table_options
    @with_store
    def show(
        store: Store,
        as_of: date | str | None,
        known_at: int | datetime | None,
        restated: bool,
        format: str | None,
        target: Path | None,
        **options: Any,
    ) -> None:
        if "since" in options:
            options["since"], as_of = periods.ends(options.pop("period"), options["since"], as_of)
        query = Query.of(**options)
        arranged = queries.arranged(report, query)
        with queries.viewing(store, as_of, known_at, restated) as view:
            rows = (astuple(row) for _, row in queries.run(arranged, view, query))
            write_rows(rows, arranged.columns, format, target, arranged.long_columns)
            for hint in queries.hints(report, view, query):
                say(f"note: {hint}")

    show = filter_options("sort", "limit")(show)
    if report.groups:
        show = click.option("--group-by", metavar="NAMES", help=f"Sum by any of {','.join(report.groups)}.")(show)
    show = filter_options(*(each for each in report.options if each not in ("group_by", "sort", "limit")))(show)
    help = f"{report.summary}\n\n\b\nExample:\n  clearbook {report.name} {report.example}"
    return click.command(report.name, help=help)(show)


def __getattr__(name: str) -> click.Command:
    if name not in REPORTS:
        raise AttributeError(name)
    return report_command(REPORTS[name])
