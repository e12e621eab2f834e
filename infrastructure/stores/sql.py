"""The little that the ledger needs of a database. The SQL is what SQLite and PostgreSQL have in common."""

import json
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import chain, islice, repeat
from typing import Any, Literal, Protocol, TypeVar

Row = tuple[Any, ...]
ColumnType = Literal["integer", "text", "bytes"]
T = TypeVar("T")

#: The texts in one parameter, which is a JSON array. It is SQLite's spelling, and PostgreSQL's store gives its own.
JSON_LIST = "json_each(?)"
# Both databases limit the number of parameters, so a longer list travels as one.
_MOST_MARKS = 1000


@dataclass(frozen=True, eq=False)
class Table:
    """No column is ever null. Integers have 64 bits, and text sorts by code point."""

    name: str
    columns: dict[str, ColumnType]
    key: tuple[str, ...]
    indexes: tuple[tuple[str, ...], ...] = ()
    unique: tuple[str, ...] = ()


def table_of(name: str, columns: str, key: str, *indexes: str) -> Table:
    """A column is text unless it is marked # as an integer."""
    types: dict[str, ColumnType] = {each.lstrip("#"): "integer" if "#" in each else "text" for each in columns.split()}
    return Table(name, types, tuple(key.split()), tuple(tuple(each.split()) for each in indexes))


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

    def tables(self) -> set[str]: ...


def marks(values: Collection[object]) -> str:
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


class Where:
    """Conditions, each left out if its value is None. Users' values only ever travel as parameters."""

    def __init__(self, condition: str | None = None, *values: object) -> None:
        self._conditions: list[str] = []
        self.parameters: list[object] = []
        if condition:
            self.add(condition, *values)

    def add(self, condition: str, *values: object) -> "Where":
        if None not in values:
            self._conditions.append(condition)
            self.parameters += [each.isoformat() if isinstance(each, date) else each for each in values]
        return self

    def among(self, column: str, values: Collection[str] | Collection[int] | None) -> "Where":
        if values is None:
            return self
        if len(values) > _MOST_MARKS and isinstance(next(iter(values)), str):
            return self.add(
                f"{column} IN (SELECT value FROM {JSON_LIST})", json.dumps(list(values), ensure_ascii=False)
            )
        return self.add(f"{column} IN {marks(values)}" if values else "1 = 0", *values)

    def __str__(self) -> str:
        return " AND ".join(self._conditions) or "1 = 1"
