"""The spelling of series codes (ROSN and TATN 2; RUAL, URKA and BR 2.2) and of obligation ids."""

import re
from datetime import date
from typing import Literal, NamedTuple

MARKET = "MARKET"
CLEARING = "CLEARING"

Side = Literal["buy", "sell"]

SYMBOL = r"[A-Za-z0-9][A-Za-z0-9_]{0,23}"
# A code is the id of its series' stream, so it cannot be that of one of the ledger's own.
_OWN_STREAMS = ("ledger", "reference", "undos")
#: One day of each decade, as of which a short code can be read.
DECADES = [date(year, 1, 1) for year in range(2000, 2100, 10)]
_MONTHS = "FGHJKMNQUVXZ"
_FULL = re.compile(rf"({SYMBOL})-(0?[1-9]|1[0-2])(?:\.|, ?)([0-9]{{2}})")
_SHORT = re.compile(rf"({SYMBOL})([{_MONTHS}])([0-9])(?:_(20[0-9]{{2}}))?", re.IGNORECASE | re.ASCII)


class SeriesCode(NamedTuple):
    symbol: str
    year: int
    month: int

    def __str__(self) -> str:
        return f"{self.symbol}-{self.month}.{self.year % 100:02}"


def full_code(text: str) -> SeriesCode | None:
    found = _FULL.fullmatch(text)
    return SeriesCode(found[1], 2000 + int(found[3]), int(found[2])) if found else None


def short_code(text: str, day: date) -> SeriesCode | None:
    """`RNZ8` is the first such month not before the month of `day`; `RNZ8_2008` the first not before that year."""
    found = _SHORT.fullmatch(text)
    if not found:
        return None
    month = _MONTHS.index(found[2].upper()) + 1
    earliest = int(found[4]) if found[4] else day.year + (month < day.month)
    year = earliest + (int(found[3]) - earliest) % 10
    return SeriesCode(found[1], year, month) if 2000 <= year <= 2099 else None


def without_year(short: str) -> str:
    """`RNZ8` for `RNZ8_2008`."""
    return re.sub("_20[0-9]{2}$", "", short)


def is_dated_code(text: str) -> bool:
    """Whether it names a month, in full or in short."""
    return bool(_FULL.fullmatch(text) or _SHORT.fullmatch(text))


def is_perpetual(text: str) -> bool:
    """A perpetual has no month, so its code is a bare symbol."""
    return bool(re.fullmatch(SYMBOL, text)) and not _SHORT.fullmatch(text) and text not in _OWN_STREAMS


def is_code(text: str) -> bool:
    return is_dated_code(text) or is_perpetual(text)


def symbol_of(code: str) -> str:
    return code.partition("-")[0]


def obligation_id(code: str, trade: str, bought: bool, account: str) -> str:
    if account == MARKET:
        return f"{code}:{trade}:MB" if bought else f"{code}:{trade}:MS"
    return f"{code}:{trade}:B" if bought else f"{code}:{trade}:S"


def obligation_ids(code: str, trade: str) -> list[str]:
    """All that a trade with this id can make."""
    return [obligation_id(code, trade, bought, account) for bought in (True, False) for account in ("", MARKET)]


def code_of(obligation: str) -> str:
    return obligation.partition(":")[0]


def is_bought(obligation: str) -> bool:
    return obligation.endswith("B")


def trade_id(obligation: str) -> str:
    return obligation.partition(":")[2].rpartition(":")[0]


def side_of(signed: int) -> Side:
    return "buy" if signed > 0 else "sell"
