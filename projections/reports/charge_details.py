"""What stands behind the charges of one day, account and kind: the obligations that bore them, or their reasons."""

from datetime import date
from decimal import Decimal
from typing import cast

from msgspec import Struct
from msgspec.structs import replace

from clearbook.domain.account import AccountCharged
from clearbook.domain.catalogue import decode
from clearbook.domain.money import ZERO
from clearbook.domain.obligation import Compensated, Corrected, ObligationEvent, Penalised, Posting
from clearbook.projections import log, spans
from clearbook.projections.reports.base import Keyed, Query, Report
from clearbook.projections.sql import marks, unindexed
from clearbook.projections.view import View, Where

_CHARGING = (Penalised.type, Compensated.type, Corrected.type)


class GroundRow(Struct, frozen=True):
    """One event's part in a charge."""

    position: int
    obligation: str | None
    reason: str
    contracts: int | None
    amount: Decimal


def _rows(view: View, query: Query) -> Keyed[GroundRow]:
    if not query.accounts(view) or query.since is None or query.since > view.as_of:
        return iter(())
    return _reasons(view, query) if query.kind == "other" else _obligations(view, query, query.since)


def _reasons(view: View, query: Query) -> Keyed[GroundRow]:
    where = Where().add("type = 'charge' AND account = ? AND date = ?", query.account, query.since)
    where.add("code = ?", query.code or "").add(view.horizon.sql())
    found = view.db.rows(f"SELECT position FROM records WHERE {where} ORDER BY position", where.parameters)
    for stored in log.at(view.db, [position for (position,) in found]):
        event = cast(AccountCharged, stored.event())
        yield (stored.position,), GroundRow(stored.position, None, event.reason, None, event.amount)


def _obligations(view: View, query: Query, day: date) -> Keyed[GroundRow]:
    own = Where().add("account = ? AND code = ?", query.account, query.code or "")
    bearers = "id FROM obligations"
    if query.kind == "default_penalty":  # Its row names its obligation, which spares a search of them all.
        bearers, own = "source FROM charges", own.add("date = ? AND kind = ?", day, query.kind)
    first, _ = spans.bounds(view, query.code, day)
    sql = (
        f"SELECT notification_id, originator_id, topic, state FROM {log.LOG.name}"
        f" WHERE originator_id IN (SELECT {bearers} WHERE {own})"
        f" AND topic IN {marks(_CHARGING)} AND {unindexed('notification_id')} >= ?"
        f" AND {view.horizon.sql('notification_id')} ORDER BY {unindexed('notification_id')}"
    )
    for position, id, type, data in view.db.stream(sql, [*own.parameters, *_CHARGING, first]):
        event = cast(ObligationEvent, decode(type, data))
        parts = [each for each in _effects(view, event) if (each.date, each.kind) == (day, query.kind)]
        if parts and event.account == query.account:
            reason = f"{'Corrected' if isinstance(event, Corrected) else 'Booked'} on {event.date}"
            contracts, amount = sum(each.contracts for each in parts), sum((each.money for each in parts), ZERO)
            yield (position,), GroundRow(position, id, reason, contracts, amount)


def _effects(view: View, event: ObligationEvent) -> list[Posting]:
    """As booked, a correction's differences fall on its own date."""
    if posting := event.posting():
        return [posting]
    return [each if view.restated else replace(each, date=event.date) for each in event.restated()]


#: Here `since` names the one day.
GROUNDS = Report("grounds", GroundRow, ("account", "code", "since", "kind"), (int,), _rows, "")
