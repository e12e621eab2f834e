"""A staged delivery, from the accounts' reports to the close: ROSN and TATN 10, 12, 13."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal

from msgspec.structs import replace

from clearbook.domain.aggregate import AppliedEvent, Received
from clearbook.domain.clearing.book import Book
from clearbook.domain.clearing.delivery.charges import DELIVERY_CHARGES, ChargeRule
from clearbook.domain.clearing.delivery.pairing import Graded, Pairs, grade, pair
from clearbook.domain.clearing.expiry import finish_delivery
from clearbook.domain.clearing.margin import Basis
from clearbook.domain.clearing.netting import positions
from clearbook.domain.clearing.sessions import require_none_missing, session_slot
from clearbook.domain.clearing.term_changes import take_effect
from clearbook.domain.codes import MARKET
from clearbook.domain.days import DELIVERY_REPORTS, slot
from clearbook.domain.money import times
from clearbook.domain.obligation import Obligation
from clearbook.domain.records.fields import END
from clearbook.domain.records.models import Clearing, Delivery
from clearbook.domain.refusal import Refusal, some_of
from clearbook.domain.series import ClearingRecorded, DeliveryReported, SessionCleared


def report_delivery(book: Book, received: Received[Delivery]) -> list[AppliedEvent]:
    account, last = received.record.account, book.series.last
    day = book.terms(END).settlement_day
    if last and last.session == "delivery":
        book.require_uncleared(slot(last.date, DELIVERY_REPORTS), "the delivery")
    if book.series.status != "delivering" or not book.open.of(account):
        raise Refusal(
            "no_position",
            f"{account} has no contracts of {book.code} staged for delivery{book.contract.cite('stages')}; "
            "check the account, and that the final session has been given",
        )
    return [book.series.apply(DeliveryReported.of(received, day, code=book.code, account=account))]


def close_delivery(book: Book, received: Received[Clearing]) -> Iterator[AppliedEvent]:
    """13.5. All is worked out before the first event, so that a refusal books nothing."""
    day, final = received.record.date, _check(book, received.record)
    obligations = book.open.before(session_slot(received.record))
    held, cancelled = positions(obligations), book.terms(day).delivery_cancelled
    price = book.price_on(day) or final.price  # 10.1, unless a resolution has set another price since (16.2).
    graded = {} if cancelled else _grade_accounts(book, day, held, price)
    pairs = [] if cancelled else pair(obligations, graded)
    needed = (kind for kind, rule in DELIVERY_CHARGES.items() if any(_fitting(each, rule) for each in pairs))
    fees = {kind: charge_rate(book, kind, day, final) for kind in needed}

    yield book.series.apply(ClearingRecorded.of(received, day, code=book.code))
    yield from take_effect(book, day, obligations, Basis.of(final))
    if cancelled:  # 15.3
        yield from (each.cancel_delivery(day) for each in obligations)
    else:
        delivered: Counter[str] = Counter()
        for obligation, met in zip(obligations, pairs, strict=True):
            delivered[obligation.account] += _delivered(met)
            yield from _end(book, day, obligation, met, price)
            yield from _charge(book, day, obligation, met, fees)
        for account, position in sorted(held.items()):
            yield finish_delivery(book, day, price, account, position, graded[account], delivered[account])
    book.open.drop_ended()
    in_force = replace(book.series.sessions[-1], final=False, fx_rate=None, cap=None, resolution=None, notes=())
    yield book.series.apply(
        replace(in_force, date=day, session="delivery", status="settled", open_interest=0, fees=fees)
    )


def charge_rate(book: Book, kind: str, day: date, final: SessionCleared) -> Decimal:
    """13.1 and 13.3 take the tariff of the settlement day; 13.2 and 13.4 the initial margin after the final session."""
    rule = DELIVERY_CHARGES[kind]
    cause = f"the close of {book.code} owes a {kind} ({book.contract.wording.source} {rule.clause})"
    if rule.fee is None:
        if final.initial_margin is None:
            remedy = "correct the final session's record to give its initial_margin"
            raise Refusal("missing_initial_margin", f"{cause}, but the series has no initial margin; {remedy}")
        return final.initial_margin
    tariff = book.reference.tariff(book.contract.symbol, day)
    if tariff is None:
        raise Refusal(
            "missing_tariff", f"{cause}, but {book.contract.symbol} has no tariff on {day}; add a tariff record"
        )
    return tariff.late_fee if rule.fee == "late_fee" else tariff.late_compensation


def _check(book: Book, record: Clearing) -> SessionCleared:
    settlement_day, last = book.terms(record.date).settlement_day, book.series.last
    if book.contract.is_staged and record.date == settlement_day:
        book.require_uncleared(session_slot(record), "the close")
        require_none_missing(book, session_slot(record))
        if last and last.status == "delivering":
            return last
    staged = book.series.status == "delivering"
    cause = f"is delivered on {settlement_day}, not {record.date}" if staged else "has nothing staged for delivery"
    raise Refusal("outside_term", f"{book.code} {cause}{book.contract.cite('close')}; check the date and the session")


def _grade_accounts(book: Book, day: date, held: Mapping[str, int], price: Decimal) -> dict[str, Graded]:
    reports: dict[str, list[Delivery]] = defaultdict(list)
    for each in book.series.in_force("delivery"):
        reports[each.record.account].append(each.record)
    if missing := sorted(set(held) - set(reports) - {MARKET}):
        raise Refusal(
            "missing_delivery",
            f"{book.code} has no delivery record for {some_of(missing, 10)}"
            f"{book.contract.cite('stages')}; add one each, with no assets if the account failed",
        )
    basket = book.terms(day).deliverables
    return {account: grade(account, position, reports[account], price, basket) for account, position in held.items()}


def _delivered(met: Pairs) -> int:
    return sum(count for grades, count in met.items() if "failed" not in grades)


def _fitting(met: Pairs, rule: ChargeRule) -> int:
    return sum(met.get((rule.own, other), 0) for other in rule.other)


def _end(book: Book, day: date, o: Obligation, met: Pairs, price: Decimal) -> Iterator[AppliedEvent]:
    """12.2.5, 12.2.6."""
    failed = sum(count for (own, _), count in met.items() if own == "failed")
    if delivered := _delivered(met):
        yield o.deliver(day, delivered, price, book.terms(day).deliverables)
    if let_down := o.open - failed:
        yield o.go_undelivered(day, let_down)
    if failed:
        yield o.default(day, failed, "failed_delivery")


def _charge(book: Book, day: date, o: Obligation, met: Pairs, fees: Mapping[str, Decimal]) -> Iterator[AppliedEvent]:
    for kind, rule in DELIVERY_CHARGES.items():
        if contracts := _fitting(met, rule):
            charge, term = o.penalise if rule.pays else o.compensate, book.contract.wording.words.get(kind)
            yield charge(day, kind, rule.clause, contracts, times(fees[kind], contracts), term, fees[kind])
