"""The signs that a trade may have landed on the wrong day."""

from collections.abc import Callable, Mapping
from datetime import date, datetime
from typing import Any

from clearbook.domain.days import DAY, Days
from clearbook.infrastructure.files.trades.placing import in_moscow, is_evening, moment_of

_LONGEST_NUMBER = 30


class DayDoubts:
    """Watches the trades of one table, and warns once of each kind of doubt.

    `one_date` and `one_trading_day` say that --set gave every row its date, or its trading day.
    """

    def __init__(
        self,
        days: Callable[[], Days],
        warn: Callable[[str], None],
        one_date: bool = False,
        one_trading_day: bool = False,
    ) -> None:
        self._days, self._warn = days, warn
        self._one_date, self._one_trading_day = one_date, one_trading_day
        self._told: set[str] = set()
        self._first_bare_date = 0
        self._has_times = False
        # A busy table has many trades to the second, and only the first of them can show anything new.
        self._last_seen: tuple[str, object] | None = None
        self._previous: tuple[datetime, str] | None = None

    def see_times(self) -> None:
        """Rows have passed that have a time of day, and nothing else to doubt."""
        self._has_times = True

    def see(self, line: int, trade: Mapping[str, Any], placed: bool = False) -> None:
        """`placed` says that --trading-day gave the trade its date."""
        text, stated = trade.get("time"), trade.get("trading_day")
        if not isinstance(text, str) or (text, stated) == self._last_seen:
            return
        self._last_seen = text, stated
        bare = len(text) == len("2012-09-14")
        self._has_times |= not bare
        self._first_bare_date = self._first_bare_date or (line if bare else 0)
        if not (stated or self._one_date) or not (moment := moment_of(text)):
            return
        moment, previous = in_moscow(moment), self._previous
        self._previous = moment, str(trade.get("id", ""))
        trading_day = moment_of(stated) if isinstance(stated, str) else None
        if placed and trading_day:
            self._see_placed(line, trading_day.date(), previous, self._previous)
        elif trading_day:
            self._see_stated(line, moment, trading_day.date())
        if self._one_date and previous and moment < previous[0]:
            self._tell(
                line,
                "the times run backwards, so the rows may not all be of the date that --set gives",
                "for the table of one trading day, give --trading-day DATE instead",
            )

    def finish(self) -> None:
        if self._first_bare_date and self._has_times:
            self._tell(
                self._first_bare_date,
                "a trade has a date and no time, unlike others, so it was put before that day's first session",
                "add its time",
            )

    def _see_stated(self, line: int, moment: datetime, stated: date) -> None:
        days, day = self._days(), moment.date()
        usual = days.trading_day_of(moment)
        if self._one_trading_day and usual != stated:
            cause = "--set trading_day moves a trade that by its time is of another trading day"
            self._tell(line, cause, f"this one is of {usual}, so drop the option unless that is meant")
        elif stated == day != usual and days.trades(day):
            cause = "an evening trade has its own date as its trading day, though evenings then belonged to the next"
            self._tell(line, cause, "if the column only repeats the date, ignore it with --column HEADING=")

    def _see_placed(
        self, line: int, trading_day: date, previous: tuple[datetime, str] | None, this: tuple[datetime, str]
    ) -> None:
        days, (moment, number) = self._days(), this
        remedy = "export the table with its dates"
        if moment.date() != trading_day and not is_evening(days, trading_day, moment.time()):
            self._tell(line, "the schedule changed that day, so its own evening belongs to it too", remedy)
        if previous and moment < previous[0] and not _is_lower(number, previous[1]):
            after_a_break = days.before(trading_day) + DAY < trading_day and not days.schedule(trading_day).next_day
            if moment.date() != previous[0].date() or after_a_break:
                cause = "the times run backwards, so some rows may be of another day than they were given"
                self._tell(line, cause, remedy)

    def _tell(self, line: int, cause: str, remedy: str) -> None:
        if cause not in self._told:
            self._told.add(cause)
            self._warn(f"line {line}: {cause}; {remedy}")


def _is_lower(number: str, other: str) -> bool:
    """The exchange numbers its trades in order of time, so a lower number explains an earlier time."""
    are_numbers = all(each.isdecimal() and len(each) < _LONGEST_NUMBER for each in (number, other))
    return are_numbers and int(number) < int(other)
