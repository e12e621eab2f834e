"""What all series share: specifications, calendars, schedules, tariffs, indexes, rates, amendments and spreads."""

from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from functools import cached_property
from itertools import combinations

from tests.simulation.model.records import EDITION, Record, identity
from tests.simulation.model.shelf import Shelf
from tests.simulation.model.specifications import BUILT_IN, BUILT_IN_OF_EDITION_1, specified

DAY = timedelta(days=1)
WEEKENDS_TRADE_FROM = date(2025, 8, 16)

# Places within one day, in business order.
TRANSFERS, RESOLUTIONS, CORRECTIONS, EARLY_TRADES, INTRADAY, LATE_TRADES, DELIVERIES, EVENING, CLOSE = range(9)
SESSIONS = {"intraday": INTRADAY, "evening": EVENING, "delivery": CLOSE}

# The built-in calendar, only around the months that the simulation visits: autumn 2008 and spring 2026.
BUILT_IN_DAYS = {
    (market, date.fromisoformat(day)): trading
    for markets, trading, days in [
        ("futures shares", False, "2008-11-03 2008-11-04 2026-02-23 2026-05-01"),
        ("futures shares", True, "2008-11-01"),
        ("shares", False, "2008-09-18 2008-10-10 2008-10-27 2008-11-12"),
    ]
    for market in markets.split()
    for day in days.split()
}
BUILT_IN_SCHEDULES = [
    Record(type="schedule", since=date.min, intraday=time(14), evening=time(18, 45), next_day=time(19)),
    Record(type="schedule", since=date(2026, 3, 23), intraday=None, evening=time(23, 50), next_day=None),
]


def days_from(first, end):
    return [first + DAY * offset for offset in range((end - first).days)]


def in_force(records, day):
    return max((record for record in records if record.since <= day), key=lambda record: record.since, default=None)


@dataclass(frozen=True)
class Reference(Shelf):
    edition: int = EDITION  # of the rules that decide new records
    knows_weekends: bool = True
    records: dict = field(default_factory=lambda: {identity(each): each for each in BUILT_IN_SCHEDULES})

    @cached_property
    def specifications(self):
        """By symbol, every contract that can be traced back to a built-in one."""
        known = dict(BUILT_IN if self.edition > 1 else BUILT_IN_OF_EDITION_1)
        while ready := [each for each in self.all("specification") if each.like in known and each.symbol not in known]:
            known |= {record.symbol: specified(record, known[record.like]) for record in ready}
        return known

    @cached_property
    def calendar(self):
        days = dict(BUILT_IN_DAYS)
        for record in self.all("calendar"):
            markets = ("futures", "shares") if record.market == "both" else (record.market,)
            days |= {(market, record.date): record.trading for market in markets}
        return days

    @cached_property
    def schedules(self):
        return self.all("schedule")

    def specification(self, code):
        symbol = code.split("-")[0]
        return next((spec for spec in self.specifications.values() if symbol in (spec.symbol, spec.additional)), None)

    def trades_on(self, day, market="futures"):
        return self.calendar.get((market, day), day.weekday() < 5)

    def day_after(self, day, market="futures"):
        day += DAY
        return day if self.trades_on(day, market) else self.day_after(day, market)

    def day_before(self, day):
        day -= DAY
        return day if self.trades_on(day) else self.day_before(day)

    def trading_days(self, first, end):
        return [day for day in days_from(first, end) if self.trades_on(day)]

    def has_notice(self, record, days):
        return (
            record.published <= record.effective and len(self.trading_days(record.published, record.effective)) >= days
        )

    def place(self, record):
        """The day of a trade, transfer, default or session, and its place in that day."""
        if record.type == "clearing":
            return record.date, SESSIONS[record.session]
        if record.type == "transfer":
            return record.date, TRANSFERS
        day, clock = record.time.date(), record.time.time()
        schedule = in_force(self.schedules, day)
        if record.trading_day not in (None, day):
            return record.trading_day, EARLY_TRADES
        at_night = schedule.next_day and clock >= schedule.next_day
        if not record.trading_day and (at_night or self.is_weekend_session(day)):
            return self.day_after(day), EARLY_TRADES
        return day, EARLY_TRADES if schedule.intraday and clock < schedule.intraday else LATE_TRADES

    def is_weekend_session(self, day):
        return self.knows_weekends and day >= WEEKENDS_TRADE_FROM and not self.trades_on(day)

    def day_faults(self, deal):
        if deal.type == "transfer":
            return [] if self.trades_on(deal.date) else ["not_trading_day"]
        named, own = deal.trading_day, deal.time.date()
        broken = {
            "not_trading_day": not self.trades_on(named or own) and (named or not self.is_weekend_session(own)),
            "bad_dates": named and named < own,
        }
        return [code for code in broken if broken[code]]

    def tariff(self, symbol, day):
        return in_force([tariff for tariff in self.all("tariff") if tariff.symbol == symbol], day)

    def spreads_on(self, day):
        """The codes of each spread."""
        spreads = self.all("spread")
        latest = (in_force([each for each in spreads if each.id == name], day) for name in {s.id for s in spreads})
        return [spread.codes for spread in latest if spread]

    def spreads_overlap(self):
        lists = (self.spreads_on(spread.since) for spread in self.all("spread"))
        return any(one & other for of_day in lists for one, other in combinations(of_day, 2))

    def was_known(self, quote, ingest):
        return self.arrivals[identity(quote)] <= ingest

    def final_index(self, name, day, ingest):
        deadline = datetime.combine(day, in_force(self.schedules, day).evening) - timedelta(hours=1)
        known = [index for index in self.all("index") if index.name == name and self.was_known(index, ingest)]
        return max((i for i in known if i.published <= deadline), key=lambda index: index.published, default=None)

    def rate(self, currency, session):
        return self.records.get(("rate", currency, session.date, session.session))
