"""Books the records of each series. Series do not depend on each other, so they go one after another."""

from collections import defaultdict
from typing import Any

from clearbook.booking.context import Desk
from clearbook.booking.trades import NewTrades
from clearbook.domain.aggregate import Received
from clearbook.domain.clearing.decide import decide
from clearbook.domain.clearing.listing import require_ground, twin_codes
from clearbook.domain.clearing.ordering import in_business_order
from clearbook.domain.clearing.pricing import needs_rate
from clearbook.domain.clearing.sessions import is_after_expiry
from clearbook.domain.clearing.trading import CompactTrade
from clearbook.domain.codes import obligation_id
from clearbook.domain.corrections.correct import CorrectionsRefused, correct
from clearbook.domain.records.models import Clearing, Correction, Default, Listing, Resolution
from clearbook.domain.reference.canonical import conflict, printed_code
from clearbook.domain.refusal import Refusal
from clearbook.infrastructure.spool import Pile
from clearbook.projections.loading import recorded
from clearbook.receipt import Notice

# What the refusal of a record of each type may bring on the records after it.
_KNOCK_ON = {
    "listing": ("unknown_series",),
    "clearing": ("missing_session", "no_position"),
    "delivery": ("missing_delivery",),
    "trade": ("no_position",),
}


def book_series(desk: Desk) -> None:
    records, piles = _records_by_code(desk), _piles_by_code(desk)
    for code in sorted({*records, *piles}):
        _SeriesBooking(desk, code).run(records.get(code, []), piles.get(code, []))
    _check_additional_codes(desk, records)


def _records_by_code(desk: Desk) -> dict[str, list[Received[Any]]]:
    by_code: dict[str, list[Received[Any]]] = defaultdict(list)
    for type in ("listing", "resolution", "default", "clearing", "delivery"):
        for received in desk.new(type):
            by_code[received.record.code].append(received)
    corrections = desk.new("correction")
    homes = _resolution_homes(desk, [*(each for group in by_code.values() for each in group), *corrections])
    for received in corrections:
        target = received.record.target
        code = homes.get(target.id) if target.type == "resolution" else target.code
        if code is None or (target.code not in (None, code) and received.record.cancel):
            desk.refuse(
                received, Refusal("unknown_record", f"there is no resolution {target.id} to cancel; check its id")
            )
        elif target.code not in (None, code):
            desk.refuse(
                received, Refusal("conflict", f"resolution {target.id} is of {code}; cancel it, and use a new id")
            )
        else:
            by_code[code].append(received)
    return by_code


def _resolution_homes(desk: Desk, givens: list[Received[Any]]) -> dict[str, str]:
    """The series of each resolution that a correction may name by its id alone."""
    targets = [each.record.target if isinstance(each.record, Correction) else each.record for each in givens]
    homes = {each.id: each.code for each in reversed(targets) if isinstance(each, Resolution)}
    named = {each.identity for each in targets if each.type == "resolution"}
    return homes | {each.identity: code for code, each in recorded(desk.db, "resolution", named, desk.journal.start)}


def _piles_by_code(desk: Desk) -> dict[str, list[Pile]]:
    by_code: dict[str, list[Pile]] = defaultdict(list)
    for pile in desk.intake.trades.piles():
        try:
            by_code[printed_code(*pile, desk.reference)].append(pile)
        except Refusal as refusal:
            for deal in desk.intake.trades.read(pile):
                desk.refuse(deal, refusal)
    return by_code


def _check_additional_codes(desk: Desk, records: dict[str, list[Received[Any]]]) -> None:
    """The one rule that looks at two series; a new listing or a correction of either can break it."""
    for code, givens in records.items():
        contract = desk.reference.contract_of(code)
        primary, additional = twin_codes(contract, code)
        suspects = (Listing, Correction) if code == additional else (Correction,)
        culprit = next((each for each in givens if isinstance(each.record, suspects)), None)
        if culprit and additional and (listing := desk.open_book(additional).series.listing):
            try:
                require_ground(contract, listing, desk.open_book(primary).series.resolutions)
            except Refusal as refusal:
                desk.refuse(culprit, refusal)


class _SeriesBooking:
    def __init__(self, desk: Desk, code: str) -> None:
        self._desk, self._book = desk, desk.open_book(code)
        self._after_expiry = 0
        self._failed = {type for type, text in desk.failed if desk.reference.code(text) == code}

    def run(self, records: list[Received[Any]], piles: list[Pile]) -> None:
        desk, book = self._desk, self._book
        trades = NewTrades(desk, book.code, piles, (each for each in records if isinstance(each.record, Default)))
        targets = (each.record.target for each in records if isinstance(each.record, Correction))
        corrected = trades.named({str(each.id) for each in targets if each.type in ("trade", "default")})
        for step in in_business_order(desk.reference.days, records, trades, corrected):
            try:
                if type(step) is CompactTrade:
                    desk.journal.extend(decide(book, step))
                    desk.accepted += 1
                elif isinstance(step, list):
                    desk.journal.extend(correct(book, step, desk.journal.history(book.code)))
                    desk.accepted += len(step)
                elif isinstance(step, Received):
                    self._record(step)
            except CorrectionsRefused as refused:
                for received, fault in refused.faults:
                    self._refuse(received, fault)
            except Refusal as refusal:
                assert not isinstance(step, list)
                self._refuse(step, refusal)
        desk.journal.keep_open(book)
        if self._after_expiry:
            message = f"sessions of {book.code} after its final one were left out: {self._after_expiry}"
            desk.warnings.append(Notice("after_expiry", message))

    def _record(self, received: Received[Any]) -> None:
        desk, book, record = self._desk, self._book, received.record
        if isinstance(record, Clearing) and is_after_expiry(book, record):
            self._after_expiry += 1
            desk.leave_out(received)
            return
        if isinstance(record, Default):
            sides = [obligation_id(book.code, record.id, bought, "") for bought in (True, False)]
            if any(desk.journal.history(book.code).first_events(sides)):
                raise conflict("trade", record.identity)
        desk.journal.extend(decide(book, received))
        desk.accepted += 1
        if isinstance(record, Clearing) and book.series.last:
            desk.warnings += [Notice(note.kind, note.message) for note in book.series.last.notes]

    def _refuse(self, culprit: Received[Any] | CompactTrade, refusal: Refusal) -> None:
        if isinstance(culprit, Received) and self._intraday_without_rate(culprit, refusal):
            self._desk.leave_out(culprit)
            return
        if not any(refusal.code in _KNOCK_ON.get(type, ()) for type in self._failed):
            self._desk.refuse(culprit, refusal)
        if refusal.code != "unknown_series":
            self._failed.add("trade" if isinstance(culprit, CompactTrade) else culprit.record.type)

    def _intraday_without_rate(self, received: Received[Any], refusal: Refusal) -> bool:
        """An exchange file's intraday price with no rate is left out, also on a repeat. The day's total holds."""
        record = received.record
        intraday = isinstance(record, Clearing) and record.session == "intraday" and needs_rate(self._book, record)
        return (
            intraday and refusal.code in ("missing_rate", "already_cleared") and self._desk.from_whole_market(received)
        )
