"""A consumer's own SQLite file."""

import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from clearbook.infrastructure.consumers.base import CREATE_POSITIONS, HANDS_OFF, E, OwnDatabase, SetUp
from clearbook.infrastructure.stores.base import StorageError, Unavailable
from clearbook.infrastructure.stores.sql import Row
from clearbook.infrastructure.stores.sqlite import require_recent_sqlite, result_code

_WAIT = 30


class OwnSqlite(OwnDatabase):
    def __init__(self, path: str, set_up: SetUp) -> None:
        require_recent_sqlite()
        self._name = path
        self._lent = False
        try:
            self._connection = sqlite3.connect(Path(path).absolute(), timeout=_WAIT, isolation_level=None)
        except sqlite3.Error as error:
            raise self._explained(error) from error
        try:
            set_up(self._connection)
            self._connection.commit()
        except BaseException:
            self._connection.close()
            raise
        self._connection.set_authorizer(self._authorize)

    def _authorize(self, action: int, *_: str | None) -> int:
        # `commit()`, `with connection:` and `executescript()` would each commit half a page without its position.
        return sqlite3.SQLITE_DENY if self._lent and action == sqlite3.SQLITE_TRANSACTION else sqlite3.SQLITE_OK

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self._rows("BEGIN IMMEDIATE")
        try:
            self._rows(CREATE_POSITIONS)
            yield
            # Not a plain COMMIT, which the handler could then take from the statement cache, past the authorizer.
            self._rows("COMMIT -- with the position")
        finally:
            self._connection.rollback()

    def lend(self, handler: Callable[[E, Any], object], event: E) -> None:
        self._lent = True
        try:
            handler(event, self._connection)
        except sqlite3.Error as error:
            if result_code(error) == sqlite3.SQLITE_AUTH:
                raise RuntimeError(HANDS_OFF) from error
            raise
        finally:
            self._lent = False
        if not self._connection.in_transaction:
            raise RuntimeError(HANDS_OFF)

    def close(self) -> None:
        self._connection.close()

    def _rows(self, sql: str, parameters: Sequence[object] = ()) -> list[Row]:
        try:
            with closing(self._connection.cursor()) as cursor:
                cursor.row_factory = None
                return cursor.execute(sql, parameters).fetchall()
        except sqlite3.Error as error:
            raise self._explained(error) from error

    def _explained(self, error: sqlite3.Error) -> StorageError:
        trouble = f"cannot use the consumer's database {self._name}: {error}"
        if result_code(error) == sqlite3.SQLITE_BUSY:
            return Unavailable(f"{trouble}; try again later")
        return StorageError(f"{trouble}; check the path, your rights and the disk")
