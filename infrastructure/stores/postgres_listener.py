"""Hears of commits to PostgreSQL: by LISTEN where that works, and elsewhere by a question that reads no table."""

import selectors
import time
from typing import Any

import psycopg

from clearbook.infrastructure.stores.base import GLANCE_SECONDS, Listener
from clearbook.infrastructure.stores.postgres_address import Address
from clearbook.infrastructure.stores.postgres_pool import Session

CHANNEL = "clearbook"
# It changes when any transaction that wrote ends, on a standby too.
_PROGRESS = "SELECT txid_current_snapshot()::text, pg_last_wal_replay_lsn()::text"
_SECONDS_BETWEEN_TRIES = 2.0


class PostgresListener(Listener):
    """It has a connection of its own, which is never in a transaction."""

    def __init__(self, address: Address) -> None:
        self._address = address
        self._session: Session | None = None
        self._listens = False
        self._progress: object = None
        self._next_try = 0.0

    def wait(self, seconds: float) -> bool:
        try:
            if self._session:
                return _notified(self._session, seconds) if self._listens else self._moved(self._session, seconds)
            if time.monotonic() >= self._next_try:
                self._connect()
                return True  # Something may have been committed while nobody listened.
        except (psycopg.Error, OSError):
            self.close()
            self._next_try = time.monotonic() + _SECONDS_BETWEEN_TRIES
        time.sleep(seconds)
        return False

    def close(self) -> None:
        if self._session:
            self._session.close()
        self._session = None

    def _connect(self) -> None:
        parameters: dict[str, Any] = self._address.parameters
        self._session = session = Session.connect(autocommit=True, prepare_threshold=None, **parameters)
        ((process, is_standby),) = session.execute("SELECT pg_backend_pid(), pg_is_in_recovery()")
        # A pooler makes up the number that it tells its client, and would hand a listening session to someone else.
        self._listens = process == session.info.backend_pid and not is_standby
        if self._listens:
            session.execute(f"LISTEN {CHANNEL}")
        else:
            self._progress = session.execute(_PROGRESS).fetchone()

    def _moved(self, session: Session, seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            time.sleep(min(left, GLANCE_SECONDS))
            before, self._progress = self._progress, session.execute(_PROGRESS).fetchone()
            if self._progress != before:
                return True
        return False


def _notified(session: Session, seconds: float) -> bool:
    """Takes all that has arrived, so that a thousand commits wake a follower once."""
    heard = False
    with selectors.DefaultSelector() as arrivals:
        arrivals.register(session.fileno(), selectors.EVENT_READ)
        while True:
            while session.pgconn.notifies():
                heard = True
            if not arrivals.select(0 if heard else seconds):
                return heard
            session.pgconn.consume_input()
