"""The options that say how to read files, and the commands `template` and `reconcile`."""

import functools
import re
import sys
from datetime import date, datetime
from pathlib import Path
from typing import Any

import click

from clearbook.cli.common import (
    REFUSED,
    Command,
    counted,
    day_option,
    known_at_option,
    refuse,
    restated_option,
    say,
    table_options,
    with_store,
    write_rows,
)
from clearbook.cli.reports import filter_options
from clearbook.domain.records import fields
from clearbook.domain.records.models import RECORDS
from clearbook.domain.refusal import quote
from clearbook.infrastructure import output
from clearbook.infrastructure.files import ReadOptions
from clearbook.infrastructure.stores.base import Store
from clearbook.projections.reports.base import Query
from clearbook.reading import queries
from clearbook.receipt import Refused

_TYPES = click.Choice(list(RECORDS), case_sensitive=False)
_MARKS = {"point": ".", "dot": ".", "comma": ","}
# Each option that takes a value: what to call the value, and its help.
_SINGLE = {
    "header": ("A,,B", "The columns of a file that has no header; an empty name ignores one."),
    "date-format": ("FORMAT", "The order of doubtful dates, such as DD/MM/YYYY."),
    "decimal": (".|,", "The decimal mark of doubtful numbers, such as 21,000."),
    "encoding": ("NAME", "Of files that are not Unicode.  [default: cp1251]"),
    "timezone": ("NAME", "Of times that state none, such as Asia/Omsk.  [default: Moscow]"),
    "trading-day": ("DATE", "Of a table of trades whose times have no date."),
    "opening": ("DATE", "Book a report of positions as transfers at the start of that day."),
}
_REPEATED = {
    "column": ("THEIRS=FIELD", "The field that a column holds; THEIRS= ignores it."),
    "set": ("FIELD=VALUE", "A value for every row of a table that has no such column."),
    "sheet": ("NAME", "A sheet to read."),
    "table": ("TITLE|NUMBER", "A table to read, where a statement has several that fit."),
}
_SWITCHES = {
    "make-ids": "Give trades that have no id one that is made from their content.",
    "only-listed": "Leave out rows of instruments that the ledger does not list.",
    "fees": "Book the fees in a table of trades.",
    "with-terms": "List new series with the terms that the exchange's list gives.",
}
_READING_OPTIONS = [
    click.option("--profile", type=Path, metavar="FILE", help="The options below, for one source, in TOML."),
    click.option("--type", type=_TYPES, metavar="TYPE", help="The type of record, where a header leaves doubt."),
    *(
        click.option(f"--{flag}", multiple=True, metavar=value, help=f"{help} May be repeated.")
        for flag, (value, help) in _REPEATED.items()
    ),
    *(click.option(f"--{flag}", metavar=value, help=help) for flag, (value, help) in _SINGLE.items()),
    *(click.option(f"--{flag}", is_flag=True, help=help) for flag, help in _SWITCHES.items()),
]


def reading_options(command: Command) -> Command:
    """Passes `options`."""

    @functools.wraps(command)
    def with_options(*args: Any, profile: Path | None, **others: Any) -> Any:
        typed = {flag: others.pop(flag.replace("-", "_")) for flag in ("type", *_SINGLE, *_REPEATED, *_SWITCHES)}
        try:
            options = _read_options(typed, _saved_options(profile) if profile else {})
        except ValueError as error:
            raise click.UsageError(output.printable(str(error))) from None
        return command(*args, options=options, **others)

    return functools.reduce(lambda inner, option: option(inner), reversed(_READING_OPTIONS), with_options)


def _saved_options(profile: Path) -> dict[str, Any]:
    from clearbook.infrastructure.files.profile import read_profile

    saved = read_profile(profile)
    try:
        _read_options({}, saved)
    except ValueError as error:
        raise ValueError(f"--profile {profile}: {error}") from None
    return saved


def _read_options(typed: dict[str, Any], saved: dict[str, Any]) -> ReadOptions:
    """What is typed counts before what the profile has saved. The pairs of --column and --set add up."""
    given = saved | {flag: value for flag, value in typed.items() if value not in (None, False, ())}
    columns = _pairs("column", saved) | _pairs("column", typed)
    values = _pairs("set", saved) | _pairs("set", typed)
    record_type, header, decimal = given.get("type"), given.get("header"), given.get("decimal")
    if record_type and record_type.lower() not in RECORDS:
        raise ValueError(f"--type {quote(record_type)} is not known; give one of {', '.join(RECORDS)}")
    return ReadOptions(
        type=record_type and record_type.lower(),
        columns=columns,
        values=values,
        header=() if header is None else tuple(name.strip() for name in re.split("[,;]", header)),
        date_format=given.get("date-format"),
        decimal=_MARKS.get(decimal or "", decimal),
        encoding=given.get("encoding"),
        timezone=given.get("timezone"),
        trading_day=_day("trading-day", given.get("trading-day")),
        opening=_day("opening", given.get("opening")),
        sheets=tuple(given.get("sheet", ())),
        tables=tuple(given.get("table", ())),
        make_ids=given.get("make-ids", False),
        only_listed=given.get("only-listed", False),
        fees=given.get("fees", False),
        with_terms=given.get("with-terms", False),
    )


def _day(flag: str, text: str | None) -> date | None:
    try:
        return None if text is None else fields.day(queries.year_first(text))
    except ValueError as error:
        raise ValueError(f"--{flag} {quote(text)} {error}") from None


def _pairs(flag: str, given: dict[str, Any]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in given.get(flag, ()):
        # A heading or a value may hold `=`; a field's name cannot.
        name, equals, value = text.partition("=") if flag == "set" else text.rpartition("=")
        if not equals or not name.strip():
            raise ValueError(f"--{flag} {text!r} must have the form {_REPEATED[flag][0]}")
        if pairs.setdefault(name.strip(), value.strip()) != value.strip():
            raise ValueError(f"--{flag} is given twice for {name.strip()!r}; keep one")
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
@filter_options("account", "under", "code")
@day_option("--as-of", "as_of", "The day of a report of positions or balances that states none.")
@known_at_option
@restated_option
@table_options
@reading_options
@with_store
def reconcile(
    store: Store,
    files: tuple[str, ...],
    as_of: date | None,
    known_at: int | datetime | None,
    restated: bool,
    format: str | None,
    target: Path | None,
    options: ReadOptions,
    **filters: Any,
) -> None:
    """Compare the books with the clearing house's reports; exit 1 lists the differences.

    It takes fpos, f04, any table of trades or balances, and clearbook's own balances, positions, margin and trades.
    A difference is ours less theirs.

    \b
    Example:
      clearbook reconcile fposFZ00.csv f04_FZ00.csv
    """
    from clearbook.reading.reconcile import Difference, Reconciliation

    try:
        with queries.viewing(store, as_of, known_at, restated) as view:
            reconciliation = Reconciliation(view, files, options, Query.of(**filters))
            differences = reconciliation.differences()
    except Refused as refused:
        refuse(refused, "Nothing was compared.")
    for report in reconciliation.reports:
        say(f"{report.name}: {report.kind}")
    for warning in reconciliation.warnings:
        say(f"warning: {': '.join(warning)}")
    if differences or target or format not in (None, "table"):
        write_rows(differences, Difference._fields, format, target)
    found = counted(len(differences), "difference") if differences else "no difference"
    say(f"Compared {reconciliation.compared:,}; found {found}.")
    if differences:
        sys.exit(REFUSED)
