"""The code with which a server refuses a connection. Its words are in the server's language, and so tell nothing."""

import ctypes
import re
import selectors
import sys
import time
from collections.abc import Mapping
from contextlib import closing, suppress
from typing import Any

import psycopg
from psycopg import pq
from psycopg.conninfo import make_conninfo

_VERBOSE = 2
_PATIENCE_SECONDS = 2.0
_SQLSTATE = re.compile(rb":  ([0-9A-Z]{5}): ")
_AWAITED = {pq.PollingStatus.READING: selectors.EVENT_READ, pq.PollingStatus.WRITING: selectors.EVENT_WRITE}


def sqlstate_of_refusal(parameters: Mapping[str, Any]) -> str | None:
    """Tries to connect once more. Returns None unless a server refuses.

    libpq shows the code only to a connection that was made verbose as it began, for which psycopg has no function.
    """
    with (
        suppress(psycopg.Error, OSError, AttributeError, UnicodeError),
        closing(_Attempt(make_conninfo(**parameters))) as attempt,
    ):
        return attempt.sqlstate()
    return None


class _Attempt:
    def __init__(self, conninfo: str) -> None:
        self._connection: Any = pq.PGconn.connect_start(conninfo.encode())

    def sqlstate(self) -> str | None:
        _libpq().PQsetErrorVerbosity(ctypes.c_void_p(self._connection.pgconn_ptr), _VERBOSE)
        deadline, status = time.monotonic() + _PATIENCE_SECONDS, pq.PollingStatus.WRITING
        while status in _AWAITED:
            with selectors.DefaultSelector() as ready:
                ready.register(self._connection.socket, _AWAITED[status])
                if not ready.select(deadline - time.monotonic()):
                    return None
            status = self._connection.connect_poll()
        found = _SQLSTATE.search(self._connection.error_message)
        return found[1].decode() if found else None

    def close(self) -> None:
        self._connection.finish()


def _libpq() -> ctypes.CDLL:
    """The very copy that psycopg has loaded. A compiled module gives the functions of what it is linked to."""
    if pq.__impl__ == "python":
        loaded: ctypes.CDLL = sys.modules["psycopg.pq._pq_ctypes"].pq
        return loaded
    return ctypes.CDLL(sys.modules[pq.PGconn.__module__].__file__)
