"""Months, quarters and years, as users name them."""

import re
from calendar import monthrange
from datetime import date
from typing import TypeVar

from clearbook.domain.records.fields import BEGINNING, END
from clearbook.domain.refusal import quote
from clearbook.reading.queries import BadQuery

_PERIOD = re.compile(r"(?P<year>[0-9]{4})(?:-(?P<month>0?[1-9]|1[0-2])|[- ]?Q(?P<quarter>[1-4]))?", re.IGNORECASE)

First = TypeVar("First")
Last = TypeVar("Last")


def read_period(period: str | int) -> tuple[date, date]:
    """The first and the last day of `2012-10`, `2012-Q4` or `2012`."""
    found = _PERIOD.fullmatch(str(period).strip())
    if not found:
        raise BadQuery(f"{quote(period)} is no period; write a month, a quarter or a year: 2012-10, 2012-Q4 or 2012")
    year, first, last = int(found["year"]), 1, 12
    if not BEGINNING.year <= year <= END.year:
        raise BadQuery(f"the period {quote(period)} must lie in the years {BEGINNING.year} to {END.year}")
    if found["month"]:
        first = last = int(found["month"])
    elif found["quarter"]:
        last = 3 * int(found["quarter"])
        first = last - 2
    return date(year, first, 1), date(year, last, monthrange(year, last)[1])


def ends(period: str | int | None, since: First, as_of: Last) -> tuple[First | date, Last | date]:
    """The dates `since` and `as_of` of a question, which gives either them or a period."""
    if period is None:
        return since, as_of
    first, last = read_period(period)
    if since is not None or as_of is not None:
        raise BadQuery(
            f"the period {period} sets both ends, from {first} and as of {last}; give either the period or the dates"
        )
    return first, last
