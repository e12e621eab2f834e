"""The charges of one day, account, series and kind: why they were due, and which events bore them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple, cast

from msgspec import Struct
from msgspec.structs import replace

from clearbook.domain.account import AccountCharged, AccountCorrected, account_stream
from clearbook.domain.aggregate import Event
from clearbook.domain.clearing.delivery.charges import DELIVERY_CHARGES
from clearbook.domain.codes import trade_id
from clearbook.domain.days import DAY
from clearbook.domain.money import ZERO
from clearbook.domain.obligation import Compensated, Corrected, ObligationEvent, Penalised
from clearbook.infrastructure.log.loading import load_series
from clearbook.infrastructure.stores.sql import Where, marks, unindexed
from clearbook.projections.explain import charges
from clearbook.projections.explain.counterparts import who_was_not_ready
from clearbook.projections.explain.sources import Sources, cite, one_line
from clearbook.projections.reports.base import Keyed, Query, Report
from clearbook.projections.reports.calls import CallRow, call_of
from clearbook.projections.reports.obligation_totals import selected
from clearbook.projections.views import spans
from clearbook.projections.views.corrections import correction_named, restating_at, restating_before
from clearbook.projections.views.view import View

_CHARGING = (Penalised.type, Compensated.type, Corrected.type)


class GroundRow(Struct, frozen=True):
    """One event's part in a charge."""

    position: int
    obligation: str | None
    reason: str
    contracts: int | None
    amount: Decimal


class Why(Struct, frozen=True):
    """Why a charge was due. All but `heading` are whole sentences."""

    #: The kind of charge, or that it is a refund.
    heading: str
    #: The clause, in plain words.
    rule: str
    #: What was due and what was ready, a default's ground or the reason given, each with its record.
    facts: list[str]
    #: What was later refunded, taken back or added.
    reversals: list[str]


class _Part(NamedTuple):
    """What one event adds to the charge of `own_date`. A correction's event is itself dated later."""

    position: int
    obligation: str | None
    event: Event
    own_date: date
    contracts: int
    amount: Decimal

    @property
    def is_correction(self) -> bool:
        return isinstance(self.event, Corrected | AccountCorrected)

    @property
    def id(self) -> str | None:
        """That of a charge record."""
        return getattr(self.event, "id", None)

    def counts_on(self, day: date, view: View) -> bool:
        return day == (self.own_date if view.restated else self.event.date)


def _rows(view: View, query: Query) -> Keyed[GroundRow]:
    own = (part for part in _parts(view, query) if part.counts_on(query.since or date.min, view))
    for position, same in groupby(own, lambda part: part.position):
        parts = list(same)
        event, obligation, amount = parts[0].event, parts[0].obligation, sum((each.amount for each in parts), ZERO)
        if obligation is None:
            yield (position,), GroundRow(position, None, getattr(event, "reason", ""), None, amount)
        else:
            reason = f"{'Corrected' if parts[0].is_correction else 'Booked'} on {event.date}"
            yield (position,), GroundRow(position, obligation, reason, sum(each.contracts for each in parts), amount)


def _parts(view: View, query: Query) -> Iterator[_Part]:
    """Those of the query's account, series and kind, from its day on."""
    if not (query.account and query.accounts(view)) or query.since is None or query.since > view.as_of:
        return iter(())
    if query.kind == "other":
        parts = _of_account(view, query.account)
        return (each for each in parts if getattr(each.event, "code", None) == query.code)
    return _of_obligations(view, query, query.since)


def _of_account(view: View, account: str) -> Iterator[_Part]:
    """All its charges of the kind `other`."""
    types = AccountCharged.type, AccountCorrected.type
    for stored in spans.events_where(
        view, Where("originator_id = ? AND topic IN (?, ?)", account_stream(account), *types)
    ):
        match event := stored.event():
            case AccountCharged():
                yield _Part(stored.position, None, event, event.date, 1, event.amount)
            case AccountCorrected(kind="other"):
                yield _Part(stored.position, None, event, event.own_date or event.date, event.count, event.amount)


def _of_obligations(view: View, query: Query, day: date) -> Iterator[_Part]:
    own = Where("account = ? AND code = ?", query.account, query.code or "")
    bearers = "id FROM obligations"
    if query.kind == "default_penalty":  # Its row names its obligation, which spares a search of them all.
        bearers, own = "source FROM charges", own.add("date = ? AND kind = ?", day, query.kind)
    first, _ = spans.bounds(view, query.code, day)
    where = Where(f"originator_id IN (SELECT {bearers} WHERE {own})", *own.parameters)
    where.add(f"topic IN {marks(_CHARGING)} AND {unindexed('notification_id')} >= ?", *_CHARGING, first)
    for stored in spans.events_where(view, where):
        event = cast(ObligationEvent, stored.event())
        for each in event.postings():
            if (event.account, each.kind) == (query.account, query.kind):
                yield _Part(stored.position, stored.aggregate, event, each.date, each.contracts, each.money)


def why(view: View, query: Query) -> Why | None:
    """The query names the charge as for GROUNDS. None if the view has no such charge."""
    parts = list(_parts(view, query))
    own = [each for each in parts if each.counts_on(query.since or date.min, view)]
    if not (own and query.account and query.kind):
        return None
    sources = Sources(view, query.code or "")
    # As booked, a correction on the charge's own day is a reversal like any other.
    charged = [each for each in own if not each.is_correction] if not view.restated else []
    subjects = {(each.own_date, each.id) for each in charged}
    own = [each for each in own if not (each.is_correction and (each.own_date, each.id) in subjects)]
    dates, amount = {each.own_date for each in own}, sum((each.amount for each in charged or own), ZERO)
    later = [
        each
        for each in parts
        if each.is_correction
        and each.own_date in dates
        and own[0].event.date <= each.event.date <= view.as_of
        and (each.event.date > own[0].event.date or each not in own)
    ]
    if query.kind == "other":
        ids = {each.id for each in own}
        changes, reversals = [], [_other_charge(view, each) for each in later if each.id in ids]
    else:
        changes = list(_changes(sources, query.account, query.kind, own, "On"))
        reversals = list(_changes(sources, query.account, query.kind, later, "Later, on"))
    if view.restated:  # There, the charge is what the corrections left of it.
        changes = reversals = []
    position = view.position if view.restated else own[-1].position
    return Why(
        heading=charges.heading(query.kind, amount),
        rule=charges.rule(query.kind, view.contract(query.code) if query.code else None),
        facts=[*changes, *_facts(sources, position, query.account, query.kind, own)],
        reversals=[*reversals, *_refunds(view, query, amount)],
    )


def _facts(sources: Sources, position: int, account: str, kind: str, parts: Sequence[_Part]) -> Iterator[str]:
    view = sources.view
    if kind in DELIVERY_CHARGES:
        by_the_close = not (view.restated or parts[-1].is_correction)
        yield from charges.readiness(sources, position, account, by_the_close)
        if not DELIVERY_CHARGES[kind].pays:
            yield from _counterparts(sources, position, account, kind, by_the_close)
    elif kind == "default_penalty":
        for obligation in dict.fromkeys(each.obligation for each in parts):
            yield from charges.default_ground(sources, position, trade_id(obligation or ""))
    else:
        yield from (_other_charge(view, each) for each in parts)


def _counterparts(sources: Sources, position: int, account: str, kind: str, by_the_close: bool) -> Iterator[str]:
    """The close is paired again, from the obligations as they stood on its eve by all that was known at a position."""
    view, deliveries = sources.view, sources.deliveries(position, by_the_close)
    if not (delivery := deliveries.get(account)):
        return
    if not (by_the_close or view.restated):
        _, position = restating_at(view, restating_before(view, sources.code, position)).stretch
    eve = View(view.db, position, position, delivery.settlement_day - DAY, restated=True)
    eve.horizon = view.horizon.at(position)
    found = selected(eve, Query(code=sources.code, open=True))
    staged = [replace(each.obligation, open=each.open) for _, each in found if each.open]
    yield from who_was_not_ready(view, account, kind, staged, list(deliveries.values()))


def calls_behind(view: View, query: Query) -> list[CallRow]:
    """The margin calls within which fell the defaults of a default penalty. The query names it as for GROUNDS."""
    own = [each for each in _parts(view, query) if each.counts_on(query.since or date.min, view)]
    ids = {trade_id(each.obligation or "") for each in own}
    series = load_series(view.db, query.code or "", view.horizon, date.fromisoformat(view.corrected_by))
    defaults = (each.record for each in series.in_force("default") if each.record.id in ids)
    return list(
        dict.fromkeys(filter(None, (call_of(view, each) for each in defaults if each.account == query.account)))
    )


def _other_charge(view: View, part: _Part) -> str:
    event = cast(AccountCharged | AccountCorrected, part.event)
    moved = f"is refunded {part.amount}" if part.amount > 0 else f"pays {abs(part.amount)}"
    reason = f"“{one_line(event.reason or '')}”"
    if isinstance(event, AccountCharged):
        return (
            f"On {event.date}, {event.account} {moved} for the reason {reason}, by {cite(view, part.position, event)}."
        )
    correction = correction_named(view, event.correction or "")
    done = f"{'taken back' if event.count < 0 else 'put in'} by {cite(view, correction.position, correction.event)}"
    return f"On {event.date}, {event.account} {moved}: charge {event.id} of {part.own_date}, for {reason}, is {done}."


def _changes(sources: Sources, account: str, kind: str, parts: Sequence[_Part], opening: str) -> Iterator[str]:
    """A sentence for each restatement that changed the charge."""
    together = defaultdict(list)
    for part in (each for each in parts if each.is_correction):
        together[restating_before(sources.view, sources.code, part.position), part.own_date].append(part)
    for (_, day), same in together.items():
        if amount := sum((each.amount for each in same), ZERO):
            events = [(each.obligation or "", cast(ObligationEvent, each.event)) for each in same]
            change, by = (
                charges.change_of_charge(account, kind, day, amount),
                sources.corrections(same[0].position, events),
            )
            yield f"{opening} {same[0].event.date}, {change}, by {by}."


def _refunds(view: View, query: Query, amount: Decimal) -> Iterator[str]:
    """A charge record below zero does not say which charge it refunds, so only an equal amount is pointed out."""
    parts = _of_account(view, query.account or "") if amount < 0 else ()
    # A correction takes a record back before it puts the right one in, so each id's last part tells what stands.
    latest = {each.id: each for each in parts if view.restated or each.event.date <= view.as_of}
    for part in latest.values():
        fits = part.amount == -amount and getattr(part.event, "code", None) in (None, query.code)
        if fits and part.contracts > 0 and (query.since or date.min) <= part.own_date <= view.as_of:
            yield f"A refund of the same amount may be for this charge. {_other_charge(view, part)}"


#: Here `since` names the one day.
GROUNDS = Report("grounds", GroundRow, ("account", "code", "since", "kind"), (int,), _rows, "")
