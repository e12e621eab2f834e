"""The steps that each row of a table of trades goes through once its cells are read."""

from collections.abc import Callable, Sequence
from datetime import date
from functools import partial
from itertools import repeat
from typing import cast

from clearbook.domain.records.models import Record
from clearbook.domain.refusal import quote
from clearbook.infrastructure.files.layouts.layout import Fields
from clearbook.infrastructure.files.options import ReadOptions
from clearbook.infrastructure.files.tables.advice import zone_in
from clearbook.infrastructure.files.tables.matching import Match
from clearbook.infrastructure.files.tables.rows import RowReader
from clearbook.infrastructure.files.trades.doubts import DayDoubts
from clearbook.infrastructure.files.trades.fees import Fees
from clearbook.infrastructure.files.trades.ids import IdMaker
from clearbook.infrastructure.files.trades.placing import moment_of, on_trading_day
from clearbook.infrastructure.files.values.dates import is_time_of_day
from clearbook.infrastructure.files.values.looks import is_future


class TradeRows:
    def __init__(self, match: Match, reader: RowReader, options: ReadOptions, warn: Callable[[str, str], None]) -> None:
        self._match, self._reader, self._options, self._warn = match, reader, options, warn
        self.fees = Fees(match, reader, warn)
        #: Whether --trading-day has given a row its date.
        self.placed_any = False
        self._ids = IdMaker()
        self._doubts = DayDoubts(
            options.calendar, partial(warn, "doubtful_day"), "date" in match.values, "trading_day" in match.values
        )
        has_trading_days = "trading_day" in match.places or "trading_day" in match.values
        self._unnamed_zone = None if reader.zone or "time" not in match.places else zone_in(match.heading("time"))
        has_steps = self.fees.columns or options.make_ids or has_trading_days or self._unnamed_zone
        self._plain = reader.plain and not has_steps

    def are_complete(self, batch: Sequence[object]) -> bool:
        """Whether every row is a trade as it stands. Most are, and a busy day would feel each step taken for each."""
        if not self._plain or set(map(type, batch)) != {dict}:
            return False
        priced = all(map(dict.get, cast(list[Fields], batch), repeat("price")))
        times = set(map(dict.get, cast(list[Fields], batch), repeat("time"), repeat("")))
        if complete := priced and all(time[10:11] == "T" for time in times):
            self._doubts.see_times()
        return complete

    def records(self, line: int, cells: list[str], trade: Fields) -> list[Fields | Record]:
        """The trade, and its fees. Raises ValueError or Refusal."""
        options = self._options
        placed = self._place(trade, options.trading_day) if options.trading_day else False
        if "\n" in (given := trade.get("id", "")) or "\r" in given:
            if not options.make_ids:
                raise ValueError(f"the id {quote(given)} has several lines; keep one, or give --make-ids")
            del trade["id"]
        if options.make_ids and "id" not in trade:
            trade["id"] = self._ids.id_of(trade)
        if not options.only_listed or is_future(trade.get("code", "")):
            self._doubts.see(line, trade, placed)
            if self._unnamed_zone:
                self._doubt_zone(trade)
            if self.fees.columns and not options.fees:
                self.fees.warn_if_any(cells)
        return [trade, *self.fees.of(cells, trade)] if options.fees else [trade]

    def finish(self) -> None:
        self._doubts.finish()

    def _place(self, trade: Fields, day: date) -> bool:
        """Gives a date to a trade that has only a time of day. Its own trading day counts before the option's."""
        clock = trade.get("time", "")
        if not is_time_of_day(clock):
            return False
        if stated := moment_of(trade.setdefault("trading_day", day.isoformat())):
            trade["time"] = on_trading_day(clock, stated.date(), self._options.calendar(), self._reader.zone)
        self.placed_any = True
        return True

    def _doubt_zone(self, trade: Fields) -> None:
        if (moment := moment_of(trade.get("time", ""))) and not moment.tzinfo:
            cause = f"the times under {quote(self._match.heading('time'))} were read as Moscow's"
            self._warn("doubtful_day", f"{cause}; give --timezone {self._unnamed_zone}")
