"""The events that take the books from what was booked to what is right."""

from collections.abc import Iterator, Sequence
from datetime import date

from msgspec.structs import replace

from clearbook.domain.aggregate import AppliedEvent
from clearbook.domain.clearing.book import Book
from clearbook.domain.codes import side_of, trade_id
from clearbook.domain.corrections.history import History
from clearbook.domain.corrections.restatement import Restatement
from clearbook.domain.days import EARLY_TRADES, day_of, phase_of
from clearbook.domain.money import ZERO
from clearbook.domain.obligation import MOVES, Cancelled, Concluded, Corrected, Obligation, Posting, Standing
from clearbook.domain.records.models import Correction
from clearbook.domain.series import Restated, Series

_NO_DELIVERY = {"contracts": 0, "due": 0, "late": 0, "failed": 0, "delivered": 0, "cash": ZERO, "securities": {}}


def book_differences(
    book: Book, restatement: Restatement, corrections: Sequence[Correction], trades: set[str], history: History
) -> Iterator[AppliedEvent]:
    day, right = corrections[0].date, restatement.right.series
    ids = sorted({*restatement.differences, *restatement.changed})
    obligations = {each.id: each for each in book.open.all()}
    closed = history.versions(id for id in ids if id not in obligations)

    yield book.series.apply(_restated(book.series, right, corrections))
    yield from _deliveries(book.series, right, day)
    for id in ids:
        obligation = obligations.setdefault(id, Obligation(id, closed.get(id, 0)))
        by_account = restatement.differences.pop(id, {})
        yield from _correct(obligation, restatement.changed.get(id), by_account, day, book.code, trade_id(id) in trades)
    book.open.keep(obligations.values())


def _restated(booked: Series, right: Series, corrections: Sequence[Correction]) -> Restated:
    pairs = zip(booked.sessions, right.sessions, strict=False)
    same = next((n for n, (old, new) in enumerate(pairs) if old != new), min(len(booked.sessions), len(right.sessions)))
    records = tuple(each.as_json() for each in (right.listing, *right.resolutions) if each)
    ids = tuple(each.id for each in corrections)
    withdrawn, sessions = tuple(booked.sessions[same:]), tuple(right.sessions[same:])
    return Restated(corrections[0].date, booked.id, ids, records, withdrawn, sessions)


def _deliveries(booked: Series, right: Series, day: date) -> Iterator[AppliedEvent]:
    for account in sorted({*booked.deliveries, *right.deliveries}):
        old, new = booked.deliveries.get(account), right.deliveries.get(account)
        new = new or replace(booked.deliveries[account], **_NO_DELIVERY)
        if old is None or replace(new, date=old.date, corrected=old.corrected) != old:
            yield booked.apply(replace(new, date=day, corrected=True))


def _correct(
    obligation: Obligation,
    right: Obligation | None,
    by_account: dict[str, list[Posting]],
    day: date,
    code: str,
    named: bool,
) -> Iterator[AppliedEvent]:
    """First takes back what other accounts were booked for it, then puts the right account's books right."""
    for account in sorted(each for each in by_account if right is None or each != right.account):
        yield obligation.apply(_corrected(day, code, account, by_account[account]))
        if right is None:
            contracts = abs(sum(each.contracts for each in by_account[account] if each.kind == "concluded"))
            yield obligation.apply(Cancelled(day, code, account, contracts))
    if right is None:
        return
    differences, now = by_account.get(right.account, []), _standing(right)
    replaced = named or any(each.kind == "concluded" for each in differences)
    if obligation.version == 0:
        yield obligation.apply(_concluded(day, code, right))
        differences, replaced = [each for each in differences if each.kind != "concluded"], False
        if not differences and _standing(obligation) == now:
            return
    event = _corrected(day, code, right.account, differences)
    yield obligation.apply(replace(event, now=now, counterparty=right.counterparty, replaced=replaced))


def _concluded(day: date, code: str, added: Obligation) -> Concluded:
    return Concluded(
        date=day,
        code=code,
        account=added.account,
        change=added.sign * added.quantity,
        price=added.price,
        time=added.time,
        counterparty=added.counterparty,
        rank=added.rank,
        early=phase_of(added.slot) == EARLY_TRADES,
        forced=added.forced,
        trading_day=day_of(added.slot),
    )


def _corrected(day: date, code: str, account: str, differences: list[Posting]) -> Corrected:
    change = sum(each.contracts for each in differences if each.kind in MOVES)
    amount = sum((each.money for each in differences), ZERO)
    return Corrected(day, code, account, tuple(differences), change or None, amount or None)


def _standing(o: Obligation) -> Standing:
    early = phase_of(o.slot) == EARLY_TRADES
    return Standing(
        side_of(o.sign), o.quantity, o.price, day_of(o.slot), early, o.time, o.rank, o.forced, o.open, o.base, o.paid
    )
