"""The limits on the exchange's resolutions: ROSN and TATN 6, 15-17; RUAL and URKA 3.4, 8; BR 7."""

from datetime import date
from itertools import islice

from clearbook.domain.aggregate import AppliedEvent, Received
from clearbook.domain.clearing.book import Book
from clearbook.domain.clearing.listing import twin_codes
from clearbook.domain.days import Days
from clearbook.domain.records.models import Resolution
from clearbook.domain.reference.contract import Contract, Power
from clearbook.domain.reference.terms import Change, Terms, earliest_settlement, precedence, terms_on
from clearbook.domain.refusal import Refusal
from clearbook.domain.series import Resolved


def resolve(book: Book, received: Received[Resolution]) -> list[AppliedEvent]:
    resolution = received.record
    # One that takes effect before another already recorded must leave that one valid, too.
    ordered = sorted([*book.series.resolutions, resolution], key=precedence)
    for index in range(ordered.index(resolution), len(ordered)):
        _check(book, ordered[index], ordered[:index])
    require_in_time(book, resolution)
    return [book.series.apply(Resolved.of(received, resolution.effective, code=book.code))]


def require_in_time(book: Book, change: Change) -> None:
    # A trade stays open until a session ends it, so the last session and the open obligations tell all.
    last, latest_trade = book.series.last, book.open.latest_day()
    if (last and last.date >= change.effective) or (latest_trade and latest_trade >= change.effective):
        remedy = "add it with a correction record" if isinstance(change, Resolution) else "give a later effective day"
        raise Refusal(
            "too_late",
            f"{book.code} already has a trade or session on or after {change.effective}, when {change.type} "
            f"{change.id} takes effect; {remedy}",
        )


def require_notice(change: Change, needed: int, days: Days, cite: str) -> None:
    notice = _count(days, change.published, change.effective, needed)
    if change.published > change.effective or notice < needed:
        gives = (
            f"gives {notice} of the {needed} trading days of notice needed" if notice < needed else "comes afterwards"
        )
        raise Refusal(
            "short_notice",
            f"{change.type} {change.id} takes effect on {change.effective}, and its publication on {change.published} "
            f"{gives}{cite}; check both dates",
        )


def _count(days: Days, first: date, until: date, at_most: int) -> int:
    return len(list(islice(days.between(first, until), at_most)))


def _check(book: Book, resolution: Resolution, earlier: list[Resolution]) -> None:
    days, contract = book.reference.days, book.contract
    before = terms_on(resolution.effective, book.listing, earlier, book.reference)
    power = _power(contract, resolution)
    _check_basket(book, resolution)
    if resolution.settlement_price is not None:
        book.require_valid_price(resolution.settlement_price)
    if fault := _date_fault(book, resolution, before, earlier):
        cite = f"{contract.wording.source} {power.clause}"
        raise Refusal("bad_dates", f"resolution {resolution.id}: {fault} ({cite}); check its dates")
    # RUAL and URKA 8.3: a ground that arises in the last days needs no notice.
    arose = resolution.ground_arose if contract.wording.waives_late_notice else None
    waived = arose is not None and _count(days, arose, before.last_trading_day, power.notice) < power.notice
    require_notice(resolution, 0 if waived else power.notice, days, contract.cite("notice"))


def _power(contract: Contract, resolution: Resolution) -> Power:
    powers, source = contract.wording.powers, contract.wording.source
    power = powers.get(resolution.ground)
    if power is None:
        grounds = ", ".join(f"{ground} ({source} {each.clause})" for ground, each in powers.items())
        raise Refusal("not_permitted", f"{contract.symbol} has no ground of {resolution.ground}; use {grounds}")
    if beyond := [each for each in resolution.changes if each not in power.may_change]:
        raise Refusal(
            "not_permitted",
            f"on the ground of {resolution.ground} the exchange may set only {', '.join(power.may_change)} "
            f"({source} {power.clause}); leave out {', '.join(beyond)}, or check the ground",
        )
    return power


def _check_basket(book: Book, resolution: Resolution) -> None:
    """ROSN and TATN 16, last paragraph; RUAL and URKA 8.2.1."""
    if not resolution.deliverables or twin_codes(book.contract, book.code)[0] == book.code:
        return
    first_day, cite = book.listing.first_trading_day, book.contract.cite("basket")
    if not book.contract.wording.additional_deliverables:
        raise Refusal("not_permitted", f"only a primary code's deliverables can change{cite}; leave them out")
    if resolution.ground_arose is None or resolution.ground_arose < first_day:
        raise Refusal(
            "not_permitted",
            f"the deliverables of {book.code} can change only on a new ground{cite}; "
            f"give a ground_arose on or after {first_day}",
        )


def _date_fault(book: Book, resolution: Resolution, before: Terms, earlier: list[Resolution]) -> str | None:
    effective, last_day, days = resolution.effective, resolution.last_trading_day, book.reference.days
    if resolution.ground_arose and resolution.ground_arose > resolution.published:
        return f"its ground arose on {resolution.ground_arose}, after it was published"
    if effective > before.settlement_day:
        return f"it takes effect after the settlement day, {before.settlement_day}"
    if any(new and new < effective for new in (last_day, resolution.settlement_day)):
        return f"it sets a date before it takes effect, on {effective}"
    if last_day and not (days.trades(last_day) and last_day >= book.listing.first_trading_day):
        return f"{book.code} cannot trade on {last_day}"
    if last_day and effective > before.last_trading_day:
        return f"it takes effect after the last trading day, {before.last_trading_day}"
    named = [each.settlement_day for each in (*earlier, resolution) if each.settlement_day]
    earliest = earliest_settlement(book.contract, last_day or before.last_trading_day)
    if (last_day or resolution.settlement_day) and named and named[-1] < earliest:
        return f"the settlement day would be {named[-1]}, but it can be no earlier than {earliest}"
    if resolution.settlement_day and book.contract.settlement != "staged" and not days.trades(named[-1]):
        return f"the settlement day {named[-1]} does not trade"
    return None
