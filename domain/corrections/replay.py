"""Clears a series again, in memory, from the records in force."""

from collections.abc import Iterable, Iterator
from copy import copy
from datetime import date
from functools import cache
from typing import Any

from msgspec.structs import replace

from clearbook.domain.aggregate import AppliedEvent, Received
from clearbook.domain.clearing.book import TODAYS, Book, ReplayPolicy, Rules
from clearbook.domain.clearing.decide import decide
from clearbook.domain.clearing.open_obligations import OpenObligations
from clearbook.domain.clearing.ordering import in_business_order
from clearbook.domain.clearing.resolutions import replay_resolution
from clearbook.domain.clearing.sessions import is_after_expiry
from clearbook.domain.clearing.trading import CompactTrade
from clearbook.domain.corrections.history import History, WouldRefuse, trades_in_force
from clearbook.domain.corrections.starting_point import StartingPoint, reading_from
from clearbook.domain.days import Days, day_of
from clearbook.domain.records.models import (
    Clearing,
    Default,
    Record,
    Resolution,
    SeriesRecord,
    Trade,
    Transfer,
    type_names,
)
from clearbook.domain.reference.terms import precedence
from clearbook.domain.refusal import Refusal
from clearbook.domain.series import Series

# The listing and the resolutions come before all else, and trades come from the history.
_IN_BUSINESS_ORDER = set(type_names(SeriesRecord)) - {"listing", "resolution", "trade"}


def own_day(record: Record | None, days: Days) -> date | None:
    """The trading day of a record that belongs to one."""
    if isinstance(record, Trade | Default):
        return day_of(days.slot_of_trade(record.time, record.trading_day))
    return record.date if isinstance(record, Clearing | Transfer) else None


def records_from(series: Series, first_day: date, days: Days) -> list[Received[Any]]:
    """The sessions, transfers, defaults and delivery reports in force, but for those of earlier days."""
    records = series.in_force(*_IN_BUSINESS_ORDER, since=reading_from(series, first_day))
    if first_day == date.min:
        return records
    return [each for each in records if (own_day(each.record, days) or first_day) >= first_day]


class Replay:
    """Each record is decided by its own edition of the rules, and each session by the values that it last used."""

    def __init__(
        self,
        booked: Book,
        series: Series,
        history: History,
        start: StartingPoint,
        policy: ReplayPolicy = TODAYS.replay,
    ) -> None:
        """`series` says which records are in force."""
        self._booked, self._series, self._history, self._start = booked, series, history, start
        latest_first = reversed(booked.series.sessions)
        traded_through = next((each.date for each in latest_first if each.leaves_trading), date.min)
        rules = Rules(booked.edition, replay=replace(policy, traded_through=traded_through))
        self.book = Book(Series(booked.code), booked.reference, OpenObligations(None, map(copy, start.open)), rules)
        self._under = cache(lambda edition: self.book.under(replace(rules, edition=edition)))

    def events(self) -> Iterator[AppliedEvent]:
        """Raises WouldRefuse."""
        for step in self._steps():
            try:
                yield from self._decide(step)
            except Refusal as refusal:
                what = (
                    f"trade {step.id}"
                    if isinstance(step, CompactTrade)
                    else f"{step.record.type} {step.record.identity}"
                )
                raise WouldRefuse(step.rank, what, refusal) from None

    def _steps(self) -> Iterator[Received[Any] | CompactTrade]:
        series, days, first_day = self._series, self.book.reference.days, self._start.first_day
        yield from series.in_force("listing")
        yield from sorted(series.in_force("resolution"), key=lambda each: precedence(each.record))
        if self._start.evening:
            self.book.series.apply(self._start.evening)
        since = reading_from(series, first_day)
        trades = trades_in_force(series, self._history, days, self._history.days(since), since)
        later = (each for each in trades if day_of(each.slot) >= first_day)
        for step in in_business_order(days, records_from(series, first_day, days), later):
            assert not isinstance(step, list)
            yield step

    def _decide(self, step: Received[Any] | CompactTrade) -> Iterable[AppliedEvent]:
        book = self._under(step.edition)
        rules = book.rules
        if isinstance(step, Received) and isinstance(step.record, Resolution):
            replay_resolution(book, step, self._booked)
            return ()
        if isinstance(step, Received) and isinstance(step.record, Clearing):
            if is_after_expiry(book, step.record):
                return ()
            quotes = book.reference.lookups.before_event(book.code, self._series.quotes_known_at[step.rank])
            rules = replace(rules, quotes=quotes)
            if (accounts := self._history.accounts) is not None:
                book.open.keep_only(accounts)
        return decide(book, step, rules)
