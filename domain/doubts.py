"""What looks like a slip. Such a record is booked all the same, with a warning."""

import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime, time
from decimal import Decimal
from itertools import pairwise

from clearbook.domain.codes import MARKET
from clearbook.domain.days import DAY, Days
from clearbook.domain.records.models import Clearing, Correction, Delivery, Fee, Listing, Quote, Trade
from clearbook.domain.reference.aggregate import Reference
from clearbook.domain.reference.lookups import moment_of

LONGEST_GAP = 10
_LARGE = Decimal("0.5")
_LISTED_TERMS = ("short_code", "underlying", "lot", "tick", "settlement", *Clearing.from_the_list)
# Each Cyrillic letter, and the Latin one that it looks like in either case.
_LOOK_ALIKES = str.maketrans("авеёкмнорстухіјѕ", "abeekmhopctyxijs")


def is_large_move(price: Decimal, last: Decimal, limit: Decimal | None) -> bool:
    """A settlement price further from the last than twice the price limit or, with no limit, than 50%."""
    return abs(price - last) > (2 * limit if limit else _LARGE * abs(last))


def is_large_change(value: Decimal, before: Decimal) -> bool:
    """A rate or an index value 50% or more from the one before."""
    return value != before and abs(value - before) >= _LARGE * abs(before)


def large_changes(reference: Reference, type: str, name: str, first: date, last: date) -> Iterator[tuple[Quote, str]]:
    """The doubtful values of one index or currency on these days, latest first, each with its message."""
    for quote, before in pairwise(reference.quotes(type, name, datetime.combine(last, time.max), reference.lookups)):
        if moment_of(quote).date() < first:
            return
        if is_large_change(quote.value, before.value):
            yield (
                quote,
                f"the {type} {quote.identity} is {quote.value:f}, 50% or more from the one before, {before.value:f}",
            )


def is_gap(earlier: date, day: date, days: Days) -> bool:
    """Whether a day is too many trading days after an earlier one."""
    return days.count(earlier + DAY, day + DAY, at_most=LONGEST_GAP + 1) > LONGEST_GAP


def look_of(account: str) -> str:
    """The same for names that differ only by case, spacing, or Latin and Cyrillic look-alikes."""
    return "".join(unicodedata.normalize("NFKC", account).casefold().split()).translate(_LOOK_ALIKES)


def is_backdated(day: date, latest_session: date | None) -> bool:
    """Collateral or a charge that is dated before a session of an earlier ingest changes a closed day."""
    return latest_session is not None and day < latest_session


def dropped_figures(booked: Clearing | Listing, replacement: Clearing | Listing) -> list[str]:
    """A replacement is the whole record, so it loses a dividend, or figures of the list, unless it repeats them."""
    if isinstance(booked, Listing):
        figures = booked.stated(*_LISTED_TERMS) if booked.has_own_terms else []
    else:
        figures = booked.stated(*Clearing.from_the_list) if booked.contract_value is not None else []
        figures += ["dividend"] if booked.dividend else []
    return [each for each in figures if not replacement.stated(each)]


def outlives_trade(fee: Fee, bought: bool, correction: Correction) -> bool:
    """Whether the fee that was read with one side of a trade has lost that side to a correction."""
    trade, side = correction.record, "buy" if bought else "sell"
    if isinstance(trade, Trade):
        return (trade.buyer if bought else trade.seller) not in (fee.account, MARKET)
    return correction.cancel is not None and correction.cancel.side in (None, side)


def delivery_doubts(reports: Iterable[Delivery], deliverables: Mapping[str, int]) -> Iterator[str]:
    """Of one account's reports."""
    stated = {}
    for report in sorted(reports, key=lambda each: each.stage):
        about = f"stage {report.stage} of {report.account} in {report.code}"
        securities = report.securities if isinstance(report.securities, dict) else {}
        if strangers := [each for each in securities if each not in deliverables]:
            yield f"{about} names {', '.join(strangers)}, but what can be delivered is {', '.join(deliverables)}"
        stated[report.stage] = [report.cash or 0, *(securities.get(each, 0) for each in deliverables)]
        if len(stated) == 2 and any(later < first for first, later in zip(stated[1], stated[2], strict=True)):
            yield f"{about} states less than stage 1, but stage 2 states a total, not an addition"
