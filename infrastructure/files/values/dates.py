"""Dates and times as people and spreadsheets spell them."""

import re
from collections.abc import Callable, Iterable
from datetime import datetime
from functools import cached_property, lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from clearbook.infrastructure.files.fault import Ambiguous

_CLOCK = re.compile(
    r"(?:^|(?<=[0-9])T|(?<=[^\s,]),?\s{1,9})([0-9]{1,2})(:[0-9]{2})(:[0-9]{2}(?:[.,][0-9]+)?)?"
    r"\s?([AP]M)?\s?(Z|UTC|GMT|MSK|МСК|[+-][0-9]{2}(?::?[0-9]{2})?)?$",
    re.IGNORECASE,
)
# Follows a time that says that it is Moscow's, where --timezone would otherwise move it.
IN_MOSCOW = "MSK"
_ZONES = {"UTC": "Z", "GMT": "Z", "МСК": IN_MOSCOW}
_LONGEST = 100
_COMPACT = re.compile(r"(?:([0-9]{8})[T ]?)?([0-9]{2})([0-9]{2})([0-9]{2})")
# Seconds since 1970, in the years 2001 to 2033, or their thousandths, millionths or billionths.
_UNIX = re.compile(r"(1[0-9]{9})(?:((?:[0-9]{3}){1,3})|[.,]([0-9]{1,9}))?")
_FIGURES = re.compile(r"([0-9]{1,4})([./-])([0-9]{1,2})\2([0-9]{1,4})")
_WORDED = re.compile(r"(?:([0-9]{1,2})[ .-]?([^\W\d_]{3,9})|([^\W\d_]{3,9})\.? ([0-9]{1,2})),?[ .-]{0,2}([0-9]{2,4})")
_MONTHS = {
    name: number
    for names in ("jan feb mar apr may jun jul aug sep oct nov dec", "янв фев мар апр мая июн июл авг сен окт ноя дек")
    for number, name in enumerate(names.split(), 1)
} | {"май": 5}
_FORMAT = re.compile(r"%?([dmy])\1*([./-]?)%?([dmy])\3*\2%?([dmy])\4*(?:[ t].*)?")


class DateFormat(NamedTuple):
    """An order such as `dmy`, for dates with this separator or, with none, for any whose order is in doubt."""

    order: str
    separator: str | None

    @classmethod
    def parse(cls, text: str) -> "DateFormat":
        found = _FORMAT.fullmatch(re.sub("%b|mon", "m", text.strip().lower()))
        order = found[1] + found[3] + found[4] if found else ""
        if not found or order not in ("dmy", "mdy", "ymd"):
            raise ValueError("--date-format must order day, month and year, as in DD/MM/YYYY, MM/DD/YYYY or %d.%m.%y")
        return cls(order, None if text.strip().lower() == order else found[2])


class Dates:
    """Reads one column into ISO dates, times of day, or both. What is none of these is passed on as it is."""

    def __init__(
        self, column: Callable[[], Iterable[str]], chosen: DateFormat | None, timed: bool, zoned: bool
    ) -> None:
        self._column = column
        self._chosen = chosen
        self._timed = timed
        self._zoned = zoned
        self._day = lru_cache(maxsize=2**10)(self._read_day)

    def read(self, cell: str) -> str:
        text = cell.strip()
        if self._timed and (unix := _UNIX.fullmatch(text)):
            return _from_unix(int(unix[1]), unix[2] or unix[3] or "")
        if self._timed and (compact := _COMPACT.fullmatch(text)):
            text = f"{compact[1] or ''} {':'.join(compact.groups()[1:])}".strip()
        day, clock = _split(text)
        if not self._zoned:
            clock = clock.removesuffix(IN_MOSCOW)
        if not day:
            return clock
        # Spreadsheets write a bare date as its midnight. Among other times of another zone, it is a time like them.
        timed = clock.strip("0:.,") or (clock and self._zoned and self._has_times)
        return f"{self._day(day)}T{clock}" if timed else self._day(day)

    @cached_property
    def _has_times(self) -> bool:
        return any(_split(cell.strip()[:_LONGEST])[1].strip("0:.,") for cell in self._column())

    def _read_day(self, text: str) -> str:
        text = text.removesuffix("г.").strip()
        if found := _FIGURES.fullmatch(text):
            return self._in_figures(found[1], found[3], found[4], found[2]) or text
        if (found := _WORDED.fullmatch(text)) and (month := _MONTHS.get((found[2] or found[3])[:3].lower())):
            if len(found[5]) == 2 and not self._chosen:
                raise _short_year("DD-MMM-YY")
            order = "ymd" if len(found[5]) == 2 and self._chosen and self._chosen.order == "ymd" else "dmy"
            return _iso(order, found[1] or found[4], str(month), found[5])
        if re.fullmatch("[0-9]{8}", text):
            if self._chosen and self._chosen.separator == "" and self._chosen.order != "ymd":
                return _iso(self._chosen.order, text[:2], text[2:4], text[4:])
            return _iso("ymd", text[:4], text[4:6], text[6:])
        if re.fullmatch("[3-6][0-9]{4}([.,][0-9]+)?", text):
            raise ValueError("looks like a spreadsheet's count of days; format the column as dates and save it again")
        return text

    def _in_figures(self, first: str, second: str, third: str, separator: str) -> str | None:
        if len(first) == 4:
            return _iso("ymd", first, second, third)
        if len(first) == 3 or len(third) not in (2, 4):
            return None
        chosen = self._chosen
        usual = separator == "." and len(third) == 4
        if chosen and (chosen.separator == separator or (chosen.separator is None and not usual)):
            return _iso("dmy" if usual and chosen.order == "ymd" else chosen.order, first, second, third)
        if len(third) == 2:
            raise _short_year(separator.join(("DD", "MM", "YY")))
        if usual or int(first) == int(second):
            return _iso("dmy", first, second, third)
        if len(self._orders_shown) == 1:
            return _iso(min(self._orders_shown), first, second, third)
        doubt = "others in the column are written both ways" if self._orders_shown else "no other date settles it"
        raise Ambiguous(
            f"could have the day or the month first, and {doubt}; "
            f"give --date-format {separator.join(('DD', 'MM', 'YYYY'))} or {separator.join(('MM', 'DD', 'YYYY'))}"
        )

    @cached_property
    def _orders_shown(self) -> set[str]:
        orders = set()
        for cell in self._column():
            found = _FIGURES.match(cell.strip())
            if found and found[2] != "." and len(found[1]) < 3 and (int(found[1]) > 12) != (int(found[3]) > 12):
                orders.add("dmy" if int(found[1]) > 12 else "mdy")
        return orders


def is_time_of_day(read: str) -> bool:
    """Whether what `Dates.read` gave is a time with no date."""
    return read[2:3] == ":"


def has_date(read: str) -> bool:
    """Whether what `Dates.read` gave is a date, with or without a time."""
    return read[4:5] == "-"


def _from_unix(seconds: int, fraction: str) -> str:
    """With its offset, so that --timezone leaves it alone."""
    moment = datetime.fromtimestamp(seconds, ZoneInfo("Europe/Moscow"))
    return moment.replace(microsecond=int(fraction.ljust(6, "0")[:6])).isoformat()


def _split(text: str) -> tuple[str, str]:
    """What stands before the time of day, and that time in ISO form."""
    found = _CLOCK.search(text)
    if not found:
        return text, ""
    hour, minutes, seconds, half, zone = found.groups("")
    if half:
        if not 1 <= int(hour) <= 12:
            return text, ""
        hour = str(int(hour) % 12 + 12 * (half.upper() == "PM"))
    return text[: found.start()], hour.zfill(2) + minutes + seconds + _ZONES.get(zone.upper(), zone.upper())


def _iso(order: str, *figures: str) -> str:
    year, month, day = (figures[order.index(part)] for part in "ymd")
    return f"{'20' * (len(year) == 2)}{year}-{month:0>2}-{day:0>2}"


def _short_year(likely: str) -> Ambiguous:
    return Ambiguous(f"has no four-digit year, so its order is in doubt; give it, as in --date-format {likely}")
