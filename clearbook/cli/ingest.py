"""The commands that write: `ingest`, `undo` and `update-calendar`."""

import json
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from datetime import datetime
from decimal import Decimal

import click

from clearbook import booking
from clearbook.cli.common import Command, counted, progress_bar, refuse, say, wait_option, with_store
from clearbook.cli.files import reading_options
from clearbook.cli.preview import show_reading
from clearbook.domain.refusal import some_of
from clearbook.infrastructure.files import ReadOptions, open_files
from clearbook.infrastructure.output import printable
from clearbook.infrastructure.stores.base import Store
from clearbook.projections.reports.exceptions import EXCEPTIONS
from clearbook.receipt import Receipt, Refused, UndoReceipt

_MOST_OF_A_CODE = 5
_MOST_ACCOUNTS = 10


def _writing_options(command: Command) -> Command:
    """Passes `dry_run`, `format`, `by` and `store`."""
    dry_run = click.option("--dry-run", is_flag=True, help="Check everything, and book nothing.")
    format = click.option("--format", type=click.Choice(["table", "json"]), default="table", help="How to answer.")
    by = click.option("--by", metavar="NAME", help="Who is booking, for the log.  [default: the system's user]")
    return dry_run(format(by(wait_option(with_store(command)))))


@click.command
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--strict", is_flag=True, help="Book nothing if there is any warning.")
@reading_options
@_writing_options
def ingest(
    store: Store, files: tuple[str, ...], strict: bool, options: ReadOptions, dry_run: bool, format: str, by: str | None
) -> None:
    """Book every record in the files, or none. Records already booked are skipped, so a run can be repeated.

    \b
    Example:
      clearbook ingest listings.csv trades.csv clearings.csv
    """
    sources = open_files(files, replace(options, days=booking.trading_days(store), preview=dry_run))
    with _telling_refusal(format, "Nothing was booked."):
        try:
            with progress_bar() as progress:
                receipt = booking.ingest(store, sources, progress, dry_run=dry_run, strict=strict, by=by)
        finally:
            if dry_run:
                show_reading(sources)
    _tell_files(receipt)
    _tell_warnings(receipt)
    counts = f"{counted(receipt.accepted, 'record')}, with {counted(receipt.duplicates, 'duplicate')} skipped"
    if dry_run:
        summary = f"Would book {counts}. A dry run books nothing, so there is nothing to undo."
    elif receipt.booked:
        summary = f"Booked {counts}; the log ends at position {receipt.position}."
    else:
        summary = (
            f"Booked {counts}; the log ends at position {receipt.position}, "
            "which is an earlier ingest's: there is nothing to undo."
        )
    _answer(receipt, format, summary)


@click.command
@click.argument("position", type=click.IntRange(0, 2**62))
@click.option("--reason", required=True, metavar="TEXT", help="Why, for the log.")
@click.option("--and-later", is_flag=True, help="Also undo the later ingests that stand on it, and no others.")
@_writing_options
def undo(store: Store, position: int, reason: str, and_later: bool, dry_run: bool, format: str, by: str | None) -> None:
    """Take back an ingest that was recorded by mistake. POSITION is the one that its receipt gave.

    The books then behave as if it had never come, though the log keeps it. For what really happened, and is mended on
    a later day, give a correction instead.

    \b
    Example:
      clearbook undo 57 --reason "the wrong file"
    """
    from clearbook.booking.undo import undo as take_back

    with _telling_refusal(format, "Nothing was undone."), progress_bar() as progress:
        receipt = take_back(store, position, reason, progress, and_later=and_later, dry_run=dry_run, by=by)
    _answer(receipt, format, "\n".join(map(printable, _undone(receipt))))


@click.command
@_writing_options
def update_calendar(store: Store, dry_run: bool, format: str, by: str | None) -> None:
    """Give a ledger of format 1 the calendar's news: weekend trading, and two days of 2027. No booked figure changes.

    \b
    Example:
      clearbook update-calendar
    """
    receipt = booking.update_calendar(store, dry_run=dry_run, by=by)
    _tell_warnings(receipt)
    news = f"{counted(receipt.accepted, 'change')} to the calendar"
    if not receipt.accepted:
        summary = "The calendar has all the news that it can take; nothing was booked."
    elif dry_run:
        summary = f"Would book {news}."
    else:
        summary = f"Booked {news}; the log ends at position {receipt.position}."
    _answer(receipt, format, summary)


@contextmanager
def _telling_refusal(format: str, outcome: str) -> Iterator[None]:
    try:
        yield
    except Refused as refused:
        if format == "json":
            click.echo(json.dumps({"errors": [asdict(each) for each in refused.errors]}))
        refuse(refused, outcome)


def _answer(receipt: Receipt | UndoReceipt, format: str, summary: str) -> None:
    def spelled(value: Decimal | datetime) -> str:
        return value.isoformat() if isinstance(value, datetime) else f"{value:f}"

    click.echo(json.dumps(asdict(receipt), default=spelled) if format == "json" else summary)


def _tell_files(receipt: Receipt) -> None:
    for file in receipt.files:
        say(f"{file.name}: {file.kind}; {file.used:,} used, {file.skipped:,} skipped")
        for reason, instruments in file.left_out.items():
            say(f"  left out: {reason}{f': {some_of(instruments)}' if instruments else ''}")


def _tell_warnings(receipt: Receipt) -> None:
    """A few of each code, so that many of one kind cannot hide the one that matters."""
    seen: Counter[str] = Counter()
    for warning in receipt.warnings:
        seen[warning.code] += 1
        if seen[warning.code] <= _MOST_OF_A_CODE:
            say(f"warning: {warning.code}: {warning.message}")
    for code, count in seen.items():
        if count > _MOST_OF_A_CODE:
            listed = "`clearbook exceptions` lists them" if code in EXCEPTIONS.kinds else "--format json gives them all"
            say(f"and {counted(count - _MOST_OF_A_CODE, 'more warning')} of {code}; {listed}")


def _undone(receipt: UndoReceipt) -> Iterator[str]:
    for each in receipt.ingests:
        source = f" from {', '.join(each.files)}" if each.files else ""
        who = f" by {each.by}" if each.by else ""
        verb = "Undid" if receipt.booked else "Would undo"
        yield (
            f"{verb} ingest {each.position}: {counted(each.accepted, 'record')}{source}, "
            f"booked{who} at {each.recorded_at:%Y-%m-%d %H:%M:%S} UTC."
        )
    if receipt.series:
        yield f"Series: {some_of(receipt.series)}."
    largest = sorted(receipt.moved, key=lambda account: -abs(receipt.moved[account]))
    if largest:
        more = f", and {counted(len(largest) - _MOST_ACCOUNTS, 'smaller one')}" if largest[_MOST_ACCOUNTS:] else ""
        changes = ", ".join(f"{account} {receipt.moved[account]:+f}" for account in largest[:_MOST_ACCOUNTS])
        yield f"Changes of balance: {changes}{more}."
    yield f"The log ends at position {receipt.position}." if receipt.booked else "A dry run changes nothing."
