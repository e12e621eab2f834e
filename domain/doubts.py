"""What looks like a slip. Such a record is booked all the same, with a warning."""

import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime, time
from decimal import Decimal
from itertools import pairwise

from clearbook.domain.codes import MARKET
from clearbook.domain.days import DAY, Days
from clearbook.domain.obligation import Deal
from clearbook.domain.records.models import Clearing, Correction, Delivery, Fee, Listing, Quote, Resolution, Trade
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


def usual_prices(last: Decimal, limit: Decimal | None) -> tuple[Decimal, Decimal]:
    """A trade's price is a large move unless it lies between these: within 50% of the last, or within its limit."""
    width = max(_LARGE * abs(last), limit or 0)
    return last - width, last + width


def halves_differ(one: Deal, other: Deal) -> str | None:
    """What keeps two one-sided rows with one id from being the two sides of one trade."""
    if account := next(
        (each for each in (one.buyer, one.seller) if each != MARKET and each in (other.buyer, other.seller)), None
    ):
        return f"both name {account}"
    pairs = ((field, getattr(other, field), getattr(one, field)) for field in ("time", "quantity", "price"))
    return (
        "; ".join(f"the {field} is {was} in one and {now} in the other" for field, was, now in pairs if was != now)
        or None
    )


def early_ground(resolution: Resolution, listing: Listing) -> str | None:
    """ROSN and TATN 16; RUAL and URKA 8.2. A reorganisation changes only the series that had been listed by then."""
    arose, first_day = resolution.ground_arose, listing.first_trading_day
    if resolution.ground != "reorganisation" or arose is None or arose >= first_day:
        return None
    return (
        f"resolution {resolution.id} rests on a reorganisation whose ground arose on {arose}, "
        f"before {listing.code} began to trade on {first_day}"
    )


def is_gap(earlier: date, day: date, days: Days) -> bool:
    """Whether a day is too many trading days after an earlier one."""
    return days.count(earlier + DAY, day + DAY, at_most=LONGEST_GAP + 1) > LONGEST_GAP


def look_of(account: str) -> str:
    """The same for names that differ only by case, spacing, or Latin and Cyrillic look-alikes."""
    return "".join(unicodedata.normalize("NFKC", account).casefold().split()).translate(_LOOK_ALIKES)


def is_backdated(day: date, latest_session: date | None) -> bool:
    """Collateral, a charge or a fee that is dated before a session of an earlier ingest changes a closed day."""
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
