"""The commands `watch`, `feed`, `schema` and `copy`."""

import json
import select
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

import click
import msgspec

from clearbook.cli.common import (
    INTERRUPTED,
    REFUSED,
    USAGE,
    Command,
    day_option,
    fail,
    progress_bar,
    say,
    wait_option,
    with_store,
    write_out,
)
from clearbook.cli.reports import filter_options
from clearbook.domain.refusal import quote
from clearbook.following.event_schemas import event_schemas
from clearbook.following.feed import (
    SCHEMA_PREFIX,
    TYPE_PREFIX,
    Bookmark,
    keep_up,
    read_bookmark,
    read_page,
    read_selection,
)
from clearbook.following.selection import Selection
from clearbook.following.watch import Watch
from clearbook.following.watched import WATCHED, watched
from clearbook.infrastructure.stores import open_store
from clearbook.infrastructure.stores.base import StorageError, Store
from clearbook.projections.reports.base import Query
from clearbook.reading import queries
from clearbook.upkeep.copying import Occupied, copy_ledger


def _read_after(context: click.Context, option: click.Parameter, text: str) -> Bookmark:
    try:
        return read_bookmark(text)
    except ValueError as error:
        raise click.BadParameter(f"it {error}") from None


def _after_option(help: str) -> Callable[[Command], Command]:
    return click.option("--after", default="0", callback=_read_after, metavar="ID|POSITION", help=help)


def _warn(message: str) -> None:
    say(f"warning: {message}")


@contextmanager
def _until_interrupted(follow: bool) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        # It is how a follower ends, but anything else has been cut short.
        sys.exit(0 if follow else INTERRUPTED)


def _print(lines: list[Any]) -> None:
    write_out(msgspec.json.Encoder().encode_lines(lines))
    if not lines and _reader_has_left():
        raise BrokenPipeError


@click.command
@click.argument("report", type=click.Choice(list(WATCHED)), metavar="REPORT")
@filter_options("account", "under", "code", "short")
@day_option("--from", "since", "Only the calls of this date and later.")
@_after_option("Only what differs since the mark with this id, which the same filters gave.")
@click.option("--follow", is_flag=True, help="Go on to print what changes, until interrupted.")
@with_store
def watch(store: Store, report: str, after: Bookmark, follow: bool, **filters: Any) -> None:
    """Print a report as rows to put and to delete, one JSON object a line.

    REPORT is positions, balances, series or calls, and takes that report's filters. At each mark, the rows so far are
    the report at that position.

    \b
    Example:
      clearbook watch balances --short --follow
    """
    chosen = watched(report)
    if foreign := [name for name, value in filters.items() if value and name not in chosen.filters]:
        flags = {name: "--from" if name == "since" else f"--{name}" for name in filters}
        raise click.UsageError(
            f"{report} takes no {flags[foreign[0]]}; use {', '.join(map(flags.__getitem__, chosen.filters))}"
        )
    query = Query.of(**filters)
    with _until_interrupted(follow):
        _note_unknown(store, query)
        for page in Watch(store, chosen, query, after).pages(follow, threading.Event(), _warn):
            _print(page)


def _note_unknown(store: Store, query: Query) -> None:
    """A follower with a mistyped filter would wait in silence. Any other trouble is for the following to tell."""
    if any(query.values(name) for name in ("account", "under", "code")):
        with suppress(StorageError, queries.BadQuery), queries.viewing(store) as view:
            for hint in queries.unknown_names(view, query):
                say(f"note: {hint}")


@click.command
@filter_options("type", "account", "code")
@_after_option(
    "Begin with the event after this one. An id is safer: it is refused if the log does not hold that event."
)
@click.option("--follow", is_flag=True, help="Go on to print events as they are booked, until interrupted.")
@with_store
def feed(
    store: Store, type: tuple[str, ...], account: tuple[str, ...], code: tuple[str, ...], after: Bookmark, follow: bool
) -> None:
    """Print the log in order, one CloudEvents 1.0 JSON object a line.

    \b
    Example:
      clearbook feed --after 57 --follow
    """
    printer = _Printer(store, after, read_selection(type, account, code))
    with _until_interrupted(follow):
        _note_unknown(store, Query.of(account=account, code=code))
        if follow:
            keep_up(store, printer.advance, threading.Event(), _warn)
        while not printer.advance():
            pass


class _Printer:
    def __init__(self, store: Store, after: Bookmark, selection: Selection) -> None:
        self._store, self._bookmark, self._selection = store, after, selection
        self._pages = 0

    def advance(self) -> bool:
        page = read_page(self._store, self._bookmark, selection=self._selection)
        if page.head < page.end.position and not self._pages:
            advice = "this replica has not caught up yet" if page.lagging else "is this the right ledger?"
            _warn(f"the log ends at position {page.head}, before {page.end.position}; {advice}")
        _print(page.events)
        self._bookmark, self._pages = page.end, self._pages + 1
        return page.is_last


def _reader_has_left() -> bool:
    """Otherwise `feed --follow | head` would end only at the next ingest."""
    with suppress(AttributeError, OSError):  # Windows has no poll, and standard output need not be a file.
        watch = select.poll()
        watch.register(sys.stdout, select.POLLERR)
        return any(state & (select.POLLERR | select.POLLHUP) for _, state in watch.poll(0))
    return False


@click.command
@click.argument("type", required=False)
def schema(type: str | None) -> None:
    """Print the JSON Schema of the data of one type of event; with no type, of all, by type. It needs no ledger.

    \b
    Example:
      clearbook schema obligation.penalised
    """
    schemas = event_schemas()
    bare_type = type and type.removeprefix(SCHEMA_PREFIX).removeprefix(TYPE_PREFIX)
    chosen = schemas if bare_type is None else schemas.get(TYPE_PREFIX + bare_type)
    if chosen is None:
        known = ", ".join(each.removeprefix(TYPE_PREFIX) for each in schemas)
        fail(USAGE, f"{quote(type)} is not a type of event; name one of {known}")
    click.echo(json.dumps(chosen, indent=2))


@click.command
@click.argument("source")
@click.argument("target")
@wait_option
def copy(source: str, target: str, wait: int) -> None:
    """Copy a ledger, even one in use, to a new file or an empty database. Each is a path or a postgresql:// URL.

    The copy is whole or absent, and positions, hashes and checkpoints hold for it as for the original.

    \b
    Example:
      clearbook copy postgresql://auditor@localhost/books backup.db
    """
    with closing(open_store(source)) as original, closing(open_store(target, wait)) as new:
        try:
            with progress_bar() as progress:
                position = copy_ledger(original, new, lambda table, rows: progress(f"copying {table}", rows, None))
        except Occupied as error:
            fail(REFUSED, str(error))
    click.echo(f"Copied the ledger to {new.name}; its log ends at position {position}.")
