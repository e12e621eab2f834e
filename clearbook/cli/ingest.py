"""The commands that write: `ingest`, `undo`, `seal` and `update-calendar`."""

import functools
import json
import os
import signal
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from datetime import date
from decimal import Decimal
from pathlib import Path
from threading import current_thread, main_thread

import click

from clearbook import booking
from clearbook.booking.intake import InMemory
from clearbook.booking.plan import Plan
from clearbook.cli.common import (
    REFUSED,
    Command,
    counted,
    progress_bar,
    refuse,
    require_no_ledger,
    say,
    wait_option,
    with_store,
)
from clearbook.cli.files import reading_options
from clearbook.cli.preview import show_reading
from clearbook.domain.aggregate import Received
from clearbook.domain.refusal import some_of
from clearbook.infrastructure.files import ReadOptions, open_files
from clearbook.infrastructure.files.source import Source
from clearbook.infrastructure.log import schema
from clearbook.infrastructure.output import printable
from clearbook.infrastructure.output.cells import spelled
from clearbook.infrastructure.progress import COMMITTING, Progress
from clearbook.infrastructure.stores.base import Store
from clearbook.projections.reports.exceptions import EXCEPTIONS
from clearbook.reading.queries import read_day
from clearbook.receipt import MOST_ERRORS, Receipt, Refused, UndoReceipt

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
@click.option("--partial", is_flag=True, help="Book what can be booked, list the rest, and exit 1 if there is any.")
@click.option(
    "--rejects",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="With --partial: keep the refused rows here, to mend and load.",
)
@click.option("--amend", metavar="DATE", help="Book each changed or late record as a correction of this date.")
@click.option("--reason", metavar="TEXT", help="With --amend: the reason for those corrections.")
@reading_options
@_writing_options
def ingest(
    store: Store,
    files: tuple[str, ...],
    strict: bool,
    partial: bool,
    rejects: Path | None,
    amend: str | None,
    reason: str | None,
    options: ReadOptions,
    dry_run: bool,
    format: str,
    by: str | None,
) -> None:
    """Book every record in the files, or none. Records already booked are skipped, so a run can be repeated.

    \b
    Example:
      clearbook ingest listings.csv trades.csv clearings.csv
      clearbook ingest trades.csv --amend 2012-09-17 --reason "sent again" --dry-run
    """
    plan = booking.plan_of(partial, amend, reason)
    if rejects:
        _check_rejects(rejects, partial, files)
    sources = open_files(files, replace(options, days=booking.trading_days(store), preview=dry_run, partial=partial))
    with _telling_refusal(format, "Nothing was booked."):
        try:
            with _writing() as progress:
                receipt = booking.ingest(store, sources, progress, dry_run=dry_run, strict=strict, by=by, plan=plan)
        finally:
            if dry_run:
                show_reading(sources)
    with suppress(OSError):  # The answer below matters more, and may have somewhere else to go.
        _tell_files(receipt)
        _tell_warnings(receipt)
        for problem in dict.fromkeys(map(str, receipt.refused[:MOST_ERRORS])):
            say(problem)
    _answer(receipt, format, "\n".join(map(printable, [*_mended(receipt), _summary(receipt, dry_run)])))
    if rejects:
        _keep_rejects(rejects, sources, plan)
    if receipt.refused:
        sys.exit(REFUSED)


def _summary(receipt: Receipt, dry_run: bool) -> str:
    amended = f" ({counted(receipt.amended, 'correction')})" if receipt.amended else ""
    counts = f"{counted(receipt.accepted, 'record')}{amended}, with {counted(receipt.duplicates, 'duplicate')} skipped"
    counts += f" and {len(receipt.refused):,} refused" if receipt.refused else ""
    if dry_run:
        return f"Would book {counts}. A dry run books nothing, so there is nothing to undo."
    earlier = "" if receipt.booked else ", which is an earlier ingest's: there is nothing to undo"
    return f"Booked {counts}; the log ends at position {receipt.position}{earlier}."


def _mended(receipt: Receipt) -> Iterator[str]:
    for each in receipt.changes:
        changes = ", ".join(
            f"{name} {spelled(now)}"
            if each.action == "added"
            else f"{name} {spelled(was) or 'none'} → {spelled(now) or 'none'}"
            for name, (was, now) in each.fields.items()
        )
        yield f"{each.file}:{each.line}: {each.record} would be {each.action}: {changes}"
    if receipt.changes:
        moved = ", ".join(f"{account} {amount:+f}" for account, amount in receipt.moved.items())
        yield f"Changes of balance: {moved or 'none'}."


def _check_rejects(target: Path, partial: bool, files: Sequence[str]) -> None:
    if not partial:
        raise click.UsageError("--rejects keeps what --partial leaves out; give both")
    if target.exists() and any(Path(each).exists() and target.samefile(each) for each in files):
        raise click.UsageError("--rejects names a file that is being read; choose another")
    if not target.parent.is_dir():
        raise click.UsageError(f"--rejects names a folder, {target.parent}, that is not there")
    require_no_ledger(target, "--rejects")


def _keep_rejects(target: Path, sources: Sequence[Source], plan: Plan) -> None:
    from clearbook.infrastructure.files.rejects import Reject, write_rejects

    rejects = [
        Reject(sources[file], file, line, refusal, given.record if isinstance(given, Received) else given)
        for file, line, refusal, given in sorted(plan.refused, key=lambda each: (each.file, each.line))
    ]
    for note in write_rejects(target, rejects, plan.waiting_fees):
        say(note)


@click.command
@click.argument("through", metavar="DATE")
@_writing_options
def seal(store: Store, through: str, dry_run: bool, format: str, by: str | None) -> None:
    """Make the books final through DATE. From then on, a mistake in those days takes a correction of a later date.

    \b
    Example:
      clearbook seal 2012-09-14
    """
    day = read_day(through, "seal's")
    schema.require_store(store)
    with _telling_refusal(format, "Nothing was sealed."), _writing() as progress:
        try:
            receipt = booking.ingest(
                store, [InMemory([{"type": "seal", "date": day}])], progress, dry_run=dry_run, by=by
            )
        except Refused as refused:
            raise Refused([replace(each, line=0) for each in refused.errors]) from None
    if not receipt.accepted:
        summary = f"The books were sealed through {day} already; `clearbook seals` lists the seals."
    elif dry_run:
        summary = f"Would seal the books through {day}."
    else:
        summary = f"Sealed the books through {day}; the log ends at position {receipt.position}."
    _answer(receipt, format, summary)


@contextmanager
def _writing() -> Iterator[Progress]:
    """A progress bar for a job that commits. From then on one Ctrl-C is let pass, so that the receipt is printed."""

    def let_pass(number: int, _: object) -> None:
        signal.signal(number, give_up)

    def give_up(number: int, _: object) -> None:
        os.write(2, b"clearbook: interrupted as it was committing; `clearbook ingests` shows whether it was booked\n")
        os._exit(128 + number)

    with progress_bar() as bar:

        def progress(stage: str, done: int, total: int | None) -> None:
            if stage != COMMITTING:
                bar(stage, done, total)
                return
            for number in (signal.SIGINT, signal.SIGTERM) if current_thread() is main_thread() else ():
                usual = signal.signal(number, let_pass)
                click.get_current_context().call_on_close(functools.partial(signal.signal, number, usual))

        yield progress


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

    with _telling_refusal(format, "Nothing was undone."), _writing() as progress:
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
    def spelled(value: Decimal | date) -> str:
        return value.isoformat() if isinstance(value, date) else f"{value:f}"

    answer = asdict(receipt) | (
        {"errors": list(map(asdict, receipt.refused))} if isinstance(receipt, Receipt) and receipt.refused else {}
    )
    try:
        click.echo(json.dumps(answer, default=spelled) if format == "json" else summary)
    except OSError as error:
        if not receipt.booked:
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        with suppress(OSError):
            say(f"clearbook: it was booked, but its receipt could not be written ({error.strerror}). {summary}")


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
    for day in receipt.seals_lifted:
        yield f"{'That lifted' if receipt.booked else 'That would lift'} the seal of {day}."
    if receipt.series:
        yield f"Series: {some_of(receipt.series)}."
    largest = sorted(receipt.moved, key=lambda account: -abs(receipt.moved[account]))
    if largest:
        more = f", and {counted(len(largest) - _MOST_ACCOUNTS, 'smaller one')}" if largest[_MOST_ACCOUNTS:] else ""
        changes = ", ".join(f"{account} {receipt.moved[account]:+f}" for account in largest[:_MOST_ACCOUNTS])
        yield f"Changes of balance: {changes}{more}."
    yield f"The log ends at position {receipt.position}." if receipt.booked else "A dry run changes nothing."
