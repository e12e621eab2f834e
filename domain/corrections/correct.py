"""Corrections: nothing recorded is altered; the differences from the right books are appended."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

from clearbook.domain.aggregate import AppliedEvent, Received
from clearbook.domain.clearing.book import Book
from clearbook.domain.clearing.sessions import require_none_missing
from clearbook.domain.codes import MARKET
from clearbook.domain.corrections.adjusting_events import book_differences
from clearbook.domain.corrections.history import History, booked_deals
from clearbook.domain.corrections.restatement import Restatement, WouldRefuse
from clearbook.domain.days import CORRECTIONS, day_of, slot
from clearbook.domain.records.models import Cancel, Clearing, Correctable, Correction, Default, Record, Trade
from clearbook.domain.reference.canonical import identity
from clearbook.domain.refusal import Refusal
from clearbook.domain.series import CorrectionRecorded

# A correction, and why it cannot be booked.
Fault = tuple[Received[Correction], Refusal]


class CorrectionsRefused(Refusal):
    """Says which of the corrections that were judged together are at fault."""

    def __init__(self, faults: Sequence[Fault], cause: str = "") -> None:
        self.faults = [
            (given, Refusal(why.code, f"correction {given.record.id}: {cause}{why}")) for given, why in faults
        ]
        super().__init__(self.faults[0][1].code, self.faults[0][1].message)


def correct(book: Book, group: Sequence[Received[Correction]], history: History) -> Iterator[AppliedEvent]:
    """One mechanism for every kind of record, at the cost of one replay of the series."""
    group = sorted(group, key=lambda received: _natural(received.record.id))
    day, trial = group[0].record.date, book.series.copy()
    events = _recorded(book, group, history)
    for event in events:
        trial.apply(event)
    trades = {
        name.partition(" ")[2] for kind, name in (identity(each.record.target) for each in group) if kind == "trade"
    }
    try:
        restatement = Restatement(book, trial, history, trades)
        if restatement.right.series.listing:
            require_none_missing(restatement.right, slot(day, CORRECTIONS))
    except WouldRefuse as error:
        own = [
            received
            for received, event in zip(group, events, strict=True)
            if error.rank in (event.rank, event.replaces)
        ]
        cause = "" if own else f"it would make {error.what} invalid: "
        raise CorrectionsRefused([(own[-1] if own else group[0], error.refusal)], cause) from None
    except Refusal as refusal:
        raise CorrectionsRefused([(group[0], refusal)]) from None

    for event in events:
        yield book.series.apply(event)
    yield from book_differences(book, restatement, [each.record for each in group], trades, history)


def _recorded(book: Book, group: Sequence[Received[Correction]], history: History) -> list[CorrectionRecorded]:
    """Checks each correction by itself, and finds the record that it displaces."""
    in_force, events, faults = _InForce(book, history), [], []
    for received in group:
        day = received.record.date
        try:
            _check_date(book, day)
            old = in_force.swap(received)
            for record in (old.record if old else None, received.record.record):
                _check_not_early(book, day, record)
        except Refusal as refusal:
            faults.append((received, refusal))
        else:
            events.append(CorrectionRecorded.of(received, day, code=book.code, replaces=old.rank if old else None))
    if faults:
        raise CorrectionsRefused(faults)
    return events


def _natural(id: str) -> list[tuple[int, str]]:
    """C9 before C10. Ids order the corrections of one date, so that the order of the files does not."""
    return [(len(part) if part.isdigit() else 0, part) for part in re.split("([0-9]+)", id)]


def _check_date(book: Book, day: date) -> None:
    book.reference.days.require_trading(day)
    if book.series.clock and day < (cleared := day_of(book.series.clock)):
        raise Refusal("already_cleared", f"{book.code} has been cleared into {cleared}; date it that day or later")


def _check_not_early(book: Book, day: date, record: Record | None) -> None:
    if isinstance(record, Trade | Default):
        own_day = day_of(book.reference.days.slot_of_trade(record.time, record.trading_day))
    elif isinstance(record, Clearing):
        own_day = record.date
    else:
        return
    if day < own_day:
        raise Refusal("bad_dates", f"it is dated before the {record.type} of {own_day}; date it that day or later")


class _InForce:
    """A series' right records by identity, as one correction after another changes them."""

    def __init__(self, book: Book, history: History) -> None:
        self._book, self._archive = book, history
        self._looked_up: set[str] = set()
        self._records: dict[tuple[str, str], list[Received[Any]]] = defaultdict(list)
        for received in book.series.in_force("listing", "resolution", "trade", "default", "clearing", "delivery"):
            self._records[identity(received.record)].append(received)

    def swap(self, received: Received[Correction]) -> Received[Any] | None:
        """Applies a correction, and returns the record that it displaces."""
        target = received.record.target
        kind, name = identity(target)
        rows = self._records[kind, name]
        if kind == "trade" and name not in self._looked_up:
            self._looked_up.add(name)
            rows.extend(self._booked_trades(name.partition(" ")[2]))
        old = _chosen(rows, target)
        if old:
            rows.remove(old)
        elif isinstance(target, Cancel):
            side = f" with a {target.side} side" if rows and target.side else ""
            raise Refusal("unknown_record", f"there is no {target.type} {name}{side} to cancel; check its identity")
        if received.record.record:
            rows.append(Received(target, (old or received).rank))
        return old

    def _booked_trades(self, id: str) -> list[Received[Trade]]:
        deals = booked_deals(self._archive, self._book.code, [id])
        right = (deal for deal in deals if deal.rank not in self._book.series.corrected)
        return [Received(deal.as_trade(self._book.code), deal.rank) for deal in right]


def _side(record: Record) -> str | None:
    """The side of a one-sided row."""
    if isinstance(record, Trade):
        return "buy" if record.seller == MARKET else "sell" if record.buyer == MARKET else None
    return record.side if isinstance(record, Cancel) else None


def _chosen(rows: list[Received[Any]], target: Correctable | Cancel) -> Received[Any] | None:
    side, cancels = _side(target), isinstance(target, Cancel)
    if len(rows) > 1 and side is None:
        cause = f"trade {target.identity} was given as two one-sided rows"
        if cancels:
            raise Refusal("invalid_field", f"{cause}; say which to cancel with side, buy or sell")
        raise Refusal("conflict", f"{cause}; replace each by itself, or cancel one first")
    if len(rows) > 1 or (cancels and side):
        rows = [each for each in rows if _side(each.record) in (side, None)]
    return next((each for each in rows if not cancels or each.record.type == target.type), None)
