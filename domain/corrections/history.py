"""What a series has booked: the closed history that only corrections and late reference data need."""

from collections.abc import Iterable, Iterator
from datetime import date
from heapq import merge
from typing import Protocol

from clearbook.domain.clearing.ordering import place_of_deal
from clearbook.domain.clearing.trading import CompactTrade, is_trade
from clearbook.domain.codes import obligation_id
from clearbook.domain.days import Days
from clearbook.domain.obligation import Concluded, ObligationEvent
from clearbook.domain.series import Series


class History(Protocol):
    def days(self) -> list[date]:
        """The dates of the series' events, in order."""

    def events(self, day: date) -> Iterator[tuple[str, ObligationEvent]]: ...

    def conclusions(self, day: date) -> Iterator[tuple[str, Concluded]]: ...

    def first_events(self, obligations: Iterable[str]) -> Iterator[tuple[str, Concluded]]: ...

    def versions(self, obligations: Iterable[str]) -> dict[str, int]: ...


def booked_deals(history: History, code: str, ids: Iterable[str]) -> list[CompactTrade]:
    """The trades first booked with these ids, each once though it made two obligations."""
    found = history.first_events(obligation_id(code, id, bought, "") for id in ids for bought in (True, False))
    deals = (CompactTrade.behind(each, event) for each, event in found if is_trade(event))
    return list({(deal.id, deal.rank): deal for deal in deals}.values())


def right_deals(series: Series, history: History, days: Days, on: Iterable[date]) -> Iterator[CompactTrade]:
    """In business order: the trades of these days that still stand, and all that corrections put in."""
    put_in = [CompactTrade.of(received.record, received.rank) for received in series.in_force("trade")]
    for deal in put_in:
        deal.slot = days.slot_of_trade(deal.time, deal.trading_day)

    def booked_on(day: date) -> list[CompactTrade]:
        bought = (
            CompactTrade.behind(id, event)
            for id, event in history.conclusions(day)
            if event.change > 0 and is_trade(event)
        )
        return sorted((deal for deal in bought if deal.rank not in series.corrected), key=place_of_deal)

    booked = (deal for day in on for deal in booked_on(day))
    return merge(booked, sorted(put_in, key=place_of_deal), key=place_of_deal)
