"""Putting a row's time on the right day: --timezone and --trading-day."""

from datetime import date, datetime, time, tzinfo
from zoneinfo import ZoneInfo

from clearbook.domain.days import Days
from clearbook.domain.records import fields as f
from clearbook.domain.refusal import quote
from clearbook.infrastructure.files.values.dates import IN_MOSCOW

_MOSCOW = ZoneInfo("Europe/Moscow")


def moment_of(text: str) -> datetime | None:
    """None for what is no time, which the record's own check will refuse."""
    try:
        found = datetime.fromisoformat(text.removesuffix(IN_MOSCOW))
    except ValueError:
        return None
    return found if f.BEGINNING.year < found.year < f.END.year else None


def in_moscow(moment: datetime, zone: tzinfo | None = None) -> datetime:
    """A time with no offset of its own is of `zone`, or else of Moscow already."""
    if zone and not moment.tzinfo:
        if moment.replace(tzinfo=zone).utcoffset() != moment.replace(tzinfo=zone, fold=1).utcoffset():
            raise ValueError(f"the time {quote(moment)} falls where the clocks of {zone} change; give its offset")
        moment = moment.replace(tzinfo=zone)
    return moment.astimezone(_MOSCOW).replace(tzinfo=None) if moment.tzinfo else moment


def is_evening(days: Days, day: date, clock: time) -> bool:
    """Whether a trade at this time belongs to the next trading day."""
    start = days.schedule(day).next_day
    return start is not None and clock >= start


def from_zone(text: str, zone: tzinfo) -> str:
    """A date with no time of day is left as it is."""
    moment = moment_of(text)
    if not moment or "T" not in text or text.endswith(IN_MOSCOW):
        return text.removesuffix(IN_MOSCOW)
    return in_moscow(moment, zone).isoformat()


def on_trading_day(clock: str, trading_day: date, days: Days, zone: tzinfo | None) -> str:
    """The date and time of a trade of that trading day, which may have begun on the evening of the one before."""
    moment = moment_of(f"{trading_day}T{clock}")
    if not moment:
        return clock
    moscow = in_moscow(moment, None if clock.endswith(IN_MOSCOW) else zone).time()
    eve = days.before(trading_day)
    return datetime.combine(eve if is_evening(days, eve, moscow) else trading_day, moscow).isoformat()
