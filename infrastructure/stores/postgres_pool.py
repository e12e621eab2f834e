"""psycopg's pool, made to say at once why it cannot connect and to recover as soon as it can."""

import logging
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Self

import psycopg
from psycopg.abc import Buffer
from psycopg.types.numeric import NumericBinaryLoader
from psycopg_pool import ConnectionPool, PoolClosed, PoolTimeout

from clearbook.infrastructure.stores.base import StorageError, Unavailable
from clearbook.infrastructure.stores.postgres_address import Address
from clearbook.infrastructure.stores.sql import Row

Session = psycopg.Connection[Row]

_MOST_CONNECTIONS = 32
_LONGEST_QUEUE = 60.0
_GLANCE = 0.05

# Failures are raised. With no handler at all, Python would also print the driver's warnings about them.
logging.getLogger("psycopg").addHandler(logging.NullHandler())


class _WholeSums(NumericBinaryLoader):
    """The sum of integers is a numeric here, and an integer in SQLite."""

    def load(self, data: Buffer) -> Any:
        value = super().load(data)
        return int(value) if value == int(value) else value


def _session_class(address: Address, failures: dict[str, tuple[float, StorageError]]) -> type[Session]:
    class Reporting(Session):
        """The pool connects in a thread of its own, and would keep the reason for a failure to itself."""

        @classmethod
        def connect(cls, *_: Any, **__: Any) -> Self:
            parameters: dict[str, Any] = address.parameters
            try:
                # Nothing is prepared: a plan made while a table was empty would outlive its filling.
                session = super().connect(autocommit=True, prepare_threshold=None, **parameters)
            except Exception as error:
                failures["last"] = time.monotonic(), address.unreachable(error)
                raise
            session.adapters.register_loader("numeric", _WholeSums)
            return session

    return Reporting


class Pool:
    def __init__(self, address: Address) -> None:
        self._name = address.name
        self._failures: dict[str, tuple[float, StorageError]] = {}
        # It gives up reconnecting at once, and so never sits out a long back-off after the server has returned.
        self._pool = ConnectionPool(
            connection_class=_session_class(address, self._failures),
            min_size=0,
            max_size=_MOST_CONNECTIONS,
            reconnect_timeout=0,
            num_workers=1,
            open=False,
        )
        # Also at exit, where a pool left open would wait seconds for its threads.
        self.close = weakref.finalize(self, self._pool.close, 1.0)

    @contextmanager
    def transaction(self, begin: str) -> Iterator[Session]:
        """A session on which `begin` has run. Whatever the block does not commit is rolled back."""
        session = self._begun(begin)
        try:
            yield session
        finally:
            self._give_back(session)

    def _begun(self, begin: str) -> Session:
        # Every idle session may have died with a restart of the server; beginning is how that is found out.
        tries_left = _MOST_CONNECTIONS
        while True:
            session = self._take()
            try:
                session.execute(begin)
                return session
            except BaseException as error:
                died = session.broken and isinstance(error, psycopg.Error)
                self._give_back(session)
                if not died or not tries_left:
                    raise
                tries_left -= 1

    def _take(self) -> Session:
        asked = time.monotonic()
        while time.monotonic() < asked + _LONGEST_QUEUE:
            try:
                self._pool.open()
                with suppress(PoolTimeout):
                    return self._pool.getconn(_GLANCE)
            except (PoolClosed, psycopg.OperationalError):
                raise StorageError(f"{self._name} has been closed; open the ledger again") from None
            if (last := self._failures.get("last")) and last[0] >= asked:
                raise type(last[1])(*last[1].args)
        raise Unavailable(f"no connection to {self._name} came free in {_LONGEST_QUEUE:g} s; try again later")

    def _give_back(self, session: Session) -> None:
        try:
            session.rollback()
        except psycopg.Error:
            session.close()
        finally:
            self._pool.putconn(session)
