"""Which part of the log counts: all up to one position, less the ingests that had been undone by then."""

from bisect import bisect_right, insort
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

from clearbook.domain.catalogue import UNDOS, Undone
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.log.index import VOIDS
from clearbook.infrastructure.stores.sql import LOG, Reader, Row, Where, unindexed

# So many stretches are written into a query. With more, it looks each row up in their table.
_FEW = 8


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

    def void_rows(self) -> list[Row]:
        return [(*each, self.own.last) for each in _joined([*self.taken_back, self.own])]


class _StoredVoids:
    """The stretches that the undos up to a position made void. It reads only those near the positions asked about."""

    def __init__(self, db: Reader, undone_by: int) -> None:
        self._db, self._undone_by = db, undone_by
        self._undone = f"{unindexed('v.position')} <= {undone_by:d}"
        #: In order: stretches that are void throughout, or not at all.
        self._known: list[tuple[int, int, bool]] = []

    def outside(self, position: str) -> str:
        before = f"SELECT v.last FROM voids v WHERE v.first <= {position} AND {self._undone} ORDER BY v.first DESC"
        return f" AND COALESCE(({before} LIMIT 1), 0) < {position}"

    def holds(self, position: int) -> bool:
        number = bisect_right(self._known, position, key=lambda each: each[0])
        if number and position <= self._known[number - 1][1]:
            return self._known[number - 1][2]
        nearest = f"SELECT first, last FROM voids v WHERE first {{}} ? AND {self._undone} ORDER BY first {{}} LIMIT 1"
        first, last = next(iter(self._db.rows(nearest.format("<=", "DESC"), (position,))), (0, 0))
        if is_void := last >= position:
            insort(self._known, (first, last, True))
        else:
            later = nearest.format(f"<= {self._undone_by:d} AND first >", "ASC")
            following, _ = next(iter(self._db.rows(later, (position,))), (2**63, 0))
            insort(self._known, (last + 1, following - 1, False))
        return bool(is_void)


@dataclass(frozen=True)
class Horizon:
    """Each undone ingest and each undo is void. Whoever skips both sees a log that never had either."""

    position: int
    _void: tuple[Stretch, ...] = ()
    _stored: _StoredVoids | None = None

    @property
    def has_voids(self) -> bool:
        return bool(self._void or self._stored)

    def at(self, position: int) -> "Horizon":
        return Horizon(position, self._void, self._stored)

    def without(self, stretches: Iterable[Stretch]) -> "Horizon":
        return replace(self, _void=_joined([*self._void, *stretches]))

    def counts(self, position: int) -> bool:
        before = bisect_right(self._void, position, key=lambda stretch: stretch.first)
        if position > self.position or (before and position <= self._void[before - 1].last):
            return False
        return not (self._stored and self._stored.holds(position))

    def select(self, columns: str, table: str, where: Where | None = None, rest: str = "") -> Select:
        """A query of the rows that count. This is the one place where undone ingests are left out of a table."""
        position = unindexed("notification_id" if table == LOG.name else f"{table.split()[-1]}.position")
        counts = f"{position} <= {self.position:d}{_outside(position, self._void)}"
        counts += self._stored.outside(position) if self._stored else ""
        where = where or Where()
        return Select(f"SELECT {columns} FROM {table} WHERE {where} AND {counts} {rest}", where.parameters)


def _joined(stretches: Iterable[Stretch]) -> tuple[Stretch, ...]:
    """In order, with those that touch made one."""
    joined: list[Stretch] = []
    for each in sorted(stretches):
        touches = joined and each.first <= joined[-1].last + 1
        joined.append(Stretch(joined[-1].first, max(joined.pop().last, each.last)) if touches else each)
    return tuple(joined)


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
    if reading.position_of(db, UNDOS, 1) is None:
        return Horizon(position)
    if VOIDS.name not in db.tables():
        return Horizon(position).without(Stretch(*row[:2]) for undo in undos(db, position) for row in undo.void_rows())
    few = db.rows(f"SELECT first, last FROM voids WHERE position <= ? ORDER BY position LIMIT {_FEW + 1}", (position,))
    if len(few) > _FEW:
        return Horizon(position, (), _StoredVoids(db, position))
    return Horizon(position).without(map(Stretch._make, few))
