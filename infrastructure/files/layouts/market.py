"""What the exchange's price files have in common."""

import re

from clearbook.domain.codes import is_dated_code
from clearbook.infrastructure.files.layouts.layout import Fields

_ZERO = re.compile(r"-?0*\.?0*(E[+-]?[0-9]+)?")


def stated(row: Fields, *fields: str) -> Fields:
    """The exchange writes 0 for a figure that it does not have."""
    return {field: row[field] for field in fields if not _ZERO.fullmatch(row.get(field, ""))}


def sessions(row: Fields, *of_the_evening: str) -> list[Fields]:
    """A day's sessions that have a price. Options and perpetual contracts have no code of a series, and give none."""
    if "code" in row and not is_dated_code(row["code"]):
        return []
    day = {field: row[field] for field in ("type", "date", "code") if field in row}
    intraday = [day | {"session": "intraday", "price": price} for price in stated(row, "intraday_price").values()]
    evening = stated(row, "price", *of_the_evening)
    return [*intraday, day | {"session": "evening"} | evening] if "price" in evening else intraday
