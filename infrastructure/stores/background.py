"""Bulk writes on a second core, while the first works out the next rows."""

from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

from clearbook.infrastructure.stores.sql import Row, Table

# Each statement must win the GIL back from the busy main thread, so they have to be few and large.
_BLOCK = 4096
_MOST_WAITING = 24


class Background:
    """Gathers each table's rows into blocks. A failure is raised by a later `insert`, or by `wait`."""

    def __init__(self, write: Callable[[Table, Sequence[Row]], None]) -> None:
        self._write = write
        self._thread = ThreadPoolExecutor(1, "clearbook-writer")
        self._gathered: dict[Table, list[Row]] = defaultdict(list)
        self._waiting: deque[Future[None]] = deque()

    def insert(self, table: Table, rows: Sequence[Row]) -> None:
        gathered = self._gathered[table]
        gathered += rows
        whole = len(gathered) - len(gathered) % _BLOCK
        for start in range(0, whole, _BLOCK):
            while len(self._waiting) >= _MOST_WAITING:
                self._waiting.popleft().result()
            self._waiting.append(self._thread.submit(self._write, table, gathered[start : start + _BLOCK]))
        del gathered[:whole]

    def wait(self) -> None:
        """Waits until every row has been written."""
        while self._waiting:
            self._waiting.popleft().result()
        while self._gathered:
            table, rows = self._gathered.popitem()
            if rows:
                self._write(table, rows)

    def stop(self) -> None:
        """Drops the writes that have not begun."""
        self._gathered.clear()
        self._thread.shutdown(cancel_futures=True)
