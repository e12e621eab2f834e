"""What can differ between the books at two positions, found from the index alone, without reading any report."""

from collections.abc import Collection, Iterator
from functools import cached_property
from typing import cast

from clearbook.domain.catalogue import UNDOS, Undone
from clearbook.domain.reference.aggregate import REFERENCE
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.log.horizon import Stretch
from clearbook.infrastructure.log.index import ENTRY
from clearbook.infrastructure.stores.sql import LOG, Where, unindexed
from clearbook.projections.views.view import View


def _undone_between(old: View, new: View) -> Iterator[Stretch]:
    earlier, last = (reading.version(new.db, UNDOS, each.position) for each in (old, new))
    for stored in reading.last_few(new.db, {UNDOS: last}, last - earlier) if old.position and last > earlier else ():
        yield from (Stretch(each.first, each.position) for each in cast(Undone, stored.event()).ingests)


class Differences:
    """It may name what turns out to be the same, but leaves out nothing that differs. Both views share a reader."""

    def __init__(self, old: View, new: View) -> None:
        self._old, self._new = old, new
        # An undo writes nothing of the listings, prices and entries that it takes back, so their own rows are read.
        undone = (each for each in _undone_between(old, new) if each.last <= old.position)
        self._stretches = [Stretch(old.position + 1, new.position), *undone]

    @cached_property
    def accounts(self) -> set[str]:
        """Those whose totals have moved."""
        return set(self._found("account", "standings"))

    @cached_property
    def traded(self) -> set[str]:
        """The series that have had any event."""
        return set(self._found("series", "spans")) - {""}

    @cached_property
    def cleared(self) -> set[str]:
        """The series with another listing, resolution or session, of any day."""
        return {*self._found("code", "terms"), *self._found("code", "sessions")}

    @cached_property
    def repriced(self) -> set[str]:
        """The series whose terms, price or margin may differ. A mere trade can bring a resolution's day."""
        others = self.traded - self.cleared
        return self.cleared | {code for code in others if self._old.series(code) != self._new.series(code)}

    @cached_property
    def reference(self) -> bool:
        """Whether contracts, spreads, the calendar or the schedule differ."""
        sql = f"SELECT 1 FROM {LOG.name} WHERE originator_id = ? AND {unindexed('notification_id')} BETWEEN ? AND ?"
        return any(self._new.db.rows(f"{sql} LIMIT 1", (REFERENCE, *each)) for each in self._stretches)

    @property
    def register(self) -> bool:
        return ENTRY in self._records

    @property
    def seals(self) -> bool:
        return "seal" in self._records

    def holders(self, codes: Collection[str] | None) -> set[str]:
        """Whoever has ever dealt in one of these series; with None, every account."""
        where = self._new.held(None, None if codes is None else sorted(codes))
        return {
            each for (each,) in self._new.db.stream(f"SELECT account FROM holdings WHERE {where}", where.parameters)
        }

    @cached_property
    def _records(self) -> set[str]:
        return set(self._found("type", "records"))

    def _found(self, column: str, table: str) -> Iterator[str]:
        for stretch in self._stretches:
            where = Where("position BETWEEN ? AND ?", *stretch)
            # The empty text keeps a planner from walking a whole index on that column to find its distinct values.
            sql = f"SELECT DISTINCT {column} || '' FROM {table} WHERE {where}"
            yield from (value for (value,) in self._new.db.rows(sql, where.parameters))
