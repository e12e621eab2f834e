"""Which later ingests cannot stand without some earlier ones.

The rules themselves are asked. Each later ingest that can have met the earlier ones is replayed on a ledger that never
had them, and relied on them if any of its events then comes out otherwise.
"""

from collections.abc import Sequence

from clearbook.audit.house_books import HouseBooks
from clearbook.audit.replay import Ingests, Run, runs
from clearbook.audit.series_books import SeriesBooks
from clearbook.domain.aggregate import Event
from clearbook.domain.clearing.open_obligations import OpenObligations
from clearbook.domain.records.models import AccountRecord, type_names
from clearbook.domain.reference.aggregate import REFERENCE
from clearbook.infrastructure.integrity import Discrepancy
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.log.horizon import Horizon, Stretch
from clearbook.infrastructure.log.loading import load_series, series_codes
from clearbook.infrastructure.log.reading import Stored
from clearbook.infrastructure.log.reversals import series_in
from clearbook.infrastructure.log.stored_history import StoredHistory
from clearbook.infrastructure.stores.sql import Reader, Where, unindexed


class _IgnoringVersions:
    """The ingests that are left out took up versions of the streams that they wrote to."""

    def may_have_version(self, stored: Stored, event: Event) -> bool:
        return True


class _Series(_IgnoringVersions, SeriesBooks):
    pass


class _House(_IgnoringVersions, HouseBooks):
    pass


def dependants(db: Reader, ingests: Sequence[Stretch], horizon: Horizon) -> list[Stretch]:
    """The standing ingests, up to the horizon, that would have to be undone along with these."""
    if _are_money_that_none_corrects(db, ingests, horizon):
        return []
    search, found, named = _Search(db, min(ingests), horizon), [], set(ingests)
    for later in search.ingests:
        if later in named:
            search.leave_out(later)
        elif horizon.counts(later.last) and search.cannot_stand(later):
            search.leave_out(later)
            found.append(later)
    return found


def _are_money_that_none_corrects(db: Reader, ingests: Sequence[Stretch], horizon: Horizon) -> bool:
    """Nothing can rely on collateral, a charge or a fee but its own correction, which spares the search."""
    types = "SELECT DISTINCT type || '' FROM records WHERE position BETWEEN ? AND ?"
    same = Where(f"type = own.type AND identity = own.identity AND {unindexed('records.position')} > own.position")
    later, _ = horizon.select("1", "records", same)
    corrected = f"SELECT 1 FROM records own WHERE position BETWEEN ? AND ? AND EXISTS ({later})"
    return not series_in(db, ingests) and all(
        {type for (type,) in db.rows(types, each)} <= set(type_names(AccountRecord))
        and not _changes_reference(db, each)
        and not db.rows(f"{corrected} LIMIT 1", each)
        for each in ingests
    )


def _changes_reference(db: Reader, ingest: Stretch) -> bool:
    return reading.version(db, REFERENCE, ingest.first - 1) != reading.version(db, REFERENCE, ingest.last)


class _Search:
    def __init__(self, db: Reader, first: Stretch, horizon: Horizon) -> None:
        self._db, self._horizon, self._first = db, horizon, first.first
        self.ingests = Ingests(db, first.first - 1, horizon.position)
        self._reference_changes = [each.position for each in reading.streams(db, [REFERENCE], horizon.position)]
        #: What the ingests that are left out booked in.
        self._series: set[str] = set()
        self._reference_data = self._shared_data = False
        self._books: dict[str, SeriesBooks] = {}
        self._house: HouseBooks | None = None

    def leave_out(self, ingest: Stretch) -> None:
        self._horizon = self._horizon.without([ingest])
        self._series |= series_in(self._db, [ingest])
        self._reference_data |= self._changes_reference(ingest)
        quotes = "SELECT 1 FROM records WHERE position BETWEEN ? AND ? AND type || '' IN ('rate', 'index') LIMIT 1"
        self._shared_data |= self._reference_data or bool(self._db.rows(quotes, ingest))
        self._books, self._house = {}, None

    def _changes_reference(self, ingest: Stretch) -> bool:
        return any(ingest.first <= position <= ingest.last for position in self._reference_changes)

    def cannot_stand(self, ingest: Stretch) -> bool:
        own, before = series_in(self._db, [ingest]), self._horizon.at(ingest.first - 1)
        codes = own if self._shared_data else own & self._series
        if self._changes_reference(ingest):  # That was judged by what the series had booked.
            codes = codes | (set(series_codes(self._db, before)) if self._shared_data else self._series)
        try:
            house = self._house = self._house or _House(self._db, before, self.ingests)
            for run in runs(self._db, "", ingest):
                Run(self._db, run, house).check_events()
            for code in sorted(codes):
                books = self._books_of(code, before)
                for run in runs(self._db, code, ingest):
                    Run(self._db, run, books).check_events()
                books.begin(ingest.last)
        except Discrepancy:
            return True
        return False

    def _books_of(self, code: str, start: Horizon) -> SeriesBooks:
        if code not in self._books:
            history, series = StoredHistory(self._db, code, start), load_series(self._db, code, start)
            open = OpenObligations(None, history.open_obligations(series, changed_from=self._first))
            self._books[code] = _Series(self._db, code, start, open, self.ingests)
        return self._books[code]
