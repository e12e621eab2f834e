"""The kinds of value that records hold: how each is read, and its bounds."""

import re
import unicodedata
from collections.abc import Mapping
from datetime import date, datetime, time
from decimal import Decimal, InvalidOperation
from functools import lru_cache
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, PlainSerializer

from clearbook.domain import codes
from clearbook.domain.money import plain, rounded

LONGEST_NAME = 100
LONGEST_TEXT = 2000
MOST_DIGITS = 15
MOST_PLACES = 12
MOST_CONTRACTS = 10**9
MOST_SECURITIES = 100
BEGINNING = date(1900, 1, 1)
END = date(2199, 12, 31)
_MOST_CODES = 1000

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,4})?")
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_CLOCK = r"[0-9]{2}:[0-9]{2}(:[0-9]{2}([.,][0-9]+)?)?"
_MOMENT = re.compile(rf"{_DATE.pattern}([Tt ]{_CLOCK}(Z|[+-][0-9]{{2}}(:?[0-9]{{2}})?)?)?")
_FLAGS = {"true": True, "false": False, "yes": True, "no": False, "1": True, "0": False}


def _digits(value: object) -> object:
    if type(value) is int and value.bit_length() < 4 * LONGEST_NAME:
        return str(value)
    return str(value) if isinstance(value, Decimal) and value.as_tuple().exponent == 0 else value


def name(value: object) -> str:
    text = value if type(value) is str else _digits(value)
    if not isinstance(text, str):
        raise ValueError("must be text or a whole number")
    if not 0 < len(text := text.strip()) <= LONGEST_NAME:
        raise ValueError(f"must have 1 to {LONGEST_NAME} characters")
    if not text.isprintable():
        raise ValueError("must not hold control or invisible characters")
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def free_text(value: object) -> str:
    text = _digits(value)
    if not isinstance(text, str) or not text.strip() or len(text) > LONGEST_TEXT:
        raise ValueError(f"must be text of 1 to {LONGEST_TEXT} characters")
    if any(unicodedata.category(each) in ("Cc", "Cs") and each not in "\t\r\n" for each in text):
        raise ValueError("must not hold control characters")
    return text.strip()


def _party(value: object) -> str:
    account = name(value)
    if account == codes.CLEARING:
        raise ValueError("is the clearing house, which no record may name")
    return account


def _member(account: str) -> str:
    if account == codes.MARKET:
        raise ValueError("stands for no one, and here an account must be named")
    return account


def _number(value: object) -> Decimal:
    if type(value) is str and len(value) <= LONGEST_NAME:
        return _read_number(value)
    if isinstance(value, float):
        raise ValueError("is a float, which cannot hold money exactly; give a string or a Decimal")
    text = str(value) if isinstance(value, Decimal) else _digits(value)
    if not isinstance(text, str) or len(text) > LONGEST_NAME:
        raise ValueError(f"must be a number of at most {MOST_DIGITS} digits before the point and {MOST_PLACES} after")
    return _read_number(text)


# A day's trades repeat few prices and times: read each once, and let the records share the object.
@lru_cache(maxsize=2**14)
def _read_number(text: str) -> Decimal:
    try:
        value = Decimal(text) if _NUMBER.fullmatch(text.strip()) else None
    except InvalidOperation:
        value = None
    if value is None:
        raise ValueError("must be a plain number, such as 21000.50")
    if value and (not -MOST_PLACES <= value.adjusted() < MOST_DIGITS or rounded(value, MOST_PLACES) != value):
        raise ValueError(f"must have at most {MOST_DIGITS} digits before the point and {MOST_PLACES} after")
    return plain(value)


def _positive(value: Decimal) -> Decimal:
    if value <= 0:
        raise ValueError("must be above zero")
    return value


def _not_negative(value: Decimal) -> Decimal:
    if value < 0:
        raise ValueError("must not be below zero")
    return value


def _money(value: object) -> Decimal:
    exact = _number(value)
    if (kopecks := rounded(exact)) != exact:
        raise ValueError("is money, so it must have at most two decimal places")
    return kopecks


def _whole(value: object, least: int, most: int) -> int:
    exact = _number(value)
    if (whole := int(exact)) != exact or not least <= whole <= most:
        raise ValueError(f"must be a whole number from {least} to {most:,}")
    return whole


def _quantity(value: object) -> int:
    return _whole(value, 1, MOST_CONTRACTS)


def _position(value: object) -> int:
    if not (contracts := _whole(value, -MOST_CONTRACTS, MOST_CONTRACTS)):
        raise ValueError("must not be zero")
    return contracts


def _stage(value: object) -> int:
    return _whole(value, 1, 2)


def _in_range(day: date) -> None:
    if not BEGINNING <= day <= END:
        raise ValueError(f"must lie in the years {BEGINNING.year} to {END.year}")


def day(value: object) -> date:
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    text = value.isoformat() if isinstance(value, date) else value
    if not isinstance(text, str) or not _DATE.fullmatch(text.strip()):
        raise ValueError("must be a date, such as 2012-09-14")
    try:
        found = date.fromisoformat(text.strip())
    except ValueError:
        raise ValueError("is not a day of the calendar") from None
    _in_range(found)
    return found


def _moment(value: object) -> datetime:
    text = value if type(value) is str else value.isoformat() if isinstance(value, date) else None
    return _read_moment(text if text and len(text) <= LONGEST_NAME else "")


@lru_cache(maxsize=2**10)
def _read_moment(text: str) -> datetime:
    if not _MOMENT.fullmatch(text.strip()):
        raise ValueError("must be a time, such as 2012-09-14T10:00:00")
    try:
        found = datetime.fromisoformat(text.strip())
    except ValueError:
        raise ValueError("is not a time that the calendar and the clock have") from None
    _in_range(found.date())
    return found.astimezone(ZoneInfo("Europe/Moscow")).replace(tzinfo=None) if found.tzinfo else found


def _time_of_day(value: object) -> time:
    text = value.isoformat() if isinstance(value, time) else value
    try:
        if isinstance(text, str) and re.fullmatch(_CLOCK, text.strip()):
            return time.fromisoformat(text.strip())
    except ValueError:
        pass
    raise ValueError("must be a Moscow time of day, such as 18:45")


def _flag(value: object) -> bool:
    found = value if isinstance(value, bool) else _FLAGS.get(str(_digits(value)).strip().lower())
    if found is None:
        raise ValueError("must be true or false")
    return found


def _symbol(value: object) -> str:
    if not re.fullmatch(codes.SYMBOL, symbol := name(value)):
        raise ValueError("must be up to 24 Latin letters and digits, such as ROSN")
    return symbol


def _code(value: object) -> str:
    return _read_code(value if type(value) is str and len(value) <= LONGEST_NAME else "")


@lru_cache(maxsize=2**10)
def _read_code(text: str) -> str:
    if not codes.is_code(text.strip()):
        raise ValueError("must be a series code, such as ROSN-12.08")
    return text.strip()


def _full(code: str) -> str:
    if not (codes.full_code(code) or codes.is_perpetual(code)):
        raise ValueError("is a short code, which this record cannot use; write it out, as in ROSN-12.08")
    return code


def _basket(value: object, least: int) -> dict[str, int]:
    if isinstance(value, str) and len(value) <= LONGEST_TEXT:
        pairs: list[tuple[object, object]] = [pair.partition("=")[::2] for pair in value.split()]
    else:
        pairs = list(value.items()) if isinstance(value, Mapping) else []
    if not least <= len(pairs) <= MOST_SECURITIES or not (pairs or isinstance(value, Mapping)):
        raise ValueError(f"must give a count for each of up to {MOST_SECURITIES} securities, as in ROSN=100 RNFT=20")
    basket = {name(security): _whole(count, least, 10**MOST_DIGITS - 1) for security, count in pairs}
    if len(basket) < len(pairs):
        raise ValueError("names a security twice")
    return dict(sorted(basket.items()))


def _deliverables(value: object) -> dict[str, int]:
    return _basket(value, 1)


def _securities(value: object) -> dict[str, int] | int:
    if isinstance(value, Mapping) or (isinstance(value, str) and "=" in value):
        return _basket(value, 0)
    return _whole(value, 0, 10**MOST_DIGITS - 1)


def _lower(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


_AS_TEXT = PlainSerializer(lambda value: format(value, "f"), return_type=str, when_used="json")
ANY_CASE = BeforeValidator(_lower)


def _codes(value: object) -> object:
    """A list, or text with spaces, commas or semicolons between the codes. `ROSN-12, 08` is one code."""
    listed = re.findall(r"[^\s;,]+(?:, ?[0-9]{2}\b)?", value) if isinstance(value, str) else value
    if not isinstance(listed, list | tuple) or len(listed) > _MOST_CODES:
        raise ValueError(f"must be a list of at most {_MOST_CODES} series codes")
    return listed


Name = Annotated[str, BeforeValidator(name)]
Text = Annotated[str, BeforeValidator(free_text)]
Party = Annotated[str, BeforeValidator(_party)]
Member = Annotated[Party, AfterValidator(_member)]
Symbol = Annotated[str, BeforeValidator(_symbol)]
Currency = Annotated[Symbol, AfterValidator(lambda text: text.upper())]
AnyCode = Annotated[str, BeforeValidator(_code)]
FullCode = Annotated[AnyCode, AfterValidator(_full)]
Codes = Annotated[tuple[FullCode, ...], BeforeValidator(_codes)]
Number = Annotated[Decimal, BeforeValidator(_number), _AS_TEXT]
Positive = Annotated[Number, AfterValidator(_positive)]
Limit = Annotated[Number, AfterValidator(_not_negative)]
Money = Annotated[Decimal, BeforeValidator(_money), _AS_TEXT]
Sum = Annotated[Money, AfterValidator(_not_negative)]
Quantity = Annotated[int, BeforeValidator(_quantity)]
Position = Annotated[int, BeforeValidator(_position)]
Stage = Annotated[int, BeforeValidator(_stage)]
Day = Annotated[date, BeforeValidator(day)]
Moment = Annotated[datetime, BeforeValidator(_moment)]
TimeOfDay = Annotated[time, BeforeValidator(_time_of_day)]
Flag = Annotated[bool, BeforeValidator(_flag)]
Deliverables = Annotated[dict[str, int], BeforeValidator(_deliverables)]
Securities = Annotated[dict[str, int] | int, BeforeValidator(_securities)]
