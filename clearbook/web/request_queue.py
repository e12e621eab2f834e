"""Lets requests at the books in the order of their arrival.

Python runs one thread at a time. Twenty pages made at once all finish late, and some much later than others; made in
turn, they take less work in all, and each waits only for those that came before it.
"""

import asyncio
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager

import anyio

from clearbook.infrastructure.stores.base import Store

# While one request waits for a database server, others can use the processor.
_AT_ONCE_ON_A_SERVER = 4
# After this long a slow question goes on beside the queue, so that it holds no one up.
_LONGEST_TURN = 0.1


class RequestQueue:
    """Only the event loop touches it."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._places = asyncio.Semaphore(1 if store.embedded else _AT_ONCE_ON_A_SERVER)
        self._present = 0
        self._connections = ExitStack()

    @asynccontextmanager
    async def taken(self) -> AsyncIterator[None]:
        async with self._connected():
            await self._places.acquire()
            with ExitStack() as place:
                place.callback(self._places.release)
                place.callback(asyncio.get_running_loop().call_later(_LONGEST_TURN, place.close).cancel)
                yield

    @asynccontextmanager
    async def _connected(self) -> AsyncIterator[None]:
        """From the first of a rush to the last, so that a quiet server has no file open."""
        if not self._present:
            self._connections.enter_context(self._store.staying_connected())
        self._present += 1
        try:
            yield
        finally:
            self._present -= 1
            if not self._present:
                with anyio.CancelScope(shield=True):  # In a thread, as the last to close may have a WAL to fold in.
                    await anyio.to_thread.run_sync(self._connections.pop_all().close)
