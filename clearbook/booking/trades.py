"""One series' new trades, in business order. Only a day of them is in memory at a time."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date
from functools import lru_cache
from itertools import groupby
from operator import attrgetter
from typing import Any

from msgspec.structs import replace

from clearbook.booking.context import Desk
from clearbook.domain.aggregate import Received
from clearbook.domain.clearing.trading import CompactTrade
from clearbook.domain.codes import MARKET
from clearbook.domain.corrections.history import booked_deals
from clearbook.domain.days import day_of
from clearbook.domain.records.models import Default, Trade
from clearbook.domain.reference.canonical import conflict
from clearbook.domain.refusal import Refusal
from clearbook.infrastructure.spool import Pile
from clearbook.projections.loading import recorded_from


class NewTrades:
    def __init__(self, desk: Desk, code: str, piles: list[Pile], defaults: Iterable[Received[Default]]) -> None:
        self._desk, self._code, self._piles = desk, code, sorted(piles, key=lambda pile: pile[1])
        self._place = lru_cache(64)(desk.reference.days.slot_of_trade)
        #: By id: defaults, and the trades that corrections gave. Their obligations do not hold them as records.
        self._others: dict[str, list[Any]] = defaultdict(list)
        earlier = (record for _, record in recorded_from(desk.db, "trade", code, desk.journal.start)) if piles else ()
        for record in (*earlier, *(received.record for received in defaults)):
            assert isinstance(record, Trade | Default)
            self._others[record.id].append(record)

    def __iter__(self) -> Iterator[CompactTrade]:
        by_day: dict[date, list[CompactTrade]] = defaultdict(list)
        for earliest, piles in groupby(self._piles, lambda pile: pile[1]):
            yield from self._days_before(earliest, by_day)
            for pile in piles:
                self._spread(pile, by_day)
        yield from self._days_before(date.max, by_day)

    def named(self, ids: set[str]) -> Iterator[CompactTrade]:
        """The new trades with these ids. A repeat is not booked, so no correction has to wait for it."""
        deals = sorted(self._with_ids(ids), key=attrgetter("rank"))
        known = self._booked(deals) if deals else {}
        for deal in deals:
            if not any(deal.same_as(each) for each in self._rivals(deal, known[deal.id])):
                known[deal.id].append(deal)
                yield deal

    def _with_ids(self, ids: set[str]) -> Iterator[CompactTrade]:
        for pile in self._piles if ids else ():
            for deal in self._desk.intake.trades.read(pile):
                if deal.id in ids:
                    with suppress(Refusal):
                        slot = self._place(deal.time, deal.trading_day)
                        yield replace(deal, slot=slot, rank=deal.rank + self._desk.journal.rank)

    def _spread(self, pile: Pile, by_day: dict[date, list[CompactTrade]]) -> None:
        first_rank = self._desk.journal.rank
        for deal in self._desk.intake.trades.read(pile):
            try:
                deal.slot = self._place(deal.time, deal.trading_day)
            except Refusal as refusal:
                self._desk.refuse(deal, refusal)
            else:
                deal.rank += first_rank
                by_day[day_of(deal.slot)].append(deal)

    def _days_before(self, until: date, by_day: dict[date, list[CompactTrade]]) -> Iterator[CompactTrade]:
        for day in sorted(each for each in by_day if each < until):
            deals = self._unrecorded(sorted(by_day.pop(day), key=attrgetter("rank")))
            for field in ("time", "slot"):
                deals.sort(key=attrgetter(field))
            deals.reverse()
            while deals:
                yield deals.pop()

    def _booked(self, deals: list[CompactTrade]) -> dict[str, list[CompactTrade]]:
        """By id, the booked trades that share an id with one of these."""
        known: dict[str, list[CompactTrade]] = defaultdict(list)
        for deal in booked_deals(self._desk.journal.history(self._code), self._code, (each.id for each in deals)):
            known[deal.id].append(deal)
        return known

    def _unrecorded(self, deals: list[CompactTrade]) -> list[CompactTrade]:
        known, fresh = self._booked(deals), []
        for deal in deals:
            same_id = known[deal.id]
            if not (same_id or deal.id in self._others) or self._is_new(deal, same_id):
                same_id.append(deal)
                fresh.append(deal)
        return fresh

    def _is_new(self, deal: CompactTrade, same_id: list[CompactTrade]) -> bool:
        """Two rows may share an id only as the two sides of one trade."""
        others, trades = self._others.get(deal.id, []), self._rivals(deal, same_id)
        if any(deal.same_as(each) for each in trades):
            self._desk.duplicates += 1
            return False
        if any(isinstance(each, Default) for each in others) or any(_share_a_side(deal, each) for each in trades):
            self._desk.refuse(deal, conflict("trade", f"{self._code} {deal.id}"))
            return False
        return True

    def _rivals(self, deal: CompactTrade, same_id: list[CompactTrade]) -> list[CompactTrade]:
        return [*same_id, *(self._as_deal(each) for each in self._others.get(deal.id, []) if isinstance(each, Trade))]

    def _as_deal(self, trade: Trade) -> CompactTrade:
        deal = CompactTrade.of(trade, 0)
        with suppress(Refusal):  # It has been replaced since, and the calendar has changed.
            deal.slot = self._place(trade.time, trade.trading_day)
        return deal


def _share_a_side(one: CompactTrade, other: CompactTrade) -> bool:
    return MARKET not in (one.buyer, other.buyer) or MARKET not in (one.seller, other.seller)
