"""One series' new trades, in business order. Only a day of them is in memory at a time."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import date
from functools import lru_cache
from operator import attrgetter

from clearbook.booking.context import Context
from clearbook.booking.doubts import doubt_halves
from clearbook.domain.clearing.trading import CompactTrade, SharedValues
from clearbook.domain.days import day_of
from clearbook.domain.refusal import Refusal
from clearbook.domain.writer import Declined, OtherHalf, SeriesWriter, Verdict
from clearbook.infrastructure.spool import CodeAndDay


class NewTrades:
    def __init__(
        self, context: Context, code: str, groups: list[CodeAndDay], note: Callable[[CompactTrade, Verdict], object]
    ) -> None:
        """`note` is told of each trade that is not given out."""
        self._context, self._code, self._note = context, code, note
        self._groups = deque(sorted(groups, key=lambda group: group.day))
        self._shared = SharedValues()
        #: The trades that have been read from the spool and placed, but not yet given out.
        self._by_day: dict[date, list[CompactTrade]] = defaultdict(list)

    def before(self, until: date, writer: SeriesWriter) -> Iterator[CompactTrade]:
        """Those of the trading days before this one. The rest wait for the next call, and are then placed again."""
        waiting, self._by_day = self._by_day, defaultdict(list)
        self._place(trade for trades in waiting.values() for trade in trades)
        # A group's trades fall on its day or later, so the days before that are complete.
        while self._groups and (earliest := self._groups[0].day) < until:
            yield from self._days_before(earliest, writer)
            self._place(self._context.trades(self._groups.popleft()))
        yield from self._days_before(until, writer)

    def named(self, ids: set[str], writer: SeriesWriter) -> list[CompactTrade]:
        """The new trades with these ids. A repeat is not booked, so no correction has to wait for it."""
        if not ids:
            return []
        unread = (trade for group in self._groups for trade in self._context.trades(group))
        waiting = (trade for trades in self._by_day.values() for trade in trades)
        placed = []
        for trade in (trade for source in (unread, waiting) for trade in source if trade.id in ids):
            with suppress(Refusal):  # Booking it will say so.
                placed.append(trade.placed(self._context.reference.days))
        return [
            trade
            for trade, verdict in writer.screen(sorted(placed, key=attrgetter("rank")))
            if not isinstance(verdict, Verdict)
        ]

    def _place(self, trades: Iterable[CompactTrade]) -> None:
        slot_of_trade = lru_cache(64)(self._context.reference.days.slot_of_trade)
        for trade in trades:
            try:
                trade.slot = slot_of_trade(trade.time, trade.trading_day)
            except Refusal as refusal:
                self._note(trade, Declined([(trade, refusal)]))
            else:
                self._by_day[day_of(trade.slot)].append(self._shared.share(trade))

    def _days_before(self, until: date, writer: SeriesWriter) -> Iterator[CompactTrade]:
        for day in sorted(each for each in self._by_day if each < until):
            trades = []
            for trade, verdict in writer.screen(sorted(self._by_day.pop(day), key=attrgetter("rank"))):
                if verdict is None:
                    trades.append(trade)
                elif isinstance(verdict, OtherHalf):
                    trades.append(trade)
                    doubt_halves(self._context, self._code, trade, verdict.trade, trade)
                else:
                    self._note(trade, verdict)
            for field in ("time", "slot"):
                trades.sort(key=attrgetter(field))
            if trades:
                self._context.days_booked.setdefault(day, trades[0])
            self._context.journal.expect(self._code, [each.id for each in trades])
            trades.reverse()  # Each is let go of as it is booked.
            while trades:
                yield trades.pop()
