"""A consumer's own PostgreSQL database."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg.pq import TransactionStatus
from psycopg.rows import tuple_row

from clearbook.infrastructure.consumers.base import CREATE_POSITIONS, HANDS_OFF, POSITIONS, E, OwnDatabase, SetUp
from clearbook.infrastructure.stores.base import StorageError, Unavailable
from clearbook.infrastructure.stores.postgres_address import Address, cause_of
from clearbook.infrastructure.stores.sql import Row

# "consumer" in ASCII. It is not the ledger's lock, since both may share a database.
_CREATION_LOCK = 0x636F6E73756D6572
_PASSING = (psycopg.errors.DeadlockDetected, psycopg.errors.SerializationFailure, psycopg.errors.LockNotAvailable)


class OwnPostgres(OwnDatabase):
    def __init__(self, url: str, set_up: SetUp) -> None:
        self._address, self._set_up = Address(url), set_up
        self._open()

    def _open(self) -> None:
        self._connection = self._connect()
        try:
            self._set_up(self._connection)
            self._connection.commit()
        except BaseException as error:
            passing = isinstance(error, psycopg.Error) and self._passes(error) and self._explained(error)
            self._connection.close()
            if passing:
                raise passing from error
            raise

    def _connect(self) -> psycopg.Connection[Any]:
        parameters: dict[str, Any] = self._address.parameters
        try:
            # Nothing is prepared, since a pooler such as PgBouncer may give each transaction another session.
            return psycopg.connect(autocommit=True, prepare_threshold=None, **parameters)
        except (psycopg.Error, UnicodeError) as error:
            failure = self._address.unreachable(error)
        raise failure

    @contextmanager
    def transaction(self) -> Iterator[None]:
        if self._connection.closed:
            self._open()
        from_block = False
        try:
            # Inside this block the driver itself refuses `commit()` and `rollback()`.
            with self._connection.transaction():
                self._prepare()
                from_block = True
                yield
                from_block = False
        except psycopg.Error as error:
            if from_block and not self._passes(error):
                raise
            raise self._explained(error) from error

    def _prepare(self) -> None:
        # At a stricter level, a process that queued for the position could not go on to read it.
        self._rows("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
        if self._rows("SELECT to_regclass(?) IS NULL", [POSITIONS])[0][0]:
            self._rows(f"SELECT pg_advisory_xact_lock({_CREATION_LOCK})")
            self._rows(CREATE_POSITIONS)

    def lend(self, handler: Callable[[E, Any], object], event: E) -> None:
        try:
            handler(event, self._connection)
        except psycopg.Rollback as error:  # It would end the transaction quietly, as if all had gone well.
            raise RuntimeError(HANDS_OFF) from error
        if self._connection.broken:
            raise self._explained(psycopg.OperationalError("the connection is lost"))
        if self._connection.info.transaction_status != TransactionStatus.INTRANS:
            raise RuntimeError(HANDS_OFF)

    def close(self) -> None:
        self._connection.close()

    def _rows(self, sql: str, parameters: Sequence[object] = ()) -> list[Row]:
        try:
            with psycopg.Cursor(self._connection, row_factory=tuple_row) as cursor:
                cursor.execute(sql.replace("?", "%s"), parameters)
                return cursor.fetchall() if cursor.description else []
        except psycopg.Error as error:
            raise self._explained(error) from error

    def _passes(self, error: psycopg.Error) -> bool:
        return self._connection.broken or isinstance(error, _PASSING)

    def _explained(self, error: psycopg.Error) -> StorageError:
        trouble = f"cannot use the consumer's database {self._address.name}: {cause_of(error)}"
        if self._passes(error):
            return Unavailable(f"{trouble}; run the consumer again, and it goes on where it was")
        return StorageError(f"{trouble}; check this role's rights, and the server's log")
