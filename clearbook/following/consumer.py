"""For programs that build something of their own from the events, each of which must take effect exactly once."""

import inspect
import logging
import os
import threading
from collections.abc import Callable
from contextlib import closing
from typing import Any

from clearbook.domain.records import fields
from clearbook.following import feed
from clearbook.following.feed import Bookmark, CloudEvent
from clearbook.infrastructure.consumers import OwnDatabase, open_own_database
from clearbook.infrastructure.stores import open_store
from clearbook.infrastructure.stores.base import Store

Handler = Callable[[CloudEvent, Any], object]
_NEVER_RUNS = (
    "consume cannot take an `async def` or a generator, since calling one does none of its work; "
    "write a plain function, which may call asyncio.run"
)


def consume(
    name: str,
    handler: Handler,
    *,
    ledger: str | os.PathLike[str],
    database: str | os.PathLike[str],
    follow: bool = False,
    stop: threading.Event | None = None,
    on_connect: Callable[[Any], object] | None = None,
) -> int:
    """Calls `handler(event, connection)` for each event that the consumer `name` has not had; returns its position.

    `event` is a CloudEvent, as `clearbook feed` prints it. `connection` is a `sqlite3` or `psycopg` connection to
    `database`, the consumer's own, in a transaction that also moves its position; the handler must not end it.
    If the handler raises, that transaction is rolled back and the exception comes out here.
    `on_connect(connection)` sets up each new connection to `database`, before any transaction.

    It returns when it has caught up or, with `follow`, only when `stop` is set, reconnecting as often as it must.
    """
    try:
        name = fields.name(name)
    except ValueError as error:
        raise ValueError(f"a consumer's name {error}") from None
    for function in (handler, on_connect):
        if function and _only_prepares(function):
            raise TypeError(_NEVER_RUNS)
    stop = stop or threading.Event()
    set_up = _finishing(on_connect or (lambda _: None))
    with closing(open_store(ledger)) as store, closing(open_own_database(os.fspath(database), set_up)) as own:
        consumer = _Consumer(name, _finishing(handler), store, own)
        if follow:
            feed.keep_up(store, consumer.advance, stop, logging.getLogger("clearbook").warning)
        while not stop.is_set() and not consumer.advance():
            pass
        return consumer.bookmark.position


def _only_prepares(function: Callable[..., object]) -> bool:
    kinds = (inspect.iscoroutinefunction, inspect.isasyncgenfunction, inspect.isgeneratorfunction)
    return any(is_kind(function) for is_kind in kinds)


def _finishing(function: Callable[..., object]) -> Callable[..., None]:
    """A wrapper, such as a decorator or a lambda, hides such a function until it is called."""

    def call(*arguments: object) -> None:
        result = function(*arguments)
        if inspect.iscoroutine(result):
            result.close()  # Or Python would add a warning of its own.
        if inspect.isawaitable(result) or inspect.isgenerator(result) or inspect.isasyncgen(result):
            raise TypeError(_NEVER_RUNS)

    return call


class _Consumer:
    def __init__(self, name: str, handler: Handler, store: Store, own: OwnDatabase) -> None:
        self._name, self._handler, self._store, self._own = name, handler, store, own
        with own.transaction():
            self.bookmark = Bookmark(*own.claim(name))

    def advance(self) -> bool:
        """Handles one page in one transaction, and says whether that was the last."""
        page = feed.read_page(self._store, self.bookmark)
        if not page.events:
            return True
        with self._own.transaction():
            # Another process of this name may have got ahead, or a commit that seemed lost may have gone through.
            if (stored := Bookmark(*self._own.claim(self._name))) != self.bookmark:
                self.bookmark = stored
                return False
            for event in page.events:
                self._own.lend(self._handler, event)
            self._own.move(self._name, *page.end)
        self.bookmark = page.end
        return page.is_last
