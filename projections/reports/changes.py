import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from heapq import merge
from itertools import groupby
from operator import itemgetter
from typing import cast

from msgspec import Struct

from clearbook.domain.account import AccountCorrected, AccountEvent
from clearbook.domain.aggregate import Event
from clearbook.domain.catalogue import Ingested
from clearbook.domain.money import ZERO
from clearbook.domain.obligation import MOVES, ObligationEvent
from clearbook.domain.records.fields import BEGINNING, END
from clearbook.domain.refusal import some_of
from clearbook.domain.seals import first_day_of
from clearbook.domain.series import CorrectionRecorded
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.log.horizon import Horizon, load_horizon, undos
from clearbook.infrastructure.log.lookups import standing_seals
from clearbook.infrastructure.stores.sql import Where, unindexed
from clearbook.infrastructure.stores.times import to_time
from clearbook.projections.reports.base import Keyed, Query, Report
from clearbook.projections.views.backdating import backdated
from clearbook.projections.views.corrections import BookedCorrection, booked_correction, restating_after, restating_at
from clearbook.projections.views.view import View

_MOST_IDS = 20


class ChangeRow(Struct, frozen=True):
    """All that was altered after the fact: each correction, undo and backdated record, by account."""

    position: int
    recorded_at: dt.datetime
    by: str | None
    kind: str
    id: str
    reason: str | None
    #: The earliest day whose figures it concerns, and the date of the seal that covered that day when it was booked.
    affects: dt.date
    seal: dt.date | None
    account: str | None
    amount: Decimal | None


@dataclass
class _Change:
    """One undo or backdated record, or the corrections that were judged together. `position` is its first event's."""

    position: int
    kind: str
    ids: list[str]
    reasons: list[str]
    affects: dt.date = END
    #: Stands for `affects` if no figure changes.
    own_day: dt.date = END
    money: dict[str, Decimal] = field(default_factory=lambda: defaultdict(lambda: ZERO))
    #: By account, series and day.
    contracts: Counter[tuple[str, str, dt.date]] = field(default_factory=Counter)
    #: The accounts whose money changed on some day, even if by nothing in all.
    touched: set[str] = field(default_factory=set)

    def take(self, event: Event) -> None:
        if isinstance(event, AccountEvent | AccountCorrected):
            self._add(event.account, getattr(event, "own_date", None) or event.date, event.amount)
        elif isinstance(event, ObligationEvent):
            for each in event.postings():
                self._add(event.account, each.date, each.money)
                if each.kind in MOVES:
                    self.contracts[event.account, event.code, each.date] += each.contracts

    def _add(self, account: str, day: dt.date, amount: Decimal) -> None:
        self.affects = min(self.affects, day)
        self.money[account] += amount
        if amount:
            self.touched.add(account)

    @property
    def accounts(self) -> list[str]:
        return sorted(self.touched | {account for (account, _, _), count in self.contracts.items() if count})


def _rows(view: View, query: Query) -> Keyed[ChangeRow]:
    """Its dates go by `affects`, so it tells also of what was booked after the view's day."""
    chosen, first = query.accounts(view), query.start(1)[0] or 0
    wanted, sealed, sees_all = (
        None if chosen is None else set(chosen),
        standing_seals(view.db, Horizon(view.position)),
        view.scope is None,
    )
    sources = {
        "correction": _corrections(view, first),
        "undo": _undos(view, first),
        "backdated": _backdated(view, query, first),
    }
    for change in merge(
        *(each for kind, each in sources.items() if query.kind in (None, kind)), key=lambda each: each.position
    ):
        if not (query.since or dt.date.min) <= change.affects <= view.as_of:
            continue
        end = view.end_of_ingest(change.position)
        reason = some_of(list(dict.fromkeys(change.reasons)), _MOST_IDS) if sees_all else None
        seal = _seal_then(view, change, end, sealed)
        about = to_time(end.recorded_at), cast(Ingested, end.event()).by, change.kind, some_of(change.ids, _MOST_IDS)
        for account in change.accounts or [""]:
            if wanted is None or account in wanted:
                amount = change.money[account] if account else None
                row = ChangeRow(end.position, *about, reason or None, change.affects, seal, account or None, amount)
                yield (change.position, account), row


def _seal_then(view: View, change: _Change, end: reading.Stored, sealed: list[tuple[int, dt.date]]) -> dt.date | None:
    covering = [(at, day) for at, day in sealed if at < change.position and day >= change.affects]
    if all(view.horizon.counts(at) for at, _ in covering):
        return min((day for _, day in covering), default=None)
    then = load_horizon(view.db, end.position)
    return min((day for at, day in covering if then.counts(at)), default=None)


def _corrections(view: View, first: int) -> Iterator[_Change]:
    """A correction of reference data is recorded again in each series that it restates, and is one change."""
    ingest = "(SELECT MIN(position) FROM ingests WHERE position >= records.position)"
    begun = view.db.rows("SELECT MAX(position) FROM ingests WHERE position < ?", (first,))[0][0] or 0
    where = Where(f"type = 'correction' AND {unindexed('position')} > ?", begun)
    for _, rows in groupby(sorted(view.rows(f"{ingest}, position", "records", where)), itemgetter(0)):
        changes: dict[tuple[str, ...], _Change] = {}
        restated, done_to = set[str](), 0
        for position in (position for _, position in rows):
            if position > done_to:
                corrections, events, done_to = _judged_at(view, position)
                ids = tuple(each.record.id for each in corrections)
                reasons = [each.record.reason for each in corrections]
                change = changes.setdefault(ids, _Change(position, "correction", list(ids), reasons))
                for event in events:
                    change.take(event)
                restated.update(ids if ids[1:] else ())
                if change.affects == END:
                    own_days = (_own_day(view, each) for each in corrections)
                    change.own_day = min([corrections[0].record.date, *(day for day in own_days if day > BEGINNING)])
        for ids, change in changes.items():
            if change.accounts or ids[1:] or ids[0] not in restated:
                change.affects = change.own_day if change.affects == END else change.affects
                yield change


def _own_day(view: View, correction: BookedCorrection) -> dt.date:
    """The first day that a correction restates though it moves nothing, as it may a requirement or a member's sums."""
    target, was, now = correction.record.target, correction.was or {}, correction.now or {}
    day = first_day_of(target, view.reference.days)
    if target.type == "listing":
        return min(dt.date.fromisoformat(each["first_trading_day"]) for each in (was, now) if each)
    if target.type == "account" and day == BEGINNING and was.get("parent") != now.get("parent"):
        # The books as they stood then, so that no later record changes the row.
        end = view.end_of_ingest(correction.position).position
        then = View(view.db, end, end)
        moved = Where("position < ?", correction.position).among(
            "account", then.register.below([(was or now)["id"]], None)
        )
        ((first,),) = then.rows("MIN(date)", "standings", moved)
        return dt.date.fromisoformat(first) if first else day
    return day


def _judged_at(view: View, position: int) -> tuple[list[BookedCorrection], Iterable[Event], int]:
    """The corrections that begin at a position, the events that they caused, and the position of the last of them."""
    event = next(reading.at(view.db, [position])).event()
    if isinstance(event, CorrectionRecorded):
        restating = restating_at(view, restating_after(view, event.code, position))
        return restating.corrections, (each for _, each in restating.events(view, None)), restating.stretch[0]
    correction = booked_correction(view, position)
    following = (each.event() for each in reading.between(view.db, position + 1, min(position + 2, view.position)))
    own = [each for each in following if isinstance(each, AccountCorrected) and each.correction == correction.record.id]
    return [correction], own, position


def _undos(view: View, first: int) -> Iterator[_Change]:
    for undo in (each for each in undos(view.db, view.position) if each.own.first >= first):
        change = _Change(undo.own.first, "undo", [str(each.last) for each in undo.taken_back], [undo.event.reason])
        for stored in reading.between(view.db, *undo.own):
            change.take(stored.event())
        change.affects = min(change.affects, undo.event.date)
        yield change


def _backdated(view: View, query: Query, first: int) -> Iterator[_Change]:
    found = {each.position: each for each in backdated(view, query.accounts(view), query.since or dt.date.min)}
    for stored in reading.at(view.db, sorted(each for each in found if each >= first)):
        event = stored.event()
        change = _Change(
            stored.position, "backdated", [found[stored.position].id], [getattr(event, "reason", None) or ""]
        )
        change.take(event)
        yield change


CHANGES = Report(
    "changes",
    ChangeRow,
    ("account", "since", "kind"),
    (int, str),
    _rows,
    "--period 2012-09",
    ("correction", "undo", "backdated"),
    long_columns=("reason",),
)
