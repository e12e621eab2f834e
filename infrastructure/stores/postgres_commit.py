"""Commits, and says truly what came of it when a standby or the connection fails."""

import math
import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress

import psycopg
from psycopg.pq import TransactionStatus

from clearbook.domain.refusal import quote
from clearbook.infrastructure.stores.base import FateUnknown, StorageError
from clearbook.infrastructure.stores.postgres_listener import CHANNEL
from clearbook.infrastructure.stores.postgres_pool import Session

_STANDBY_WAIT, _USUAL_STANDBY_WAIT = "CLEARBOOK_STANDBY_WAIT", "30"
_LONGEST_STANDBY_WAIT = 86_400
_CANCEL_SECONDS = 5
_SAFE = "it is safe to repeat the command, as records already booked are skipped"
# A transaction that wrote nothing does not wait for the standby, yet it may have read a commit that is not there.
# Once it writes anything to the WAL it does wait, for that and for all before it.
_BEFORE_COMMIT = """
    SELECT CASE WHEN txid_current_if_assigned() IS NULL THEN pg_logical_emit_message(true, 'clearbook', '') END
    WHERE current_setting('synchronous_standby_names') <> '';
"""


def standby_wait() -> float:
    """How many seconds a commit waits for a synchronous standby."""
    text, seconds = os.environ.get(_STANDBY_WAIT) or _USUAL_STANDBY_WAIT, math.nan
    with suppress(ValueError):
        seconds = float(text)
    if not 0 < seconds <= _LONGEST_STANDBY_WAIT:
        raise StorageError(
            f"{_STANDBY_WAIT} is {quote(text)}; set it to a number of seconds above 0, up to {_LONGEST_STANDBY_WAIT}"
        )
    return seconds


def commit(session: Session, name: str, patience: float, *, announce: bool) -> None:
    """Returns only once the transaction, and all that it read, is as durable as the server is set to make it."""
    # After an error that the block swallowed, the server would answer COMMIT with a quiet ROLLBACK.
    if session.info.transaction_status == TransactionStatus.INERROR:
        raise StorageError(f"a statement failed on {name}, so nothing was written; repeat the command")
    has_standby = session.execute(_BEFORE_COMMIT + (f"NOTIFY {CHANNEL}" if announce else "")).fetchall()
    warned = threading.Event()

    def note_warning(notice: psycopg.errors.Diagnostic) -> None:
        if notice.severity_nonlocalized == "WARNING":
            warned.set()

    session.add_notice_handler(note_warning)
    try:
        with _cut_short(session, patience) if has_standby else nullcontext():
            _send_commit(session, name)
    finally:
        session.remove_notice_handler(note_warning)
    if warned.is_set():
        raise FateUnknown(
            f"{name} committed, but no standby confirmed it in the time allowed (at most {patience:g} s), so its fate "
            f"is unknown: a failover could lose it; when the standby is back {_SAFE}"
        )


def _send_commit(session: Session, name: str) -> None:
    try:
        session.execute("COMMIT")
    except psycopg.Error:
        if not session.broken:
            raise
        raise FateUnknown(
            f"the connection to {name} was lost at commit, so the outcome is unknown: all was written, or nothing; "
            f"{_SAFE}"
        ) from None


@contextmanager
def _cut_short(session: Session, seconds: float) -> Iterator[None]:
    """No timeout of the server's covers the wait for a standby, so another thread cancels it."""
    ended, cancelled = threading.Event(), threading.Event()
    link = socket.socket(fileno=socket.dup(session.fileno()))

    def cancel_in_time() -> None:
        if ended.wait(seconds):
            return
        cancelled.set()
        with suppress(psycopg.Error):
            session.cancel_safe(timeout=_CANCEL_SECONDS)
        if not ended.wait(_CANCEL_SECONDS):
            with suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)

    (guard := threading.Thread(target=cancel_in_time, name="clearbook-commit", daemon=True)).start()
    try:
        yield
    finally:
        ended.set()
        guard.join()
        link.close()
        if cancelled.is_set():  # A request to cancel that came too late must not strike the next transaction.
            session.close()
