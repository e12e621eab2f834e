"""The options that say how to read files, and the commands `template` and `reconcile`."""

import functools
import sys
from datetime import date, datetime
from pathlib import Path
from typing import Any

import click

from clearbook import queries
from clearbook.cli.common import (
    REFUSED,
    Command,
    day_option,
    known_at_option,
    say,
    table_options,
    with_store,
    write_rows,
)
from clearbook.domain.records.models import RECORDS
from clearbook.infrastructure.files import ReadOptions, open_files, warnings_across
from clearbook.infrastructure.stores.base import Store
from clearbook.receipt import Refused

_TYPES = click.Choice(list(RECORDS), case_sensitive=False)
_READING_OPTIONS = [
    click.option(
        "--type", "type", type=_TYPES, metavar="TYPE", help="The type of record, where a header leaves doubt."
    ),
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="THEIRS=FIELD",
        help="The field that a column holds; THEIRS= ignores it. May be repeated.",
    ),
    click.option(
        "--set",
        "values",
        multiple=True,
        metavar="FIELD=VALUE",
        help="A value for every row of a table that has no such column. May be repeated.",
    ),
    click.option("--date-format", metavar="FORMAT", help="The order of doubtful dates, such as DD/MM/YYYY."),
    click.option("--decimal", metavar=".|,", help="The decimal mark of doubtful numbers, such as 21,000."),
    click.option("--encoding", metavar="NAME", help="Of files that are not Unicode.  [default: cp1251]"),
    click.option("--sheet", "sheets", multiple=True, metavar="NAME", help="A sheet to read. May be repeated."),
    click.option("--only-listed", is_flag=True, help="Leave out rows of instruments that the ledger does not list."),
    click.option("--with-terms", is_flag=True, help="List new series with the terms that the exchange's list gives."),
]
_MARKS = {"point": ".", "dot": ".", "comma": ","}


def reading_options(command: Command) -> Command:
    """Passes `options`."""

    @functools.wraps(command)
    def with_options(*args: Any, columns: list[str], values: list[str], decimal: str | None, **others: Any) -> Any:
        told = {
            name: others.pop(name)
            for name in ("type", "date_format", "encoding", "sheets", "only_listed", "with_terms")
        }
        try:
            options = ReadOptions(
                columns=_pairs("--column", "THEIRS=FIELD", columns),
                values=_pairs("--set", "FIELD=VALUE", values),
                decimal=_MARKS.get(decimal or "", decimal),
                **told,
            )
        except ValueError as error:
            raise click.UsageError(str(error)) from None
        return command(*args, options=options, **others)

    return functools.reduce(lambda inner, option: option(inner), reversed(_READING_OPTIONS), with_options)


def _pairs(flag: str, shape: str, given: list[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in given:
        # A heading or a value may hold `=`; a field's name cannot.
        name, equals, value = text.partition("=") if flag == "--set" else text.rpartition("=")
        if not equals or not name.strip():
            raise ValueError(f"{flag} {text!r} must have the form {shape}")
        if pairs.setdefault(name.strip(), value.strip()) != value.strip():
            raise ValueError(f"{flag} is given twice for {name.strip()!r}; keep one")
    return pairs


@click.command(epilog=f"TYPE is one of {', '.join(RECORDS)}.")
@click.argument("type", type=_TYPES, metavar="TYPE")
def template(type: str) -> None:
    """Print a CSV header and an example row for a type of record.

    \b
    Example:
      clearbook template trade > trades.csv
    """
    from clearbook.infrastructure.files import templates

    click.echo(templates.template(type), nl=False)


@click.command
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--account", metavar="ACCOUNT", help="Only this account.")
@click.option("--code", metavar="CODE", help="Only this series.")
@day_option("--as-of", "as_of", "The day of a positions report, which does not state its own.")
@known_at_option
@click.option("--restated", is_flag=True, help="As if each correction's record had been there from the start.")
@table_options
@reading_options
@with_store
def reconcile(
    store: Store,
    files: tuple[str, ...],
    account: str | None,
    code: str | None,
    as_of: date | None,
    known_at: int | datetime | None,
    restated: bool,
    format: str | None,
    target: Path | None,
    options: ReadOptions,
) -> None:
    """Compare the books with the clearing house's reports; exit 1 lists the differences.

    It takes fpos, f04, any table of trades, and clearbook's own positions and margin reports.
    A difference is ours less theirs.

    \b
    Example:
      clearbook reconcile fposFZ00.csv f04_FZ00.csv
    """
    from clearbook.reconcile import Difference, Reconciliation

    reports = open_files(files, options, reports=True)
    try:
        with queries.viewing(store, as_of, known_at, restated) as view:
            reconciliation = Reconciliation(view, reports, account, code)
            differences = reconciliation.differences()
    except Refused as refused:
        for problem in refused.errors:
            say(str(problem))
        say("Nothing was compared.")
        sys.exit(REFUSED)
    for report in reports:
        say(f"{report.name}: {report.kind}")
    for warning in [*(each for report in reports for each in report.warnings), *warnings_across(reports)]:
        say(f"warning: {': '.join(warning)}")
    if differences or target or format not in (None, "table"):
        write_rows(differences, Difference._fields, format, target)
    found = f"{len(differences):,} {'difference' if len(differences) == 1 else 'differences'}"
    say(f"Compared {reconciliation.compared:,}; found {found if differences else 'no difference'}.")
    if differences:
        sys.exit(REFUSED)
