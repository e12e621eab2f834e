"""Connections, kept for the next transaction. Opening one costs more than most reports do."""

import sqlite3
import threading
from collections.abc import Hashable, Iterator
from contextlib import contextmanager


class IdleConnections:
    """Keeps connections, but only on request: an open one keeps the WAL alive, and the file unsafe to move."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._lock = threading.Lock()
        self._keepers = 0
        self._kept: list[tuple[Hashable, sqlite3.Connection]] = []

    @property
    def are_kept(self) -> bool:
        return self._keepers > 0

    @contextmanager
    def keeping(self) -> Iterator[None]:
        with self._lock:
            self._keepers += 1
        try:
            yield
        finally:
            with self._lock:
                self._keepers -= 1
                unwanted, self._kept = ([], self._kept) if self._keepers else (self._kept, [])
            for _, connection in unwanted:
                connection.close()

    def take(self, opened_as: Hashable) -> sqlite3.Connection | None:
        """Returns a kept connection, and closes those opened otherwise or on a file that has changed since."""
        while True:
            with self._lock:
                if not self._kept:
                    return None
                kept_as, connection = self._kept.pop()
            if kept_as == opened_as:
                return connection
            connection.close()

    def put(self, opened_as: Hashable, connection: sqlite3.Connection) -> None:
        with self._lock:
            if self._keepers and len(self._kept) < self._most:
                self._kept.append((opened_as, connection))
                return
        connection.close()
