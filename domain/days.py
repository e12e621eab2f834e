"""Trading days, and the order of business within one."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import islice

from clearbook.domain.records.models import Market, Schedule
from clearbook.domain.refusal import Refusal

DAY = timedelta(days=1)

# The phases of a trading day. A slot is a day and a phase in one number, so that slots sort in business order.
START, CORRECTIONS, EARLY_TRADES, INTRADAY, LATE_TRADES, DELIVERY_REPORTS, EVENING, CLOSE = range(8)
SESSION_PHASES = {"adjustment": START, "intraday": INTRADAY, "evening": EVENING, "delivery": CLOSE}
_PHASES = 10

#: A trade made on the eve of the longest holiday belongs to a trading day at most this much later.
LONGEST_BREAK = timedelta(days=14)

# What a ledger founded in format 1 does not know until its calendar is updated.
WEEKEND_TRADING_FROM = date(2025, 8, 16)
REOPENED_DAYS = (date(2027, 1, 4), date(2027, 5, 3))
_UPDATE = "this ledger's calendar is older than that news; run `clearbook update-calendar`"


@lru_cache(maxsize=4096)
def slot(day: date, phase: int) -> int:
    return day.toordinal() * _PHASES + phase


@lru_cache(maxsize=4096)
def day_of(slot: int) -> date:
    return date.fromordinal(slot // _PHASES)


def phase_of(slot: int) -> int:
    return slot % _PHASES


@dataclass
class Days:
    """Which days trade on each market, and at what times the sessions fall."""

    exceptions: dict[tuple[date, Market], bool] = field(default_factory=dict)
    schedules: dict[date, Schedule] = field(default_factory=dict)
    #: From this date on, a trade made on a closed date belongs to the next trading day.
    weekend_trading_from: date | None = None

    def copy(self) -> "Days":
        return Days(dict(self.exceptions), dict(self.schedules), self.weekend_trading_from)

    def trades(self, day: date, market: Market = "futures") -> bool:
        return self.exceptions.get((day, market), day.weekday() < 5)

    def require_trading(self, day: date) -> None:
        if self.trades(day):
            return
        if self.weekend_trading_from is None and day in REOPENED_DAYS:
            raise Refusal("not_trading_day", f"the exchange trades on {day}, but {_UPDATE}")
        raise Refusal(
            "not_trading_day", f"{day} is not a trading day; check the date, or add a calendar record if it traded"
        )

    def after(self, day: date, market: Market = "futures") -> date:
        while not self.trades(day := day + DAY, market):
            pass
        return day

    def before(self, day: date) -> date:
        while not self.trades(day := day - DAY):
            pass
        return day

    def between(self, first: date, until: date) -> Iterator[date]:
        """The trading days from `first` up to, not including, `until`."""
        return filter(self.trades, (first + DAY * n for n in range((until - first).days)))

    def count(self, first: date, until: date, at_most: int) -> int:
        """How many trading days `between` gives, as far as is worth counting."""
        return len(list(islice(self.between(first, until), at_most)))

    def schedule(self, day: date) -> Schedule:
        return self.schedules[max(start for start in self.schedules if start <= day)]

    def trading_day_of(self, time: datetime, schedule: Schedule | None = None) -> date:
        """The trading day that a Moscow time belongs to. A closed date, and an evening, belong to the next one."""
        day, next_day = time.date(), (schedule or self.schedule(time.date())).next_day
        return day if self.trades(day) and (next_day is None or time.time() < next_day) else self.after(day)

    def slot_of_trade(self, time: datetime, trading_day: date | None) -> int:
        """The slot of a trade, from its Moscow time and the trading day that it names, if any."""
        day, clock = time.date(), time.time()
        schedule = self.schedule(day)
        if trading_day is not None:
            if trading_day < day:
                raise Refusal("bad_dates", f"trading_day {trading_day} is before the trade's time, {time}; mend one")
            if trading_day == day >= WEEKEND_TRADING_FROM and not self.trades(day) and day not in REOPENED_DAYS:
                cause = f"a trade on a closed date, such as {day}, belongs to the next trading day"
                remedy = f"give {self.after(day)} as its trading_day, or leave that field or column out"
                raise Refusal("not_trading_day", f"{cause}; {remedy}")
            self.require_trading(trading_day)
            if trading_day > day:
                return slot(trading_day, EARLY_TRADES)
        elif (own := self.trading_day_of(time, schedule)) > day:
            if not self.trades(day):
                self._require_weekend_trading(day)
            return slot(own, EARLY_TRADES)
        return slot(day, EARLY_TRADES if schedule.intraday is not None and clock < schedule.intraday else LATE_TRADES)

    def _require_weekend_trading(self, day: date) -> None:
        if self.weekend_trading_from is None and day >= WEEKEND_TRADING_FROM:
            rule = (
                f"since {WEEKEND_TRADING_FROM} a trade on a closed date, such as {day}, belongs to the next trading day"
            )
            raise Refusal("not_trading_day", f"{rule}, but {_UPDATE}")
        if self.weekend_trading_from is None or day < self.weekend_trading_from:
            raise Refusal("not_trading_day", f"{day} is not a trading day; give the trading_day that it belongs to")
