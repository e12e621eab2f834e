import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache, partial
from typing import Any, NamedTuple

from msgspec import Struct

from clearbook.domain.account import AccountCorrected, AccountCorrectionRecorded
from clearbook.domain.clearing.accounts import PAID_TO_CLEARING, TOTAL_OF
from clearbook.domain.codes import CLEARING
from clearbook.domain.money import ZERO
from clearbook.domain.series import CorrectionRecorded
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.stores.sql import Where
from clearbook.projections.reports.base import Keyed, Query, Report
from clearbook.projections.views.corrections import (
    BookedCorrection,
    bearing_on,
    booked_correction,
    restating_after,
    restating_at,
)
from clearbook.projections.views.scope import visible_record
from clearbook.projections.views.view import View

_RESTATINGS_KEPT = 1000
# Beyond this many that were judged together, each row tells only of its own accounts, and of so many of the others.
_MOST_TOGETHER = 100


class CorrectionRow(Struct, frozen=True):
    """Each correction: who booked it and why, the record before and after, and the money that it moved."""

    date: dt.date
    id: str
    reason: str | None
    by: str | None
    record_type: str
    code: str | None
    action: str
    was: dict[str, Any] | None
    now: dict[str, Any] | None
    moved: dict[str, Decimal]
    #: Whether it was judged together with other corrections, so that `moved` is what they all moved.
    joint: bool
    judged_with: list[str]


class _Outcome(NamedTuple):
    """What some corrections did together. `felt` are the ids of those that bear on the accounts asked for."""

    ids: list[str]
    moved: dict[str, Decimal]
    felt: set[str]


def _rows(view: View, query: Query) -> Keyed[CorrectionRow]:
    chosen = query.accounts(view)
    accounts = None if chosen is None else set(chosen)
    outcome_at = lru_cache(_RESTATINGS_KEPT)(partial(_outcome, view, accounts))
    for (day, _), positions in _recorded(view, query).items():
        if (day, positions[0]) <= query.after:
            continue
        correction = booked_correction(view, positions[0])
        codes, outcomes = {correction.code}, []
        for stored in reading.at(view.db, positions):
            codes.add(getattr(event := stored.event(), "code", None))
            if isinstance(event, CorrectionRecorded):
                outcomes.append(outcome_at(restating_after(view, event.code, stored.position)))
            elif isinstance(event, AccountCorrectionRecorded):
                outcomes.append(_outcome_in_accounts(view, correction, accounts))
        felt = any(correction.record.id in each.felt for each in outcomes)
        if query.code in (None, *codes) and (accounts is None or felt or correction.accounts & accounts):
            yield (day, positions[0]), _row(view, correction, outcomes)


def _recorded(view: View, query: Query) -> dict[tuple[str, str], list[int]]:
    """By date and id, where each correction is recorded: once, and once more in each other series that it restates."""
    where = Where("type = 'correction' AND date <= ?", view.as_of).add("date >= ?", query.since)
    positions = defaultdict(list)
    for day, id, position in view.rows("date, identity, position", "records", where, "ORDER BY date, position"):
        positions[day, id].append(position)
    return positions


def _outcome(view: View, accounts: set[str] | None, position: int) -> _Outcome:
    restating, felt = restating_at(view, position), set[str]()
    moved: dict[str, Decimal] = defaultdict(lambda: ZERO)
    for obligation, event in restating.events(view, None):
        moved[event.account] += sum(each.money for each in event.restated())
        if accounts and event.account in accounts:
            felt.update(each.record.id for each in bearing_on(restating.naming(event.account), obligation, event))
    # Margin only passes between the accounts. All the rest is charges, whose other side is the clearing house.
    moved[CLEARING] = -sum(moved.values(), ZERO)
    if accounts and CLEARING in accounts and moved[CLEARING]:
        felt.update(each.record.id for each in restating.corrections)
    return _Outcome([each.record.id for each in restating.corrections], moved, felt)


def _outcome_in_accounts(view: View, correction: BookedCorrection, accounts: set[str] | None) -> _Outcome:
    """Of a correction of collateral, a charge or a fee. An event that takes back and one that puts in may follow it."""
    id = correction.record.id
    moved: dict[str, Decimal] = defaultdict(lambda: ZERO)
    for stored in reading.between(view.db, correction.position + 1, min(correction.position + 2, view.position)):
        if isinstance(event := stored.event(), AccountCorrected) and event.correction == id:
            moved[event.account] += event.amount
            if TOTAL_OF[event.kind] in PAID_TO_CLEARING:
                moved[CLEARING] -= event.amount
    return _Outcome([id], moved, {id} if moved.keys() & set(accounts or ()) else set())


def _row(view: View, correction: BookedCorrection, outcomes: Sequence[_Outcome]) -> CorrectionRow:
    record, sees_all = correction.record, view.scope is None
    moved: dict[str, Decimal] = defaultdict(lambda: ZERO)
    for outcome in outcomes:
        is_crowd = len(outcome.ids) > _MOST_TOGETHER and correction.accounts
        for account in correction.accounts if is_crowd else outcome.moved:
            moved[account] += outcome.moved.get(account, ZERO)
    ids = (id for outcome in outcomes for id in outcome.ids[: _MOST_TOGETHER + 1] if id != record.id)
    others = list(dict.fromkeys(ids))[:_MOST_TOGETHER]
    return CorrectionRow(
        date=record.date,
        id=record.id,
        reason=record.reason if sees_all else None,
        by=view.ingest_of(correction.position).by,
        record_type=record.target.type,
        code=correction.code,
        action="cancelled" if record.cancel else "replaced" if correction.was else "added",
        was=correction.was and visible_record(correction.was, view.scope),
        now=correction.now and visible_record(correction.now, view.scope),
        moved={account: amount for account, amount in sorted(moved.items()) if amount and view.may_name(account)},
        joint=bool(others),
        judged_with=others if sees_all else [],
    )


CORRECTIONS = Report(
    "corrections",
    CorrectionRow,
    ("account", "code", "since"),
    (str, int),
    _rows,
    "--account ALFA --format json",
    long_columns=("reason", "was", "now", "moved", "judged_with"),
)
