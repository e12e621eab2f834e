"""The commands `feed`, `schema` and `copy`."""

import json
import select
import sys
import threading
from contextlib import closing, suppress

import click
import msgspec

from clearbook.cli.common import (
    INTERRUPTED,
    REFUSED,
    USAGE,
    fail,
    progress_bar,
    say,
    wait_option,
    with_store,
    write_out,
)
from clearbook.domain.refusal import quote
from clearbook.following.event_schemas import event_schemas
from clearbook.following.feed import SCHEMA_PREFIX, TYPE_PREFIX, Bookmark, keep_up, read_bookmark, read_page
from clearbook.infrastructure.stores import open_store
from clearbook.infrastructure.stores.base import Store
from clearbook.upkeep.copying import Occupied, copy_ledger


def _read_after(context: click.Context, option: click.Parameter, text: str) -> Bookmark:
    try:
        return read_bookmark(text)
    except ValueError as error:
        raise click.BadParameter(f"it {error}") from None


@click.command
@click.option(
    "--after",
    default="0",
    callback=_read_after,
    metavar="ID|POSITION",
    help="Begin with the event after this one. An id is safer: it is refused if the log does not hold that event.",
)
@click.option("--follow", is_flag=True, help="Go on to print events as they are booked, until interrupted.")
@with_store
def feed(store: Store, after: Bookmark, follow: bool) -> None:
    """Print the log in order, one CloudEvents 1.0 JSON object a line.

    \b
    Example:
      clearbook feed --after 57 --follow
    """
    printer = _Printer(store, after)
    try:
        if follow:
            keep_up(store, printer.advance, threading.Event(), lambda message: say(f"warning: {message}"))
        while not printer.advance():
            pass
    except KeyboardInterrupt:
        # It is how a follower ends, but any other feed has been cut short.
        sys.exit(0 if follow else INTERRUPTED)


class _Printer:
    def __init__(self, store: Store, after: Bookmark) -> None:
        self._store, self._bookmark = store, after
        self._pages = 0

    def advance(self) -> bool:
        page = read_page(self._store, self._bookmark)
        if page.head < page.end.position and not self._pages:
            advice = "this replica has not caught up yet" if page.lagging else "is this the right ledger?"
            say(f"warning: the log ends at position {page.head}, before {page.end.position}; {advice}")
        write_out(msgspec.json.Encoder().encode_lines(page.events))
        if not page.events and _reader_has_left():
            raise BrokenPipeError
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
