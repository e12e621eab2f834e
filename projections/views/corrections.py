"""Reads a correction back from the log: the record that it displaced, what it changed, and whom it bears on."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, cast

from clearbook.domain.account import AccountCorrectionRecorded
from clearbook.domain.aggregate import Input
from clearbook.domain.clearing.delivery.charges import DELIVERY_CHARGES
from clearbook.domain.clearing.trading import CompactTrade
from clearbook.domain.codes import obligation_ids, trade_id
from clearbook.domain.obligation import Concluded, Corrected, ObligationEvent
from clearbook.domain.records.models import Correction
from clearbook.domain.reference.aggregate import ReferenceCorrected
from clearbook.domain.reference.canonical import identity
from clearbook.domain.register import RegisterCorrected
from clearbook.domain.series import CorrectionRecorded, Restated
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.log.loading import standing_events
from clearbook.infrastructure.stores.sql import Where, unindexed
from clearbook.projections.views import spans
from clearbook.projections.views.scope import accounts_in
from clearbook.projections.views.view import View

Fields = dict[str, Any]
_OF_A_DELIVERY = {"delivered", "undelivered", *DELIVERY_CHARGES}


@dataclass(frozen=True)
class BookedCorrection:
    """`was` and `now` are the record before and after it, as JSON; one of them is None if it adds or cancels."""

    position: int
    event: Input
    record: Correction
    was: Fields | None

    @property
    def now(self) -> Fields | None:
        return self.event.record.get("record")

    @property
    def code(self) -> str | None:
        return (self.now or self.was or {}).get("code")

    @cached_property
    def accounts(self) -> set[str]:
        """Those that the record names, before or after."""
        return accounts_in(self.was or {}) | accounts_in(self.now or {})


@dataclass(frozen=True)
class Restating:
    """The corrections of one series that were judged together, and the stretch of the log with what they changed."""

    code: str
    corrections: list[BookedCorrection]
    stretch: tuple[int, int]

    def naming(self, account: str) -> list[BookedCorrection]:
        """Those that name the account, and those that name no trade; failing any, all."""
        return [*self._by_account.get(account, ()), *self._by_account.get("", ())] or self.corrections

    @cached_property
    def _by_account(self) -> dict[str, list[BookedCorrection]]:
        found = defaultdict(list)
        for each in self.corrections:
            for account in each.accounts if _trade_of(each.record) else [""]:
                found[account].append(each)
        return found

    def events(self, view: View, accounts: Sequence[str] | None) -> Iterator[tuple[str, ObligationEvent]]:
        """The events of these accounts, or of all, that put an obligation's past right."""
        types = [Corrected.type, Concluded.type]
        for stored in spans.obligation_events(view, self.code, [self.stretch], types, accounts):
            event = cast(ObligationEvent, stored.event())
            if event.posting() is None and (accounts is None or event.account in accounts):
                yield stored.aggregate, event


def booked_correction(view: View, position: int) -> BookedCorrection:
    """The correction that was recorded at a position. Where a series repeats one of reference data, it has no `was`."""
    event = cast(Input, next(reading.at(view.db, [position])).event())
    record: Correction = event.received().record
    return BookedCorrection(position, event, record, _displaced(view, position, event, record))


def correction_named(view: View, id: str) -> BookedCorrection:
    found = view.rows("position", "records", Where("type = 'correction' AND identity = ?", id))
    return booked_correction(view, min(found)[0])


def _displaced(view: View, position: int, event: Input, correction: Correction) -> Fields | None:
    if isinstance(event, ReferenceCorrected | AccountCorrectionRecorded | RegisterCorrected):
        return event.was
    if not isinstance(event, CorrectionRecorded) or event.replaces is None:
        return None
    where = Where(f"type = ? AND identity = ? AND {unindexed('position')} < ?", *identity(correction.target), position)
    earlier = sorted(view.rows("position", "records", where))
    for stored in reversed(list(reading.at(view.db, (each for (each,) in earlier)))):
        given = cast(Input, stored.event())
        if (getattr(given, "replaces", None) or given.rank) == event.replaces:
            return cast(Fields, given.record.get("record", given.record))
    # A plain trade has no row among the records. Its obligations hold it.
    sides = obligation_ids(event.code, _trade_of(correction) or "")
    for stored in standing_events(view.db, sides, view.horizon):
        if isinstance(made := stored.event(), Concluded) and made.rank == event.replaces:
            return CompactTrade.behind(stored.aggregate, made).as_trade(event.code).as_json()
    return None


def _trade_of(correction: Correction) -> str | None:
    """The id of the trade, forced close or transfer that it corrects, if it corrects one."""
    kind, name = identity(correction.target)
    return name.partition(" ")[2] if kind == "trade" else None


def restating_after(view: View, code: str, position: int) -> int:
    """The position of the series' first restatement after a position."""
    return _restatement(view, code, "position > ?", position, "ASC") or 0


def restating_before(view: View, code: str, position: int) -> int:
    return _restatement(view, code, "position < ?", position, "DESC") or 0


def _restatement(view: View, code: str, condition: str, position: int, direction: str) -> int | None:
    where = Where("code = ? AND booked_on <> ''", code).add(condition, position)
    found = view.rows("position", "terms", where, f"ORDER BY 1 {direction} LIMIT 1")
    return found[0][0] if found else None


def restating_at(view: View, position: int) -> Restating:
    """That of the `series.restated` at a position. Its corrections come just before it, and its changes after."""
    event = cast(Restated, next(reading.at(view.db, [position])).event())
    end = _end_of_span(view, position)
    # What it changes on days after its own follows under those dates, and so in spans of their own.
    while any(each.type == Corrected.type for each in reading.at(view.db, [end + 1])):
        end = _end_of_span(view, end + 1)
    corrections = [booked_correction(view, at) for at in range(position - len(event.corrections), position)]
    return Restating(event.code, corrections, (position, min(end, restating_after(view, event.code, position) or end)))


def _end_of_span(view: View, position: int) -> int:
    ((end,),) = view.db.rows("SELECT MIN(position) FROM spans WHERE position >= ?", [position])
    return int(end)


def bearing_on(
    corrections: Sequence[BookedCorrection], obligation: str, event: ObligationEvent
) -> list[BookedCorrection]:
    """Of corrections that were judged together, those that can have caused one event of an obligation.

    Only if none of them accounts for it must the cause be another account's trade, which can change a delivery's pairs.
    """
    direct = [each for each in corrections if _bears_on(each, obligation, event)]
    return direct or [each for each in corrections if _trade_of(each.record)] or list(corrections)


def _bears_on(correction: BookedCorrection, obligation: str, event: ObligationEvent) -> bool:
    trade, differences = _trade_of(correction.record), event.restated()
    if trade == trade_id(obligation) and event.account in correction.accounts:
        return True
    if (
        not isinstance(event, Corrected) or event.now is None
    ):  # It was added or taken away, as only its own trade can do.
        return False
    if trade:  # The account's other trades decide what is netted.
        return event.account in correction.accounts and any(each.contracts for each in differences)
    if correction.record.target.type == "delivery":
        return any(each.kind in _OF_A_DELIVERY for each in differences)
    # A session or a rate cannot bear on what was made after its day, except that it may give a transfer its price.
    target = correction.record.target
    if target.type not in ("clearing", "rate") or event.now.transfer:
        return True
    day: date = getattr(target, "date", date.max)
    return event.now.trading_day <= day <= max((each.date for each in differences), default=date.max)
