"""Reference data: the contracts, calendar, schedules, tariffs and amendments that all series share."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator
from copy import copy
from heapq import merge
from typing import Any, assert_never, cast

from clearbook.domain import codes
from clearbook.domain.aggregate import AppliedEvent, Event, Input
from clearbook.domain.days import Days
from clearbook.domain.records.models import (
    Amendment,
    Calendar,
    Correction,
    Index,
    Listing,
    Market,
    Quote,
    Rate,
    ReferenceRecord,
    Schedule,
    Specification,
    Spread,
    Tariff,
)
from clearbook.domain.records.parsing import parse
from clearbook.domain.reference.contract import Contract
from clearbook.domain.reference.lookups import Lookups, moment_of
from clearbook.domain.reference.quote_corrections import QUOTE_TYPES, QuoteCorrections, corrects_quote
from clearbook.domain.refusal import Refusal

REFERENCE = "reference"


class SpecificationAdopted(Input, frozen=True):
    """A contract's terms in full. Only a contract that is not built in has a record."""

    type = "reference.specification_adopted"
    terms: Contract


class CalendarAdopted(Event, frozen=True):
    """The built-in exceptions to "Monday to Friday trades"."""

    type = "reference.calendar_adopted"
    closed: tuple[dt.date, ...]
    working_weekends: tuple[dt.date, ...]
    shares_closed: tuple[dt.date, ...]


class CalendarChanged(Input, frozen=True):
    """One day was declared to trade, or not to."""

    type = "reference.calendar_changed"


class ScheduleSet(Input, frozen=True):
    """The times of the sessions from this date on."""

    type = "reference.schedule_set"


class TariffSet(Input, frozen=True):
    """The fees of a late delivery from this date on."""

    type = "reference.tariff_set"


class SpecificationAmended(Input, frozen=True):
    """A specification changes from the start of this date."""

    type = "reference.specification_amended"


class SpreadSet(Input, frozen=True):
    """The series of a spread, from this date on."""

    type = "reference.spread_set"


class IndexPublished(Input, frozen=True):
    """A value of an index, in that index's own stream."""

    type = "reference.index_published"


class RatePublished(Input, frozen=True):
    """A currency's rate for one session, in that currency's own stream."""

    type = "reference.rate_published"


class WeekendTradingAdopted(Event, frozen=True):
    """From this date on, a trade made on a closed date belongs to the next trading day."""

    type = "reference.weekend_trading_adopted"


class ReferenceCorrected(Input, frozen=True):
    """A correction of reference data. `was` is the record that it replaces or cancels.

    For a specification, `terms` are those of every contract that changes with it.
    """

    type = "reference.corrected"
    was: dict[str, Any] | None = None
    terms: tuple[Contract, ...] = ()

    def records(self) -> tuple[ReferenceRecord | None, ReferenceRecord | None]:
        """The old record and the new one."""
        return cast(ReferenceRecord, parse(self.was)) if self.was else None, self.received().record.record


def markets(record: Calendar) -> tuple[Market, ...]:
    return ("futures", "shares") if record.market == "both" else (record.market,)


def spellings(listing: Listing) -> list[str]:
    """How other records may name a series that has terms of its own, in upper case."""
    return [each.upper() for each in (listing.code, listing.short_code) if each and listing.has_own_terms]


class Reference:
    def __init__(self, lookups: Lookups, quote_corrections: Callable[[], Iterable[Input]] = tuple) -> None:
        """`quote_corrections` gives the events of those that are not going to be applied, should a rule ask."""
        self.id = REFERENCE
        self.version = 0
        self.lookups = lookups
        self.days = Days()
        #: By upper-case symbol, primary and additional.
        self.contracts: dict[str, Contract] = {}
        self.specifications: list[Specification] = []
        self.calendar_changes: list[Calendar] = []
        self.tariffs: list[Tariff] = []
        self.amendments: list[Amendment] = []
        self.spreads: list[Spread] = []
        #: By type and identity: the latest correction of each record but rates and index values.
        self.corrections: dict[tuple[str, str], Correction] = {}
        self._quote_corrections = QuoteCorrections(quote_corrections)
        self._built_in_days: dict[tuple[dt.date, Market], bool] = {}
        self._former_contracts: dict[str, Contract] = {}
        self._listed_as: dict[str, list[str]] = {}

    def apply(self, event: Event) -> AppliedEvent:
        match event:
            case SpecificationAdopted():
                self._adopt(event.terms)
                if event.record:
                    self._add(event.received().record)
            case CalendarAdopted():
                for market in ("futures", "shares"):
                    self._built_in_days |= {(day, market): False for day in event.closed}
                    self._built_in_days |= {(day, market): True for day in event.working_weekends}
                self._built_in_days |= {(day, "shares"): False for day in event.shares_closed}
                self.days.exceptions |= self._built_in_days
            case WeekendTradingAdopted():
                self.days.weekend_trading_from = event.date
            case CalendarChanged() | ScheduleSet() | TariffSet() | SpecificationAmended() | SpreadSet():
                self._add(event.received().record)
            case ReferenceCorrected() if corrects_quote(event):
                self._quote_corrections.add(event)
            case ReferenceCorrected():
                self._correct(event)
            case _:
                raise TypeError(f"{event.type} is no event of the reference data")
        self.version += 1
        return self, self.version, event

    def _adopt(self, contract: Contract) -> None:
        self._drop_contract(contract.symbol)
        self.contracts |= {each.upper(): contract for each in (contract.symbol, contract.additional) if each}

    def remember(self, contracts: Iterable[Contract]) -> None:
        """Lets `contract_of` find contracts that are not in force, since reports of other days name their series."""
        self._former_contracts |= {each.upper(): c for c in contracts for each in (c.symbol, c.additional) if each}

    def _drop_contract(self, symbol: str) -> None:
        self.remember(each for each in self.contracts.values() if each.symbol == symbol)
        self.contracts = {key: each for key, each in self.contracts.items() if each.symbol != symbol}

    def _add(self, record: ReferenceRecord) -> None:
        match record:
            case Specification():
                self.specifications.append(record)
            case Calendar():
                self.calendar_changes.append(record)
                self.days.exceptions |= {(record.date, market): record.trading for market in markets(record)}
            case Schedule():
                self.days.schedules[record.from_] = record
            case Tariff():
                self.tariffs.append(record)
            case Amendment():
                self.amendments.append(record)
            case Spread():
                self.spreads.append(record)
            case Index() | Rate():
                pass  # They are looked up.
            case _:
                assert_never(record)

    def _remove(self, record: ReferenceRecord) -> None:
        match record:
            case Specification():
                self.specifications = [each for each in self.specifications if each.symbol != record.symbol]
                self._drop_contract(record.symbol)
            case Calendar():
                kept = [each for each in self.calendar_changes if each.identity != record.identity]
                self.calendar_changes, self.days.exceptions = [], dict(self._built_in_days)
                for each in kept:
                    self._add(each)
            case Schedule():
                self.days.schedules.pop(record.from_, None)
            case Tariff():
                self.tariffs = [each for each in self.tariffs if each.identity != record.identity]
            case Amendment():
                self.amendments = [each for each in self.amendments if each.id != record.id]
            case Spread():
                self.spreads = [each for each in self.spreads if each.identity != record.identity]
            case Index() | Rate():
                pass
            case _:
                assert_never(record)

    def _correct(self, event: ReferenceCorrected) -> None:
        correction, (old, new) = event.received().record, event.records()
        self.corrections[correction.target.type, correction.target.identity] = correction
        if old:
            self._remove(old)
        if new:
            self._add(new)
        for contract in event.terms:
            self._adopt(contract)

    def copy(self) -> "Reference":
        """Reference data to try changes on."""
        twin = copy(self)
        changeable = (dict, list, Days, QuoteCorrections)
        vars(twin).update({name: value.copy() for name, value in vars(self).items() if isinstance(value, changeable)})
        return twin

    def with_former_contracts(self) -> "Reference":
        """Good only for spelling the repeats of records whose specification has since been cancelled."""
        twin = self.copy()
        twin.contracts = self._former_contracts | self.contracts
        return twin

    def correction_of(self, type: str, identity: str) -> Correction | None:
        """The latest one of a record."""
        if type in QUOTE_TYPES:
            return self._quote_corrections.latest(type, identity)
        return self.corrections.get((type, identity))

    def in_force(self, type: str, identity: str) -> ReferenceRecord | None:
        """The record with this identity, as corrections have left it."""
        if type in QUOTE_TYPES:
            return self.quote(type, identity, self.lookups)
        folded: tuple[ReferenceRecord, ...] = (
            *self.specifications,
            *self.calendar_changes,
            *self.days.schedules.values(),
            *self.tariffs,
            *self.amendments,
            *self.spreads,
        )
        return next((each for each in reversed(folded) if (each.type, each.identity) == (type, identity)), None)

    def quote(self, type: str, identity: str, known: Lookups) -> Quote | None:
        """A value that a correction gave counts, whatever else is `known`."""
        correction = self.correction_of(type, identity)
        return cast(Quote | None, correction.record) if correction else known.quote(type, identity)

    def quotes(self, type: str, name: str, until: dt.datetime, known: Lookups) -> Iterator[Quote]:
        """The values of one index or currency, latest first."""
        plain = ((each, True) for each in known.quotes(type, name, until))
        put_in = ((each, False) for each in self._quote_corrections.put_in(type, name, until))
        # Replaced values are dropped only after the merge, which would otherwise read ahead past all of them.
        merged = merge(plain, put_in, key=lambda each: moment_of(each[0]), reverse=True)
        return (each for each, is_plain in merged if not (is_plain and self.correction_of(type, each.identity)))

    def contract(self, symbol: str) -> Contract:
        contract = self.contracts.get(symbol.upper())
        if contract is None:
            raise Refusal("unknown_symbol", f"no contract has the symbol {symbol}; add a specification record for it")
        return contract

    def contract_of(self, code: str) -> Contract:
        """The contract that has, or once had, the symbol of this code."""
        symbol = codes.symbol_of(code)
        former = None if symbol.upper() in self.contracts else self._former_contracts.get(symbol.upper())
        return former or self.contract(symbol)

    def expect(self, listing: Listing) -> None:
        """Lets the other records of an ingest name a series whose listing, with its own terms, is yet to be booked."""
        for spelling in spellings(listing):
            self._listed_as[spelling] = [*self._listed(spelling), listing.code]

    def _listed(self, spelling: str) -> list[str]:
        if spelling not in self._listed_as:
            self._listed_as[spelling] = self.lookups.listed_as(spelling)
        return self._listed_as[spelling]

    def code(self, text: str, day: dt.date | None = None) -> str | None:
        """A code as it is printed, or None if nothing has its symbol. A short code is read as of `day`."""
        if day and (short := codes.short_code(text, day)):
            return self._from_short(text.upper(), short)
        full = codes.full_code(text)
        if listed := self._listed(str(full or text).upper()) if full or codes.is_perpetual(text) else []:
            return listed[-1]
        if (contract := self.contracts.get(codes.symbol_of(text).upper())) is None:
            return None
        if full is None:
            return contract.symbol if contract.is_perpetual and codes.is_perpetual(contract.symbol) else None
        primary = full.symbol.upper() == contract.symbol.upper()
        return str(full._replace(symbol=contract.symbol if primary else str(contract.additional)))

    def _from_short(self, text: str, short: codes.SeriesCode) -> str | None:
        """A short code comes round every ten years, so that of a listing in the right decade is tried first."""
        listed = self._listed(codes.without_year(text))
        for code in reversed(listed):
            if (full := codes.full_code(code)) and abs(full.year - short.year) <= 1:
                return code
        if contract := self.by_short(short.symbol):
            return str(short._replace(symbol=contract.symbol))
        return listed[-1] if listed else None

    def by_short(self, short: str) -> Contract | None:
        return next((each for each in self.contracts.values() if (each.short or "").upper() == short.upper()), None)

    def tariff(self, symbol: str, day: dt.date) -> Tariff | None:
        in_force = (each for each in self.tariffs if each.symbol == symbol and each.from_ <= day)
        return max(in_force, key=lambda each: each.from_, default=None)

    def spread_lists(self, day: dt.date) -> dict[str, tuple[str, ...]]:
        """By id: the series of each spread on a day."""
        return {each.id: each.codes for each in sorted(self.spreads, key=lambda each: each.from_) if each.from_ <= day}

    def spreads_on(self, day: dt.date) -> dict[str, str]:
        """By series: the id of the spread that it is in on a day."""
        return {code: id for id, codes in self.spread_lists(day).items() for code in codes}
