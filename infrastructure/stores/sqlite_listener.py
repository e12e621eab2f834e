"""Hears of commits to a SQLite file by watching its files' times and sizes, which takes no lock and no connection."""

import os
import time

from clearbook.infrastructure.stores.base import GLANCE_SECONDS, Listener

# A commit is written first and shows only once it is synced, and that leaves no further trace on the files.
_SYNC_SECONDS = 0.25


class SqliteListener(Listener):
    def __init__(self, *paths: str) -> None:
        self._paths = paths
        self._seen = self._look()
        self._alert_until = time.monotonic() + _SYNC_SECONDS

    def wait(self, seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            time.sleep(min(left, GLANCE_SECONDS))
            if (found := self._look()) != self._seen:
                self._seen, self._alert_until = found, time.monotonic() + _SYNC_SECONDS
            if time.monotonic() <= self._alert_until:
                return True
        return False

    def close(self) -> None:
        """It holds nothing."""

    def _look(self) -> list[tuple[int, int] | None]:
        return [_written(path) for path in self._paths]


def _written(path: str) -> tuple[int, int] | None:
    """None also for an empty file, such as the WAL that any reader makes."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return (status.st_mtime_ns, status.st_size) if status.st_size else None
