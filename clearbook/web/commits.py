"""One listener for all the open streams of a server."""

import asyncio
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from clearbook.infrastructure.stores.base import GLANCE_SECONDS, Store

_SECONDS_TO_NOTICE_THE_END = 0.2


class Commits:
    """Only the event loop touches it."""

    def __init__(self) -> None:
        #: Is set at the next commit. Take it before reading, so that a commit during the read is not missed.
        self.next = asyncio.Event()
        self._hearers = 0
        self._unwanted = threading.Event()

    @contextmanager
    def heard(self, store: Store) -> Iterator[None]:
        """A thread listens for as long as any such block lasts."""
        if not self._hearers:
            self._unwanted = threading.Event()
            arguments = store, asyncio.get_running_loop(), self._unwanted
            threading.Thread(target=self._listen, args=arguments, name="clearbook-listener", daemon=True).start()
        self._hearers += 1
        try:
            yield
        finally:
            self._hearers -= 1
            if not self._hearers:
                self._unwanted.set()

    def _listen(self, store: Store, loop: asyncio.AbstractEventLoop, unwanted: threading.Event) -> None:
        with closing(store.listener()) as listener, suppress(RuntimeError):  # The loop may close first.
            while not unwanted.is_set():
                if listener.wait(_SECONDS_TO_NOTICE_THE_END):
                    loop.call_soon_threadsafe(self._tell)
                    unwanted.wait(GLANCE_SECONDS)  # A rush of commits costs each stream only so many reads.

    def _tell(self) -> None:
        told, self.next = self.next, asyncio.Event()
        told.set()
