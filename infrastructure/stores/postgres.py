"""The shared store: a PostgreSQL database, for writers and readers on several hosts."""

import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from copy import copy

import psycopg

from clearbook.infrastructure.stores.base import Connection, Listener, StorageError, Store, Unavailable, busy
from clearbook.infrastructure.stores.postgres_address import Address, cause_of
from clearbook.infrastructure.stores.postgres_commit import commit, standby_wait
from clearbook.infrastructure.stores.postgres_connection import PostgresConnection
from clearbook.infrastructure.stores.postgres_listener import PostgresListener
from clearbook.infrastructure.stores.postgres_pool import Pool, Session
from clearbook.infrastructure.stores.postgres_schemas import confine_reader, confine_writer

# "clearboo" in ASCII. Every release must take the same lock.
_WRITE_LOCK = 0x636C656172626F6F
_TOKENS_LOCK = _WRITE_LOCK + 1
_LONGEST_TIMEOUT_MS = 2**31 - 1

# All are set for the transaction alone, so nothing is left on a session that a pooler hands to someone else.
_SETTINGS = """
    SET LOCAL statement_timeout = 0;
    SET LOCAL idle_in_transaction_session_timeout = 0;
    -- Every query has an index made for it, in its order, but statistics lag behind a table that is being filled.
    SET LOCAL enable_seqscan = off;
    SET LOCAL enable_bitmapscan = off;
    SET LOCAL jit = off;
    SET LOCAL max_parallel_workers_per_gather = 0;
    -- A client whose host vanished gives up its lock and its snapshot in a minute.
    SET LOCAL tcp_keepalives_idle = 30;
    SET LOCAL tcp_keepalives_interval = 10;
    SET LOCAL tcp_keepalives_count = 3;
    -- PostgreSQL 17 and later. As the first query, it also fixes a reader's snapshot.
    SELECT set_config('transaction_timeout', '0', true) WHERE current_setting('transaction_timeout', true) <> '0';
"""
_BEGIN_READING = f"BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; {_SETTINGS}"
# Any stricter level would fix the snapshot before the lock is won, and so miss the last writer's result.
_BEGIN_WRITING = f"""
    BEGIN ISOLATION LEVEL READ COMMITTED; {_SETTINGS}
    SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off';
    -- A warning is the only sign that the wait for a standby was cut short.
    SET LOCAL client_min_messages = warning;
"""
# By SQLSTATE, or by its class.
_REMEDIES = {
    "25006": "this role or server only reads; write as the ledger's owner, on the primary",
    "3F000": "create the schema, or grant this role USAGE and CREATE on it",
    "42501": "use a role with that right, or have it granted",
    "42P01": "run `clearbook rebuild` if it is a report table, else restore a backup",
    "53": "free some disk or memory on the server, then repeat the command",
}


class PostgresStore(Store):
    embedded = False

    def __init__(self, url: str, wait: float) -> None:
        self._address = address = Address(url)
        self.name = address.name
        self._pool = Pool(address)
        self._wait = wait
        self._lock_key = _WRITE_LOCK
        # Threads queue here, so that waiting writers cannot take every connection from the readers.
        self._turn = threading.Lock()

    def exists(self) -> bool:
        """A database is never created here, so one that is missing is an error that names its cause."""
        return True

    def token_store(self) -> Store:
        token_store = copy(self)
        token_store._lock_key, token_store._turn = _TOKENS_LOCK, threading.Lock()
        return token_store

    def staying_connected(self) -> AbstractContextManager[None]:
        """Does nothing, since the pool always keeps its connections."""
        return nullcontext()

    def listener(self) -> Listener:
        return PostgresListener(self._address)

    def close(self) -> None:
        self._pool.close()

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        with self._transaction(_BEGIN_READING) as (session, reader):
            confine_reader(session)
            yield reader

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        deadline, patience = time.monotonic() + self._wait, standby_wait()
        if not self._turn.acquire(timeout=min(self._wait, threading.TIMEOUT_MAX)):
            raise busy(self.name, self._wait)
        try:
            with self._transaction(_BEGIN_WRITING) as (session, writer):
                self._check_encoding(session)
                self._lock(session, deadline)
                confine_writer(session, self.name, with_strays=self._lock_key == _TOKENS_LOCK)
                yield writer
                writer.background.wait()
                writer.analyse()
                commit(session, self.name, patience, announce=self._lock_key == _WRITE_LOCK)
        finally:
            self._turn.release()

    def _check_encoding(self, session: Session) -> None:
        if (encoding := session.info.parameter_status("server_encoding")) not in ("UTF8", "SQL_ASCII"):
            raise StorageError(f"{self.name} keeps text as {encoding}; make the database with ENCODING 'UTF8'")

    def _lock(self, session: Session, deadline: float) -> None:
        # A timeout of zero would mean none.
        timeout = int(min(max(1, (deadline - time.monotonic()) * 1000), _LONGEST_TIMEOUT_MS))
        try:
            session.execute(
                f"SET LOCAL lock_timeout = {timeout}; SELECT pg_advisory_xact_lock({self._lock_key}); "
                f"SET LOCAL lock_timeout = {int(min(max(5, self._wait) * 1000, _LONGEST_TIMEOUT_MS))}"
            )
        except psycopg.errors.LockNotAvailable:
            raise busy(self.name, self._wait) from None

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[tuple[Session, PostgresConnection]]:
        try:
            with self._pool.transaction(begin) as session:
                connection = PostgresConnection(session)
                try:
                    yield session, connection
                finally:
                    connection.end()
        except psycopg.Error as error:
            raise self._explained(error) from error

    def _explained(self, error: psycopg.Error) -> StorageError:
        cause, state = cause_of(error), error.sqlstate or ""
        if remedy := _REMEDIES.get(state) or _REMEDIES.get(state[:2]):
            return StorageError(f"cannot use the ledger {self.name}: {cause}; {remedy}")
        if isinstance(error, psycopg.OperationalError) and state[:2] in ("", "08", "40", "55", "57"):
            return Unavailable(
                f"lost the ledger {self.name}: {cause}; nothing was written, so repeat the command when it is back"
            )
        return StorageError(f"cannot use the ledger {self.name}: {cause}; see the server's log and check its disk")
