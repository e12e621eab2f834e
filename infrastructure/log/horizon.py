"""Which part of the log counts: all up to one position, less the ingests that had been undone by then."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

from clearbook.domain.catalogue import UNDOS, Undone
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.stores.sql import LOG, Reader, Where, unindexed


class Stretch(NamedTuple):
    """The positions from `first` to `last`, both included."""

    first: int
    last: int


class Select(NamedTuple):
    sql: str
    parameters: list[object]


class Undo(NamedTuple):
    """An undo's event, and the stretch of the log that the undo itself wrote."""

    event: Undone
    own: Stretch

    @property
    def taken_back(self) -> list[Stretch]:
        return [Stretch(each.first, each.position) for each in self.event.ingests]


@dataclass(frozen=True)
class Horizon:
    """`void` holds, in order, each undone ingest and each undo. Whoever skips both sees a log that never had either."""

    position: int
    void: tuple[Stretch, ...] = ()

    def at(self, position: int) -> "Horizon":
        return Horizon(position, self.void)

    def without(self, stretches: Iterable[Stretch]) -> "Horizon":
        return Horizon(self.position, tuple(sorted({*self.void, *stretches})))

    def counts(self, position: int) -> bool:
        before = bisect_right(self.void, position, key=lambda stretch: stretch.first)
        return position <= self.position and not (before and position <= self.void[before - 1].last)

    def select(self, columns: str, table: str, where: Where | None = None, rest: str = "") -> Select:
        """A query of the rows that count. This is the one place where undone ingests are left out of a table."""
        position = unindexed("notification_id" if table == LOG.name else f"{table.split()[-1]}.position")
        counts = f"{position} <= {self.position:d}{_outside(position, self.void)}"
        where = where or Where()
        return Select(f"SELECT {columns} FROM {table} WHERE {where} AND {counts} {rest}", where.parameters)


def _outside(position: str, stretches: Sequence[Stretch]) -> str:
    """A binary search in SQL, because a flat list of a thousand undos would pass SQLite's limit on depth."""
    if not stretches:
        return ""
    middle = len(stretches) // 2
    earlier, later = _outside(position, stretches[:middle]), _outside(position, stretches[middle + 1 :])
    first, last = stretches[middle]
    return f" AND ({position} < {first:d}{earlier} OR {position} > {last:d}{later})"


def undos(db: Reader, until: int) -> Iterator[Undo]:
    for stored in reading.streams(db, [UNDOS], until):
        event = cast(Undone, stored.event())
        yield Undo(event, Stretch(event.first, stored.position + 1))


def load_horizon(db: Reader, position: int) -> Horizon:
    return Horizon(position).without(each for undo in undos(db, position) for each in (*undo.taken_back, undo.own))
