"""What the exchange's files for the whole market have in common."""

import re

from clearbook.domain.codes import is_code
from clearbook.infrastructure.files.layouts.layout import Fields, LeftOut

# An empty cell, or zero in any spelling that a record would take for a number.
_ZERO = re.compile(r"-?0*\.?0*|[+-]?(0+\.?0*|\.0+)([Ee][+-]?[0-9]+)?")
_MONTH = "[FGHJKMNQUVXZ][0-9]"
_EXPIRY = r"-[0-9]{1,2}\.[0-9]{2}"
# Each by its short code and by its name: SiZ6SiH7 and Si-12.26-3.27; Si85000BL6 and Si-12.26M171226CA85000.
_OUT_OF_SCOPE = {
    "spreads": re.compile(rf"(\w\w){_MONTH}\1{_MONTH}|\w{{3,}}F\w\w{_MONTH}|\w+{_EXPIRY}(-\w+)?{_EXPIRY}"),
    "options": re.compile(r"\w\w-?[0-9.]+[ABC][A-X][0-9][A-E]?|.+[MP][0-9]{6}[CP][AE] ?-?[0-9.]+"),
}


def stated(row: Fields, *fields: str) -> Fields:
    """Those of the fields that have a figure. The exchange writes 0 for a figure that it does not have."""
    return {field: row[field] for field in fields if not _ZERO.fullmatch(row.get(field, ""))}


def out_of_scope(code: str) -> str | None:
    return next((kind for kind, spelling in _OUT_OF_SCOPE.items() if spelling.fullmatch(code)), None)


def require_future(code: str) -> None:
    if kind := out_of_scope(code):
        raise LeftOut(kind)
    if not is_code(code):
        raise LeftOut("no code of a future")


def sessions(row: Fields, of_the_evening: Fields) -> list[Fields]:
    """The clearing records of those of a day's sessions that have a price."""
    if "code" in row:
        require_future(row["code"])
    day = {field: row[field] for field in ("type", "date", "code") if field in row}
    found = [day | {"session": "intraday", "price": price} for price in stated(row, "intraday_price").values()]
    if price := stated(row, "price"):
        found.append(day | {"session": "evening"} | price | of_the_evening)
    if not found:
        raise LeftOut("no settlement price")
    return found
