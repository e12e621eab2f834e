"""The limits on the exchange's resolutions: ROSN and TATN 6, 15-17; RUAL and URKA 3.4, 8; BR 7."""

from datetime import date

from clearbook.domain.aggregate import AppliedEvent, Received
from clearbook.domain.clearing.book import Book, require_valid_price
from clearbook.domain.codes import symbol_of
from clearbook.domain.days import EVENING, slot
from clearbook.domain.records.fields import END
from clearbook.domain.records.models import Resolution
from clearbook.domain.reference.contract import Power
from clearbook.domain.reference.rules import require_notice
from clearbook.domain.reference.terms import Change, Terms, can_settle, earliest_settlement, precedence, terms_on
from clearbook.domain.refusal import AMEND, Refusal
from clearbook.domain.series import Resolved

# The first edition gave URKA the power of RUAL 3.4, which URKA 3.4 withholds, and its ledgers hold those terms.
_URKA_POWER_WITHDRAWN_SINCE = 2
# Until this edition, a resolution could put a staged delivery on any day.
_SETTLEMENT_DAY_CHECKED_SINCE = 3


def resolve(book: Book, received: Received[Resolution]) -> list[AppliedEvent]:
    resolution = received.record
    ordered = sorted([*book.series.resolutions, resolution], key=precedence)
    index = ordered.index(resolution)
    _judge(book, resolution, ordered[:index], ended=book.series.status != "trading")
    # One that takes effect before another already recorded must not spoil that one's dates.
    for later in ordered[index + 1 :]:
        _uphold(book, later, ordered[: ordered.index(later)], booked=book)
    require_in_time(book, resolution)
    return [book.series.apply(Resolved.of(received, resolution.effective, code=book.code))]


def replay_resolution(book: Book, received: Received[Resolution], booked: Book) -> None:
    """Takes a resolution into a restatement, in order of precedence. Notice and powers are judged only once."""
    resolution, earlier = received.record, book.series.resolutions
    if resolution in booked.series.resolutions:
        _uphold(book, resolution, earlier, booked)
    else:
        final_day = _terms_before(book, resolution, earlier).final_day
        held = any(each.final and each.slot == slot(final_day, EVENING) for each in booked.series.sessions)
        _judge(book, resolution, earlier, ended=held and final_day < resolution.published)
    book.series.apply(Resolved.of(received, resolution.effective, code=book.code))


def require_in_time(book: Book, change: Change) -> None:
    # A trade stays open until a session ends it, so the last session and the open obligations tell all.
    last, latest_trade = book.series.last, book.open.latest_day()
    if (last and last.date >= change.effective) or (latest_trade and latest_trade >= change.effective):
        raise Refusal(
            "too_late",
            f"{book.code} already has a trade or session on or after {change.effective}, when {change.type} "
            f"{change.id} takes effect; add it with a correction record{AMEND}",
        )


def _terms_before(book: Book, resolution: Resolution, earlier: list[Resolution]) -> Terms:
    return terms_on(resolution.effective, book.listing, earlier, book.reference, edition=book.edition)


def _judge(book: Book, resolution: Resolution, earlier: list[Resolution], ended: bool) -> None:
    """A new resolution. `ended` says whether the final session came before it."""
    days, contract = book.reference.days, book.contract
    power = _power(book, resolution)
    _check_basket(book, resolution)
    _check_dates(book, resolution, earlier, too_late=_passed_date(book, resolution, earlier, ended))
    if (day := resolution.settlement_day) and contract.is_staged and book.edition >= _SETTLEMENT_DAY_CHECKED_SINCE:
        _require_settles(book, resolution, day)
    # RUAL and URKA 8.3: a ground that arises in the last days needs no notice.
    arose = resolution.ground_arose if contract.wording.waives_late_notice else None
    last_day = _terms_before(book, resolution, earlier).last_trading_day
    arose_late = arose is not None and days.count(arose, last_day, at_most=power.notice) < power.notice
    # Ruling: with a waiver the ledger records what the exchange did, and shows it to the auditor.
    if not resolution.waiver:
        require_notice(resolution, 0 if arose_late else power.notice, days, contract.cite("notice"))


def _require_settles(book: Book, resolution: Resolution, day: date) -> None:
    """ROSN and TATN 10.3."""
    if not can_settle(book.contract, book.reference.days, book.edition, day):
        closed = "futures" if book.reference.days.trades(day, "shares") else "shares"
        raise Refusal(
            "bad_dates",
            f"resolution {resolution.id}: {closed} do not trade on the settlement day {day} "
            f"({book.contract.wording.source} 10.3); check its dates, or add a calendar record if that day trades",
        )


def _uphold(book: Book, resolution: Resolution, earlier: list[Resolution], booked: Book) -> None:
    """A resolution that is booked. It stands even if a closure has since pulled a date before it."""
    as_booked = [each for each in booked.series.resolutions if precedence(each) < precedence(resolution)]
    excused = _passed_date(booked, resolution, as_booked, ended=False)
    _check_dates(book, resolution, earlier, None if excused else _passed_date(book, resolution, earlier, ended=False))


def _power(book: Book, resolution: Resolution) -> Power:
    contract, powers = book.contract, dict(book.contract.wording.powers)
    if contract.wording.source == "URKA" and book.edition >= _URKA_POWER_WITHDRAWN_SINCE:
        powers.pop("exchange", None)
    power = powers.get(resolution.ground)
    if power is None:
        grounds = ", ".join(f"{ground}{contract.cite_power(each)}" for ground, each in powers.items())
        raise Refusal("not_permitted", f"{contract.symbol} has no ground of {resolution.ground}; use {grounds}")
    if beyond := [each for each in resolution.changes if each not in power.may_change]:
        raise Refusal(
            "not_permitted",
            f"on the ground of {resolution.ground} the exchange may set only {', '.join(power.may_change)}"
            f"{contract.cite_power(power)}; leave out {', '.join(beyond)}, or check the ground",
        )
    return power


def _check_basket(book: Book, resolution: Resolution) -> None:
    """ROSN and TATN 16, last paragraph; RUAL and URKA 8.2.1."""
    if not resolution.deliverables or symbol_of(book.code) == book.contract.symbol:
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


def _passed_date(book: Book, resolution: Resolution, earlier: list[Resolution], ended: bool) -> str | None:
    """Which date has passed before the resolution takes effect. ROSN and TATN 15 set a suspension no deadline."""
    if resolution.ground == "suspension" and resolution.names_dates and not ended:
        return None
    before = _terms_before(book, resolution, earlier)
    if resolution.effective > before.settlement_day:
        return f"it takes effect after the settlement day, {before.settlement_day}"
    if resolution.last_trading_day and resolution.effective > before.last_trading_day:
        return f"it takes effect after the last trading day, {before.last_trading_day}"
    return None


def _check_dates(book: Book, resolution: Resolution, earlier: list[Resolution], too_late: str | None) -> None:
    contract = book.contract
    if resolution.settlement_price is not None:
        require_valid_price(contract, resolution.settlement_price)
    if fault := too_late or _date_fault(book, resolution, earlier):
        power = contract.wording.powers.get(resolution.ground)
        cite = contract.cite_power(power) if power else ""
        raise Refusal("bad_dates", f"resolution {resolution.id}: {fault}{cite}; check its dates")


def _date_fault(book: Book, resolution: Resolution, earlier: list[Resolution]) -> str | None:
    def trades(day: date) -> bool:
        return book.reference.days.trades(day) or not book.rules.replay.named_days_must_trade

    effective, last_day = resolution.effective, resolution.last_trading_day
    if resolution.ground_arose and resolution.ground_arose > resolution.published:
        return f"its ground arose on {resolution.ground_arose}, after it was published"
    if any(new and new < effective for new in (last_day, resolution.settlement_day)):
        return f"it sets a date before it takes effect, on {effective}"
    if last_day and not (trades(last_day) and last_day >= book.listing.first_trading_day):
        return f"{book.code} cannot trade on {last_day}"
    named = [each.settlement_day for each in (*earlier, resolution) if each.settlement_day]
    earliest = earliest_settlement(book.contract, last_day or _terms_before(book, resolution, earlier).last_trading_day)
    if resolution.settlement_day and resolution.settlement_day < earliest == END:
        return f"{book.code} is a perpetual, so it can have a settlement day only with a last_trading_day"
    if resolution.names_dates and named and named[-1] < earliest:
        return f"the settlement day would be {named[-1]}, but it can be no earlier than {earliest}"
    if resolution.settlement_day and not book.contract.is_staged and not trades(named[-1]):
        return f"the settlement day {named[-1]} does not trade"
    return None
