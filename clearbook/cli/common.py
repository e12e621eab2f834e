"""What the commands share: the ledger's address, the view of the past, output, progress and exit statuses."""

import functools
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, date, datetime
from itertools import chain, islice
from pathlib import Path
from typing import Any, NoReturn

import click

from clearbook.infrastructure import output
from clearbook.infrastructure.output.replacing import replacing
from clearbook.infrastructure.progress import Progress
from clearbook.infrastructure.stores import open_store
from clearbook.infrastructure.stores.base import DEFAULT_WAIT
from clearbook.reading import queries
from clearbook.receipt import Refused

REFUSED, USAGE, STORAGE, BUG, INTERRUPTED, TERMINATED = 1, 2, 3, 70, 130, 143
# The endings that promise a format which clearbook does not write. Any other, such as .txt, gets a table.
_NOT_WRITTEN = (
    "arrow", "db", "dbf", "doc", "docx", "gz", "htm", "html", "jsonl", "ndjson", "numbers", "ods", "odt", "parquet",
    "pdf", "png", "rtf", "sqlite", "tsv", "xls", "xlsb", "xlsm", "xml", "yaml", "yml", "zip",
)  # fmt: skip
_QUIET_SECONDS = 1

Command = Callable[..., Any]


class Terminated(KeyboardInterrupt):
    """SIGTERM, raised so that a job tidies up as it does after Ctrl-C."""


def say(message: str) -> None:
    """To standard error, with nothing in it that could act on a terminal."""
    click.echo(output.printable(message), err=True)


def write_out(data: bytes) -> None:
    """To standard output. Under PYTHONUNBUFFERED a write that a signal or a full disk cuts short raises nothing."""
    rest = memoryview(data)
    while rest:
        rest = rest[sys.stdout.buffer.write(rest) :]
    sys.stdout.buffer.flush()


def fail(status: int, message: str) -> NoReturn:
    say(f"clearbook: {message}")
    sys.exit(status)


def refuse(refused: Refused, outcome: str) -> NoReturn:
    for problem in dict.fromkeys(map(str, refused.errors)):  # A trade and its fees share a line, and may share a fault.
        say(problem)
    say(outcome)
    sys.exit(REFUSED)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def location(db: str | None) -> str:
    before_command = click.get_current_context().find_root().params.get("db")
    return db or before_command or os.environ.get("CLEARBOOK_DB") or "clearbook.db"


def with_store(command: Command) -> Command:
    """Adds --db, and passes the command its `store`."""

    @click.option("--db", metavar="PATH|URL", help="The ledger.  [default: $CLEARBOOK_DB, else clearbook.db]")
    @functools.wraps(command)
    def opened(*args: Any, db: str | None, wait: float = DEFAULT_WAIT, **others: Any) -> Any:
        with closing(open_store(location(db), wait)) as store:
            return command(*args, store=store, **others)

    return opened


def waiting(seconds: int) -> Callable[[Command], Command]:
    """For a command that writes; `with_store` takes its value."""
    return click.option(
        "--wait",
        type=click.IntRange(0, 86_400),
        default=seconds,
        envvar="CLEARBOOK_WAIT",
        metavar="SECONDS",
        show_default=True,
        help="How long to queue behind other writers.",
    )


wait_option = waiting(int(DEFAULT_WAIT))


def day_option(flag: str, name: str, help: str) -> Callable[[Command], Command]:
    what = flag.strip("-").replace("-", " ")
    return click.option(
        flag, name, metavar="DATE", help=help, callback=lambda _, __, text: queries.read_day(text, what)
    )


def _known_at(text: str | None) -> int | datetime | None:
    known_at = None if text is None else queries.read_known_at(text)
    if isinstance(known_at, datetime) and queries.with_zone(known_at) > datetime.now(UTC):
        say(f"warning: {text} has not come yet, so this answer can still change; a position's never does")
    return known_at


known_at_option = click.option(
    "--known-at",
    metavar="POSITION|TIME",
    help="Only what had been recorded by then (UTC unless it has an offset).",
    callback=lambda _, __, text: _known_at(text),
)


restated_option = click.option(
    "--restated", is_flag=True, help="As if each correction's record had been there from the start."
)


def _whole_day(text: str | None) -> date | None:
    day, clock = queries.read_as_of(text)
    if clock is not None:
        raise queries.time_not_taken(day)
    return day


def view_options(command: Command, takes_time: bool = False) -> Command:
    """Passes `as_of`, `known_at` and `restated`. If it `takes_time`, `as_of` stays as it was typed."""
    as_of = click.option(
        "--as-of",
        metavar="DATE|TIME" if takes_time else "DATE",
        help=f"The books at the end of that trading day{', or at that Moscow time' if takes_time else ''}.",
        callback=lambda _, __, text: text if takes_time else _whole_day(text),
    )
    return as_of(known_at_option(restated_option(command)))


def table_options(command: Command) -> Command:
    """Passes `format` and `target`, for `write_rows`."""
    formats = click.Choice(["table", "csv", "json", "xlsx"])
    format = click.option("--format", type=formats, help="[default: by the ending of --output, else table]")
    path = click.Path(dir_okay=False, path_type=Path)
    return format(click.option("--output", "target", type=path, help="Write to this file.")(command))


def write_rows(
    rows: Iterable[Sequence[object]],
    columns: Sequence[str],
    format: str | None,
    target: Path | None,
    long_columns: Sequence[str] = (),
) -> None:
    """Writes to the file `target`, or else to standard output. A table shows `long_columns` under each row."""
    ending = target.suffix.lower().lstrip(".") if target else ""
    if ending in _NOT_WRITTEN and format is None:
        raise click.UsageError(f"this is not written as .{ending}; end --output with .csv, .json, .xlsx or .txt")
    format = format or (ending if ending in ("csv", "json", "xlsx") else "table")
    if format == "xlsx" and target is None:
        raise click.UsageError("a workbook is no text; name its file with --output")
    rest = iter(rows)
    rows = chain(list(islice(rest, 1)), rest)  # A bad query fails here, before anything is written.
    if target is None:
        for chunk in output.chunks(rows, columns, format, long_columns):
            write_out(chunk)
        return
    require_no_ledger(target)
    with replacing(target) as out:
        output.write(rows, columns, format, out, long_columns)


def require_no_ledger(target: Path, option: str = "--output") -> None:
    if target.is_file():
        with target.open("rb") as existing:
            if existing.read(16) == b"SQLite format 3\0":
                raise click.UsageError(f"{option} names a database, which would be lost; choose another file")


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """It appears only on a terminal, and only once the job has run for a moment."""
    started = time.monotonic()
    bars: list[tuple[Any, Any]] = []
    with ExitStack() as stack:

        def advance(stage: str, done: int, total: int | None) -> None:
            if not bars and sys.stderr.isatty() and time.monotonic() - started > _QUIET_SECONDS:
                from rich import console, progress

                columns = *progress.Progress.get_default_columns()[:3], progress.TimeElapsedColumn()
                bar = stack.enter_context(
                    progress.Progress(*columns, console=console.Console(stderr=True), transient=True)
                )
                bars.append((bar, bar.add_task(stage, total=None)))
            for bar, task in bars:
                bar.update(task, description=stage if total else f"{stage} {done:,}", completed=done, total=total)

        yield advance
