"""The embedded store: one SQLite file in WAL mode."""

import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import cached_property
from pathlib import Path

from clearbook.infrastructure.stores.base import Connection, Listener, StorageError, Store, Unavailable, busy
from clearbook.infrastructure.stores.sqlite_connection import SqliteConnection
from clearbook.infrastructure.stores.sqlite_idle import IdleConnections
from clearbook.infrastructure.stores.sqlite_listener import SqliteListener

# The first that takes 32,766 parameters in a statement.
_LOWEST_VERSION = (3, 32, 0)
_WRITER_CACHE_KIB = 256 * 1024
# A day's gigabytes go through the WAL and into the file a page at a time, so larger pages save seconds.
_PAGE_SIZE = 32 * 1024
_LARGEST_IDLE_WAL = 16 * 2**20
# A writer that stays connected rewrites the same pages again and again, and a longer WAL copies them less often.
_LARGEST_BUSY_WAL = 128 * 2**20
# A reader waits only while another process recovers the WAL or folds it into the file.
_READER_WAIT = 60
_BRIEF_READER_SECONDS = 2
# A writer that stays connected has clients waiting, and soon has another chance.
_HURRIED_SECONDS, _SECONDS_BETWEEN_HURRIED_TRIES = 0.02, 0.5
_MOST_IDLE_READERS = 8
_TRIES_TO_JOIN = 100
# By the primary result code.
_REMEDIES = {
    sqlite3.SQLITE_CANTOPEN: "check that the path names a file in a folder that exists, and your rights to both",
    sqlite3.SQLITE_CORRUPT: "the file is damaged; restore a backup",
    sqlite3.SQLITE_FULL: "free some space on its disk and in the temporary folder (TMPDIR), then repeat the command",
    sqlite3.SQLITE_IOERR: "check the disk and its free space, then repeat the command",
    sqlite3.SQLITE_NOTADB: "give the path of a ledger, not of a file of records",
    sqlite3.SQLITE_READONLY: "writing needs the right to write both the file and its folder",
}
# Which file it is, and when and how it was last changed; None if there is none.
_Stamp = tuple[int, int, int, int] | None


def result_code(error: sqlite3.Error) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def require_recent_sqlite() -> None:
    if sqlite3.sqlite_version_info < _LOWEST_VERSION:
        found, needed = (".".join(map(str, each)) for each in (sqlite3.sqlite_version_info, _LOWEST_VERSION))
        raise StorageError(
            f"this Python has SQLite {found}, and clearbook needs {needed} or later; use a newer Python, or PostgreSQL"
        )


def _sync_fully(connection: sqlite3.Connection) -> None:
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA fullfsync = ON")


def _set_up_writer(connection: sqlite3.Connection) -> None:
    connection.execute(f"PRAGMA page_size = {_PAGE_SIZE}")  # Only a new file heeds it.
    connection.execute("PRAGMA journal_mode = WAL")
    _sync_fully(connection)
    connection.execute("PRAGMA wal_autocheckpoint = 0")  # See `SqliteStore._fold_wal`.
    connection.execute("PRAGMA journal_size_limit = 0")
    connection.execute("PRAGMA temp_store = MEMORY")  # A savepoint would copy each page that changes to a file.
    connection.execute(f"PRAGMA cache_size = -{_WRITER_CACHE_KIB}")


class SqliteStore(Store):
    embedded = True

    def __init__(self, path: str, wait: float) -> None:
        self.name = path
        # SQLite follows links too, and keeps the WAL beside the real file.
        self._path = Path(os.path.realpath(path))
        self._wal = f"{self._path}-wal"
        self._wait = wait
        self._idle, self._idle_writer = IdleConnections(_MOST_IDLE_READERS), IdleConnections(1)
        self._next_shrinking = 0.0

    def exists(self) -> bool:
        try:
            self._path.stat()
        except OSError as error:
            # In a folder that this user may not enter there may well be a ledger; using it names the trouble.
            return isinstance(error, PermissionError)
        return True

    def token_store(self) -> Store:
        return self._token_store

    @cached_property
    def _token_store(self) -> "SqliteStore":
        return SqliteStore(f"{self._path}-tokens", self._wait)

    @contextmanager
    def staying_connected(self) -> Iterator[None]:
        with self._idle.keeping(), self._idle_writer.keeping(), self._token_store._idle.keeping():
            yield

    def listener(self) -> Listener:
        return SqliteListener(str(self._path), self._wal)

    def close(self) -> None:
        """No connection outlasts its transaction, or `staying_connected`, so there is none to close."""

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        with self._explained(), self._snapshot() as connection:
            reader = SqliteConnection(connection)
            try:
                yield reader
            finally:
                reader.end()

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        if os.path.isfile(self._path) and not self._writable():
            raise StorageError(f"cannot write to the ledger {self.name}: {_REMEDIES[sqlite3.SQLITE_READONLY]}")
        with self._explained(), self._locked() as connection:
            writer = SqliteConnection(connection)
            try:
                yield writer
                writer.commit()
            finally:
                writer.end()
                self._shrink_wal(connection)

    @contextmanager
    def _locked(self) -> Iterator[sqlite3.Connection]:
        opened_as = self._stamp()
        kept = self._idle_writer.take(opened_as)
        connection, sound = kept or self._connect("mode=rwc"), False
        try:
            self._lock(connection, set_up=kept is None)
            sound = True
            yield connection
        except sqlite3.Error:
            sound = False
            raise
        finally:
            left_as = self._stamp()  # It may have folded the WAL in.
            if sound and opened_as and left_as and left_as[:2] == opened_as[:2] and not connection.in_transaction:
                self._idle_writer.put(left_as, connection)
            else:
                connection.close()

    def _lock(self, connection: sqlite3.Connection, set_up: bool) -> None:
        # SQLite's own waiting cannot be interrupted, and does not cover the switch to WAL.
        deadline = time.monotonic() + self._wait
        connection.execute("PRAGMA busy_timeout = 50")
        while True:
            try:
                if set_up:
                    _set_up_writer(connection)
                connection.execute("BEGIN IMMEDIATE")
                return
            except sqlite3.OperationalError as error:
                if result_code(error) != sqlite3.SQLITE_BUSY:
                    raise
                if time.monotonic() >= deadline:
                    raise busy(self.name, self._wait) from None
                time.sleep(0.01)

    def _shrink_wal(self, connection: sqlite3.Connection) -> None:
        # The outcome is settled by now. What a reader, the next writer or a full disk prevents, a later writer does.
        with suppress(sqlite3.Error, OSError):
            connection.rollback()
            if (hurried := self._idle_writer.are_kept) and time.monotonic() < self._next_shrinking:
                return
            # Brief readers are waited for, or the last to leave would do this work with all the rest locked out.
            deadline, pause = time.monotonic() + (_HURRIED_SECONDS if hurried else _BRIEF_READER_SECONDS), 0.0
            while os.path.getsize(self._wal) > (_LARGEST_BUSY_WAL if hurried else _LARGEST_IDLE_WAL):
                if time.monotonic() >= deadline:
                    self._next_shrinking = time.monotonic() + _SECONDS_BETWEEN_HURRIED_TRIES
                    return
                folded = self._fold_wal(connection)
                time.sleep(pause)
                if folded:
                    # The next write starts the WAL again and cuts its file short, so one is made that changes nothing.
                    connection.execute("BEGIN IMMEDIATE")
                    ((unchanged,),) = connection.execute("PRAGMA user_version")
                    connection.execute(f"PRAGMA user_version = {unchanged}")
                    connection.execute("COMMIT")
                pause = _HURRIED_SECONDS / 4 if hurried else 0.1

    def _fold_wal(self, connection: sqlite3.Connection) -> bool:
        """Copies the WAL into the file, and says whether the readers let all of it through.

        Before 3.51.3, SQLite can lose a commit that starts the WAL again just as another connection begins to copy it
        (sqlite.org/wal.html, "The WAL-Reset Bug"). So one connection holds the write lock while another copies.
        SQLite's automatic checkpoint runs without that lock, and so does a TRUNCATE that fails to get it.
        """
        connection.execute("BEGIN IMMEDIATE")
        try:
            with closing(self._connect("mode=rw")) as copier:
                _sync_fully(copier)
                ((blocked, frames, copied),) = copier.execute("PRAGMA wal_checkpoint(PASSIVE)")
        finally:
            connection.rollback()
        return not blocked and frames == copied

    @contextmanager
    def _snapshot(self) -> Iterator[sqlite3.Connection]:
        if self._writable():
            with self._begun("mode=rw") as connection:
                yield connection
            return
        for _ in range(_TRIES_TO_JOIN):
            stamp = self._stamp()
            if not os.path.exists(self._wal):
                with self._at_rest(stamp) as connection:
                    yield connection
                return
            with ExitStack() as stack:
                if joined := self._join_wal(stack):
                    yield joined
                    return
        raise Unavailable(f"cannot read the WAL of {self.name}; check your rights to its -wal and -shm files")

    @contextmanager
    def _at_rest(self, stamp: _Stamp) -> Iterator[sqlite3.Connection]:
        # This user cannot make a WAL, or would make one that locks the owner out. Without one the file is the
        # whole ledger, but nothing holds a writer off it: so it is read as it lies, and must prove unchanged.
        try:
            with self._begun("mode=ro&immutable=1") as connection:
                yield connection
        except Exception:
            self._check_unchanged(stamp)
            raise
        self._check_unchanged(stamp)

    def _join_wal(self, stack: ExitStack) -> sqlite3.Connection | None:
        """Shares an existing WAL without the right to write. Returns None if it is just coming or going."""
        try:
            return stack.enter_context(self._begun("mode=ro"))
        except sqlite3.OperationalError as error:
            if result_code(error) not in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN):
                raise
        time.sleep(0.01)
        return None

    def _check_unchanged(self, stamp: _Stamp) -> None:
        if self._stamp() != stamp:
            raise Unavailable(f"{self.name} was written to while it was read without the right to lock it; try again")

    def _stamp(self) -> _Stamp:
        with suppress(OSError):
            status = self._path.stat()
            return status.st_dev, status.st_ino, status.st_mtime_ns, status.st_size
        return None

    def _writable(self) -> bool:
        return os.access(self._path, os.W_OK) and os.access(self._path.parent, os.W_OK)

    @contextmanager
    def _begun(self, options: str) -> Iterator[sqlite3.Connection]:
        opened_as = options, self._stamp()
        connection = self._idle.take(opened_as) or self._connect(options)
        try:
            # BEGIN alone takes no snapshot; the first read does.
            connection.executescript("PRAGMA query_only = ON; BEGIN; SELECT 1 FROM sqlite_master LIMIT 1")
            yield connection
            connection.rollback()
        except BaseException:
            connection.close()
            raise
        self._idle.put(opened_as, connection)

    def _connect(self, options: str) -> sqlite3.Connection:
        require_recent_sqlite()
        uri = f"{self._path.as_uri()}?{options}"
        return sqlite3.connect(uri, timeout=_READER_WAIT, uri=True, isolation_level=None, check_same_thread=False)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            if result_code(error) in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_PROTOCOL):
                raise Unavailable(f"{self.name} is locked by another program; try again later") from error
            remedy = _REMEDIES.get(result_code(error), "check the ledger with `clearbook verify`")
            raise StorageError(f"cannot use the ledger {self.name}: {error}; {remedy}") from error
