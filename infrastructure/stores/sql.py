"""The little that the ledger needs of a database. The SQL is what SQLite and PostgreSQL have in common."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, repeat
from typing import Any, Literal, Protocol, TypeVar

Row = tuple[Any, ...]
ColumnType = Literal["integer", "text", "bytes"]
T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Table:
    """No column is ever null. Integers have 64 bits, and text sorts by code point."""

    name: str
    columns: dict[str, ColumnType]
    key: tuple[str, ...]
    indexes: tuple[tuple[str, ...], ...] = ()
    unique: tuple[str, ...] = ()


# The table of the `eventsourcing` recorder, plus the time. Positions are given out under the write lock, from 1.
LOG = Table(
    "stored_events",
    {
        "notification_id": "integer",
        "originator_id": "text",
        "originator_version": "integer",
        "topic": "text",
        "state": "bytes",
        "recorded_at": "integer",
    },
    key=("notification_id",),
    unique=("originator_id", "originator_version"),
)


class Reader(Protocol):
    """One consistent state of the ledger. Parameters are marked `?`."""

    def rows(self, sql: str, parameters: Sequence[object] = ()) -> list[Row]: ...

    def stream(self, sql: str, parameters: Sequence[object] = ()) -> Iterator[Row]:
        """For results of any size. Other queries may run while it is being read, and it may be left unfinished."""


def marks(values: Sequence[object]) -> str:
    return f"({', '.join('?' * len(values))})"


def batches(items: Iterable[T], *sizes: int) -> Iterator[list[T]]:
    """Of these sizes in turn, and then of the last."""
    rest, sizes = iter(items), sizes or (500,)
    for size in chain(sizes, repeat(sizes[-1])):
        if not (batch := list(islice(rest, size))):
            return
        yield batch


def unindexed(column: str) -> str:
    """A column of positions, spelled so that no planner prefers its index to the one that was made for the query."""
    return f"{column} + 0"
