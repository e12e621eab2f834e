"""The books from one point of view: as of a date, as known at a position, as booked or restated."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from datetime import time as Time
from decimal import Decimal
from functools import cached_property
from itertools import groupby, takewhile
from typing import cast

import msgspec

from clearbook.domain.catalogue import Ingested
from clearbook.domain.clearing.book import price_in_force
from clearbook.domain.days import CLOSE, EARLY_TRADES, LATE_TRADES, slot
from clearbook.domain.records.fields import END
from clearbook.domain.records.models import Listing, Record, Resolution
from clearbook.domain.records.parsing import parse
from clearbook.domain.reference.aggregate import Reference
from clearbook.domain.reference.contract import Contract
from clearbook.domain.reference.terms import Terms, contract_of, terms_on
from clearbook.domain.register import Register
from clearbook.domain.series import SessionCleared, listing_and_resolutions
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.log.damage import reading_stored
from clearbook.infrastructure.log.horizon import Horizon, load_horizon
from clearbook.infrastructure.log.loading import RegisterInLog, load_reference, series_codes
from clearbook.infrastructure.log.lookups import sealed_through
from clearbook.infrastructure.log.recent_series import standing_sessions, standing_terms
from clearbook.infrastructure.stores.sql import Reader, Row, Where, marks, unindexed
from clearbook.projections.tables.definitions import AS_BOOKED, RESTATED
from clearbook.projections.tables.standings import (
    BOOKED_LAYER,
    LATEST,
    LATEST_CONTRACTS,
    LAYERS,
    TOTALS,
    Totals,
    latest_at,
    read_totals,
)

#: Each account, with its totals by series.
Holdings = Iterator[tuple[str, Iterator[tuple[str, Totals]]]]


@dataclass
class SeriesState:
    """A series' listing and resolutions, and its last session."""

    listing: Listing
    resolutions: list[Resolution]
    last: SessionCleared | None
    #: The day whose terms and price are in force.
    day: date

    @property
    def price(self) -> Decimal | None:
        return price_in_force(self.listing, self.resolutions, self.last, self.day)

    @property
    def initial_margin(self) -> Decimal | None:
        return (self.last or self.listing).initial_margin

    @property
    def price_limit(self) -> Decimal | None:
        return (self.last or self.listing).price_limit


@dataclass
class View:
    db: Reader
    #: The last position that counts, and the end of the last whole ingest by then.
    known_at: int
    position: int
    as_of: date = END
    restated: bool = False
    #: The only accounts that the reader may see; None for all.
    scope: Collection[str] | None = None
    #: A Moscow time on the day `as_of`; None for the end of that trading day.
    time: Time | None = None
    _series: dict[str, SeriesState | None] = field(default_factory=dict)
    _under: dict[tuple[str, ...], set[str]] = field(default_factory=dict)

    @cached_property
    def horizon(self) -> Horizon:
        return load_horizon(self.db, self.position)

    @cached_property
    def reference(self) -> Reference:
        return load_reference(self.db, self.horizon, date.fromisoformat(self.corrected_by))

    def rows(self, columns: str, table: str, where: Where | None = None, rest: str = "") -> list[Row]:
        """The rows of a table that count in the view. Only the running totals are read otherwise."""
        return self.db.rows(*self.horizon.select(columns, table, where, rest))

    def stream(self, columns: str, table: str, where: Where | None = None, rest: str = "") -> Iterator[Row]:
        """The same, for any number of them."""
        return self.db.stream(*self.horizon.select(columns, table, where, rest))

    def contract(self, code: str) -> Contract:
        """The terms that a series began with: its listing's own, or else its specification's."""
        if series := self.series(code):
            return contract_of(series.listing, self.reference)
        # A correction has cancelled its listing, but what was booked before that has to be described.
        listings = [each for _, records in self.terms_records(code) for each in records if isinstance(each, Listing)]
        return contract_of(listings[-1], self.reference) if listings else self.reference.contract_of(code)

    def on(self, day: date, time: Time | None = None) -> "View":
        """The same view at the end of another day, or at a time on it."""
        view = replace(self, as_of=day, time=time, _series={}, _under={})
        view.horizon, view._has_spreads = self.horizon, self._has_spreads
        return view

    @cached_property
    def register(self) -> Register:
        return Register(RegisterInLog(self.db, self.horizon), date.fromisoformat(self.corrected_by))

    def under(self, accounts: tuple[str, ...]) -> set[str]:
        """These accounts and all below them on the view's day, as far as the reader may see them."""
        if accounts not in self._under:
            below = self.register.below(filter(self.may_name, accounts), self.as_of)
            self._under[accounts] = set(filter(self.may_name, below))
        return self._under[accounts]

    def member_of(self, account: str, under: Collection[str] = ()) -> str:
        """The top account above it that the reader may see or, below one of `under`, that one's own client."""
        line = list(takewhile(self.may_name, self.register.above(account, self.as_of))) or [account]
        return next((line[max(level - 1, 0)] for level, each in enumerate(line) if each in under), line[-1])

    @cached_property
    def sealed_through(self) -> date | None:
        return sealed_through(self.db, self.horizon)

    @property
    def is_sealed(self) -> bool:
        """Whether the accounts' figures in this view are final."""
        return not self.restated and self.time is None and self.as_of <= (self.sealed_through or date.min)

    @cached_property
    def _has_spreads(self) -> bool:
        return bool(self.rows("1", "records", Where("type = 'spread'"), "LIMIT 1"))

    def spreads(self, day: date) -> Mapping[str, str]:
        """By series: the spread that it is in, as the view of the end of a day has it."""
        if not self._has_spreads:
            return {}
        is_corrected = day != self.as_of and any(type == "spread" for type, _ in self.reference.corrections)
        return (self.on(day) if is_corrected else self).reference.spreads_on(day)

    def initial_margin(self, code: str) -> Decimal | None:
        return series.initial_margin if (series := self.series(code)) else None

    def may_name(self, account: str) -> bool:
        """Whether the reader may see this account."""
        return self.scope is None or account in self.scope

    @property
    def last_slot(self) -> int:
        """Sessions up to this slot count. A delivery closes with the evening session."""
        if self.time is None or not self.position:  # An empty log has no schedule.
            return slot(self.as_of, CLOSE)
        schedule = self.reference.days.schedule(self.as_of)
        if self.time >= schedule.evening:
            return slot(self.as_of, CLOSE)
        return slot(self.as_of, LATE_TRADES if schedule.intraday and self.time >= schedule.intraday else EARLY_TRADES)

    @property
    def uncounted(self) -> int:
        """The mark of the summed rows that belong to the other view of the past."""
        return AS_BOOKED if self.restated else RESTATED

    @property
    def corrected_by(self) -> str:
        """Corrections dated later than this are not yet in the books."""
        return (END if self.restated else self.as_of).isoformat()

    def series(self, code: str) -> SeriesState | None:
        if code not in self._series:
            self._series[code] = self.series_before(code, self.last_slot + 1)
        return self._series[code]

    def terms_records(self, code: str) -> Iterator[tuple[date | None, list[Record]]]:
        """The listing and the resolutions as they were booked, each time with the date of the correction, if any."""
        where = Where("code = ? AND booked_on <= ?", code, self.corrected_by)
        for booked_on, text in self.rows("booked_on, records", "terms", where, "ORDER BY position"):
            with reading_stored():
                records: list[Record] = [parse(each) for each in msgspec.json.decode(text)]
            yield date.fromisoformat(booked_on) if booked_on else None, records

    def series_before(self, code: str, slot: int) -> SeriesState | None:
        records, _ = standing_terms(self.db, code, self.horizon, date.fromisoformat(self.corrected_by))
        listing, resolutions = listing_and_resolutions(records)
        if listing is None:
            return None
        last, day = next(self.sessions(code, slot), None), self.as_of
        if day == END and resolutions:
            # With no date given, the series stands at the day that comes next, or at its latest trade or transfer.
            upcoming = self.reference.days.after(last.date) if last else listing.first_trading_day
            made = self.rows("trading_day", "obligations", Where("code = ?", code), "ORDER BY 1 DESC LIMIT 1")
            day = max([upcoming, *(date.fromisoformat(each) for (each,) in made)])
        return SeriesState(listing, resolutions, last, day)

    def terms(self, series: SeriesState) -> Terms:
        published = [each for each in series.resolutions if each.published <= self.as_of]
        terms = terms_on(self.as_of, series.listing, published, self.reference)
        if series.last and series.last.session == "delivery":  # An earlier edition may have chosen another day.
            terms.settlement_day = series.last.date
        return terms

    def sessions(self, code: str, before: int) -> Iterator[SessionCleared]:
        """The series' sessions before a slot, latest first."""
        return standing_sessions(self.db, code, self.horizon, before, date.fromisoformat(self.corrected_by))

    def holdings(
        self, accounts: Sequence[str] | None, codes: Sequence[str] | None = None, first_account: str = ""
    ) -> Holdings:
        """The totals at the end of the day, whatever the view's time."""
        where = self.held(accounts, codes).add("account >= ?", first_account or None)
        totals = ", ".join([LATEST] * len(self._layers))
        rows = self.db.stream(
            f"SELECT account, code, {totals} FROM holdings h WHERE {where} ORDER BY 1, 2",
            self._latest + where.parameters,
        )
        for account, held in groupby(rows, lambda row: row[0]):
            yield account, ((code, _summed(texts)) for _, code, *texts in held)

    def running_totals(self, account: str) -> Iterator[tuple[str, str, int, Totals]]:
        """Every value that an account's totals have had, with its date, series and layer; by date, then as recorded."""
        where = self.held([account]).add("date <= ?", self.as_of).add(f"gap IN {marks(self._layers)}", *self._layers)
        sql = f"SELECT date, code, gap, {TOTALS} FROM standings WHERE {where} ORDER BY date, position"
        return ((day, code, layer, read_totals(text)) for day, code, layer, text in self.db.rows(sql, where.parameters))

    def end_of_ingest(self, position: int) -> reading.Stored:
        """The event that ends the ingest in which a position lies."""
        ((end,),) = self.db.rows("SELECT MIN(position) FROM ingests WHERE position >= ?", (position,))
        return next(reading.at(self.db, [end]))

    def ingest_of(self, position: int) -> Ingested:
        return cast(Ingested, self.end_of_ingest(position).event())

    def bought(self, accounts: Sequence[str] | None, code: str) -> int:
        """The sum of the accounts' long positions."""
        where, contracts = self.held(accounts, [code]), " + ".join([LATEST_CONTRACTS] * len(self._layers))
        sql = (
            f"SELECT SUM(CASE WHEN n > 0 THEN n END) FROM (SELECT {contracts} AS n FROM holdings h WHERE {where}) held"
        )
        return self.db.rows(sql, self._latest + where.parameters)[0][0] or 0

    def held(self, accounts: Sequence[str] | None, codes: Sequence[str] | None = None) -> Where:
        """The condition on the table of holdings. An undo leaves its rows, and takes their totals back to zero."""
        recorded = Where(f"{unindexed('position')} <= ?", self.position)
        return recorded.among("account", accounts).among("code", codes)

    def codes_held(self, accounts: Sequence[str] | None) -> list[str]:
        """The series in which any of these accounts has ever dealt; for all accounts, every series."""
        if accounts is None:
            return series_codes(self.db, self.horizon)
        where = self.held(accounts).add("code <> ''")
        return sorted({code for (code,) in self.db.rows(f"SELECT code FROM holdings WHERE {where}", where.parameters)})

    @property
    def _layers(self) -> tuple[int, ...]:
        return LAYERS if self.restated else (BOOKED_LAYER,)

    @property
    def _latest(self) -> list[object]:
        return latest_at(self._layers, self.as_of.isoformat(), self.position)


def _summed(texts: list[str | None]) -> Totals:
    booked = read_totals(texts[0])
    return booked.plus(read_totals(texts[1])) if texts[1:] else booked
