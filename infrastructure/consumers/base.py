"""What a consumer needs of its own database. Unlike a store, it leaves the database's settings as they are."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any, TypeVar

from clearbook.infrastructure.stores.sql import Row

E = TypeVar("E")
#: Is given each new connection of the driver, outside any transaction.
SetUp = Callable[[Any], object]

POSITIONS = "clearbook_consumers"
CREATE_POSITIONS = (
    f"CREATE TABLE IF NOT EXISTS {POSITIONS} (name text PRIMARY KEY, position bigint NOT NULL, event_id text NOT NULL)"
)
HANDS_OFF = "a handler must not commit, roll back or hide a failed statement: its transaction also moves its position"


class OwnDatabase(ABC):
    """Its own statements fail as StorageError. A handler's errors stay as they are, but for a lost connection."""

    @abstractmethod
    def transaction(self) -> AbstractContextManager[None]:
        """Connects if need be, and commits unless the block raises."""

    @abstractmethod
    def lend(self, handler: Callable[[E, Any], object], event: E) -> None:
        """Calls the handler with the driver's connection, and sees that it leaves the transaction open."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _rows(self, sql: str, parameters: Sequence[object] = ()) -> list[Row]: ...

    def claim(self, name: str) -> Row:
        """The consumer's position and the id of its last event, locked until the transaction ends."""
        self._rows(f"INSERT INTO {POSITIONS} VALUES (?, 0, '') ON CONFLICT (name) DO UPDATE SET name = ?", [name, name])
        return self._rows(f"SELECT position, event_id FROM {POSITIONS} WHERE name = ?", [name])[0]

    def move(self, name: str, position: int, event_id: str) -> None:
        self._rows(f"UPDATE {POSITIONS} SET position = ?, event_id = ? WHERE name = ?", [position, event_id, name])
