"""One series' new trades, in business order. Only a day of them is in memory at a time."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import date
from functools import lru_cache
from operator import attrgetter
from typing import Any

from clearbook.booking.context import Context
from clearbook.domain.aggregate import Received
from clearbook.domain.clearing.admission import TradeIds, compact
from clearbook.domain.clearing.book import Book
from clearbook.domain.clearing.trading import CompactTrade, SharedValues
from clearbook.domain.codes import obligation_ids
from clearbook.domain.corrections.history import booked_trades
from clearbook.domain.days import day_of
from clearbook.domain.refusal import Refusal
from clearbook.infrastructure.log.loading import recorded_from
from clearbook.infrastructure.spool import CodeAndDay


class NewTrades:
    def __init__(
        self,
        context: Context,
        code: str,
        groups: list[CodeAndDay],
        records: Iterable[Received[Any]],
        refuse: Callable[[CompactTrade, Refusal], None],
    ) -> None:
        """`records` are the series' other new ones, some of which share the ids of trades."""
        self._context, self._code, self._refuse = context, code, refuse
        self._groups = deque(sorted(groups, key=lambda group: group.day))
        earlier = recorded_from(context.db, "trade", code, context.journal.before) if groups else []
        self._ids = TradeIds(code, [*(each.record for each in earlier), *(each.record for each in records)])
        self._shared = SharedValues()
        #: The trades that have been read from the spool and placed, but not yet given out.
        self._by_day: dict[date, list[CompactTrade]] = defaultdict(list)

    def before(self, until: date, book: Book) -> Iterator[CompactTrade]:
        """Those of the trading days before this one. The rest wait for the next call, and are then placed again."""
        waiting, self._by_day = self._by_day, defaultdict(list)
        self._place(trade for trades in waiting.values() for trade in trades)
        # A group's trades fall on its day or later, so the days before that are complete.
        while self._groups and (earliest := self._groups[0].day) < until:
            yield from self._days_before(earliest, book)
            self._place(self._read(self._groups.popleft()))
        yield from self._days_before(until, book)

    def named(self, ids: set[str]) -> list[CompactTrade]:
        """The new trades with these ids. A repeat is not booked, so no correction has to wait for it."""
        days, fresh = self._context.reference.days, []
        unread = (trade for group in self._groups for trade in self._read(group))
        waiting = (trade for trades in self._by_day.values() for trade in trades)
        trades = [trade for source in (unread, waiting) for trade in source if trade.id in ids] if ids else []
        known = self._booked(trades) if trades else {}
        for trade in sorted(trades, key=attrgetter("rank")):
            with suppress(Refusal):  # Booking it will say so.
                if self._ids.is_new(placed := trade.placed(days), known[trade.id], days):
                    known[trade.id].append(placed)
                    fresh.append(placed)
        return fresh

    def _read(self, group: CodeAndDay) -> list[CompactTrade]:
        return self._context.intake.trades.read(group, self._context.journal.rank)

    def _place(self, trades: Iterable[CompactTrade]) -> None:
        slot_of_trade = lru_cache(64)(self._context.reference.days.slot_of_trade)
        for trade in trades:
            try:
                trade.slot = slot_of_trade(trade.time, trade.trading_day)
            except Refusal as refusal:
                self._refuse(trade, refusal)
            else:
                self._by_day[day_of(trade.slot)].append(self._shared.share(trade))

    def _days_before(self, until: date, book: Book) -> Iterator[CompactTrade]:
        for day in sorted(each for each in self._by_day if each < until):
            trades = self._unrecorded(sorted(self._by_day.pop(day), key=attrgetter("rank")), book)
            for field in ("time", "slot"):
                trades.sort(key=attrgetter(field))
            if trades:
                self._context.days_booked.setdefault(day, trades[0])
            history = self._context.journal.history(self._code)
            if history.has_undone_events():
                book.used_versions |= history.versions(
                    id for each in trades for id in obligation_ids(self._code, each.id)
                )
            trades.reverse()  # Each is let go of as it is booked.
            while trades:
                yield trades.pop()

    def _booked(self, trades: list[CompactTrade]) -> dict[str, list[CompactTrade]]:
        """By id, the booked trades that share an id with one of these."""
        known: dict[str, list[CompactTrade]] = defaultdict(list)
        for trade in booked_trades(self._context.journal.history(self._code), self._code, (each.id for each in trades)):
            known[trade.id].append(trade)
        return known

    def _unrecorded(self, trades: list[CompactTrade], book: Book) -> list[CompactTrade]:
        known, fresh = self._booked(trades), []
        for trade in trades:
            same_id = known[trade.id]
            if not (same_id or trade.id in self._ids.others) or self._is_new(trade, same_id, book):
                same_id.append(trade)
                fresh.append(trade)
        return fresh

    def _is_new(self, trade: CompactTrade, same_id: list[CompactTrade], book: Book) -> bool:
        days, corrected = self._context.reference.days, book.series.corrected
        try:
            if self._ids.is_new(trade, same_id, days):
                return True
        except Refusal as refusal:
            self._refuse(trade, refusal)
            return False
        self._context.duplicates += 1
        if not any(trade.same_as(each) for each in same_id if each.rank not in corrected):
            put_in = (
                each.record for each in book.series.in_force("trade", since=date.max) if each.record.id == trade.id
            )
            if not any(trade.same_as(compact(each, days)) for each in put_in):
                self._context.warn_superseded(trade, f"trade {self._code} {trade.id}")
        return False
