"""Reference data: the contracts, calendar, schedules, tariffs and amendments that all series share."""

import datetime as dt
from typing import Protocol

from clearbook.domain import codes
from clearbook.domain.aggregate import AppliedEvent, Event, Input
from clearbook.domain.days import Days
from clearbook.domain.records.models import Amendment, Calendar, Index, Market, Rate, Tariff
from clearbook.domain.reference.contract import Contract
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


class IndexPublished(Input, frozen=True):
    """A value of an index, in that index's own stream."""

    type = "reference.index_published"


class RatePublished(Input, frozen=True):
    """A currency's rate for one session, in that currency's own stream."""

    type = "reference.rate_published"


class Quotes(Protocol):
    """Index values and rates: too many to fold, so they are looked up."""

    def index(self, name: str, published_by: dt.datetime) -> Index | None: ...

    def rate(self, currency: str, day: dt.date, session: str) -> Rate | None: ...


def markets(record: Calendar) -> tuple[Market, ...]:
    return ("futures", "shares") if record.market == "both" else (record.market,)


class Reference:
    def __init__(self, quotes: Quotes) -> None:
        self.id = REFERENCE
        self.version = 0
        self.quotes = quotes
        self.days = Days()
        #: By upper-case symbol, primary and additional.
        self.contracts: dict[str, Contract] = {}
        self.tariffs: list[Tariff] = []
        self.amendments: list[Amendment] = []

    def apply(self, event: Event) -> AppliedEvent:
        match event:
            case SpecificationAdopted(terms=contract):
                self.contracts |= {each.upper(): contract for each in (contract.symbol, contract.additional) if each}
            case CalendarAdopted():
                for market in ("futures", "shares"):
                    self.days.exceptions |= {(day, market): False for day in event.closed}
                    self.days.exceptions |= {(day, market): True for day in event.working_weekends}
                self.days.exceptions |= {(day, "shares"): False for day in event.shares_closed}
            case CalendarChanged():
                change = event.received().record
                self.days.exceptions |= {(change.date, market): change.trading for market in markets(change)}
            case ScheduleSet():
                self.days.schedules[event.date] = event.received().record
            case TariffSet():
                self.tariffs.append(event.received().record)
            case SpecificationAmended():
                self.amendments.append(event.received().record)
        self.version += 1
        return self, self.version, event

    def copy(self) -> "Reference":
        twin = Reference(self.quotes)
        twin.version, twin.days = self.version, Days(dict(self.days.exceptions), dict(self.days.schedules))
        twin.contracts, twin.tariffs, twin.amendments = dict(self.contracts), [*self.tariffs], [*self.amendments]
        return twin

    def contract(self, symbol: str) -> Contract:
        found = self.contracts.get(symbol.upper())
        if found is None:
            raise Refusal("unknown_symbol", f"no contract has the symbol {symbol}; add a specification record for it")
        return found

    def contract_of(self, code: str) -> Contract:
        return self.contract(code.rpartition("-")[0])

    def code(self, text: str, day: dt.date | None = None) -> str | None:
        """A code as it is printed, or None if no contract has its symbol. A short code is read as of `day`."""
        if (full := codes.full_code(text)) and (contract := self.contracts.get(full.symbol.upper())):
            primary = full.symbol.upper() == contract.symbol.upper()
            return str(full._replace(symbol=contract.symbol if primary else str(contract.additional)))
        if day and (short := codes.short_code(text, day)) and (contract := self.by_short(short.symbol)):
            return str(short._replace(symbol=contract.symbol))
        return None

    def by_short(self, short: str) -> Contract | None:
        return next((each for each in self.contracts.values() if (each.short or "").upper() == short.upper()), None)

    def tariff(self, symbol: str, day: dt.date) -> Tariff | None:
        in_force = (each for each in self.tariffs if each.symbol == symbol and each.from_ <= day)
        return max(in_force, key=lambda each: each.from_, default=None)
