"""`clearbook ingest`."""

import json
import sys
from dataclasses import asdict

import click

from clearbook import booking
from clearbook.cli.common import REFUSED, progress_bar, say, wait_option, with_store
from clearbook.cli.files import reading_options
from clearbook.infrastructure.files import ReadOptions, open_files
from clearbook.infrastructure.stores.base import Store
from clearbook.receipt import Receipt, Refused

_MOST_WARNINGS = 20


@click.command
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--dry-run", is_flag=True, help="Check everything, and book nothing.")
@click.option("--format", type=click.Choice(["table", "json"]), default="table", help="How to answer.")
@reading_options
@wait_option
@with_store
def ingest(store: Store, files: tuple[str, ...], dry_run: bool, format: str, options: ReadOptions) -> None:
    """Book every record in the files, or none. Records already booked are skipped, so a run can be repeated.

    \b
    Example:
      clearbook ingest listings.csv trades.csv clearings.csv
    """
    try:
        with progress_bar() as progress:
            receipt = booking.ingest(store, open_files(files, options), dry_run, progress)
    except Refused as refused:
        if format == "json":
            click.echo(json.dumps({"errors": [asdict(each) for each in refused.errors]}))
        for each in refused.errors:
            say(str(each))
        say("Nothing was booked.")
        sys.exit(REFUSED)
    _tell(receipt)
    counts = f"{_many(receipt.accepted, 'record')}, with {_many(receipt.duplicates, 'duplicate')} skipped"
    summary = f"Would book {counts}." if dry_run else f"Booked {counts}; the log ends at position {receipt.position}."
    click.echo(json.dumps(asdict(receipt)) if format == "json" else summary)


def _tell(receipt: Receipt) -> None:
    for file in receipt.files:
        say(f"{file.name}: {file.kind}; {file.used:,} used, {file.skipped:,} skipped")
    for warning in receipt.warnings[:_MOST_WARNINGS]:
        say(f"warning: {warning.code}: {warning.message}")
    if len(receipt.warnings) > _MOST_WARNINGS:
        say(f"and {_many(len(receipt.warnings) - _MOST_WARNINGS, 'more warning')}; `clearbook exceptions` lists them")


def _many(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
