"""The accounts' totals at a time of day.

The tables keep totals for the end of each trading day. From those, this takes back what the day had yet to bring, and
adds the trades that were already made for the next trading day.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import chain
from typing import cast

from clearbook.domain.catalogue import EVENTS, decode
from clearbook.domain.codes import CLEARING, is_bought
from clearbook.domain.days import EVENING, SESSION_PHASES, slot
from clearbook.domain.obligation import Concluded, Corrected, MarginSettled, Netted, ObligationEvent, Penalised, Posting
from clearbook.infrastructure.log.loading import series_codes
from clearbook.infrastructure.stores.sql import LOG, Where
from clearbook.projections.tables.definitions import BOTH
from clearbook.projections.tables.standings import NOTHING, Totals, totals_of
from clearbook.projections.views import spans
from clearbook.projections.views.view import Holdings, View

# Most events are of the two types left out. A table has the margin summed already, and netting moves no position.
_OF_OBLIGATIONS = [
    name
    for name, event in EVENTS.items()
    if issubclass(event, ObligationEvent) and event not in (MarginSettled, Netted)
]
# What happens when its trade or forced close is made, and not in a session.
_AT_THE_TRADE = ("concluded", "default_penalty")


def holdings(
    view: View, accounts: Sequence[str] | None, codes: Sequence[str] | None = None, first_account: str = ""
) -> Holdings:
    """As `View.holdings`, but at the view's time of day if it has one."""
    if view.time is None:
        yield from view.holdings(accounts, codes, first_account)
        return
    # The clearing house is the other side of everyone's charges.
    concerned = None if accounts is None or CLEARING in accounts else accounts
    now, changes = datetime.combine(view.as_of, view.time), {}
    for code in series_codes(view.db, view.horizon) if codes is None else codes:
        changes[code] = _changes(view, code, concerned, now)
    for account, held in view.holdings(accounts, codes, first_account):
        yield account, iter([(code, end.plus(changes.get(code, {}).get(account, NOTHING))) for code, end in held])


def _changes(view: View, code: str, accounts: Sequence[str] | None, now: datetime) -> dict[str, Totals]:
    """By account, what its totals in one series differ from those at the end of the day by."""
    corrections = [
        (id, event)
        for day in _correction_days(view, code)
        for id, event in _events(view, code, day, [Concluded.type, Corrected.type], accounts)
        if event.posting() is None
    ]
    # When each trade was made. A cancelled trade's postings sum to nothing, so any one time serves for them all.
    times = {id: _corrected_time(event) for id, event in corrections}
    booked = _events(view, code, view.as_of, _OF_OBLIGATIONS, accounts)
    for following in _later_days(view, code, now):
        booked = chain(booked, _events(view, code, following, [Concluded.type, Penalised.type], accounts))

    changes: dict[str, Totals] = defaultdict(lambda: NOTHING)
    unpaid = Where("code = ? AND slot > ? AND slot <= ?", code, view.last_slot, slot(view.as_of, EVENING))
    for account, amount in view.stream(
        "account, amount", "margin", unpaid.add("counted = ?", BOTH).among("account", accounts)
    ):
        changes[account] = changes[account].plus(Totals(margin=-Decimal(amount)))
    for id, event in chain(corrections, (each for each in booked if each[1].posting())):
        made = times.get(id) or (event.time if isinstance(event, Concluded) else datetime.max)
        if isinstance(event, Concluded) and event.forced:  # Its penalty follows.
            times[id] = made
        for posting in event.postings():
            happened = made <= now if posting.kind in _AT_THE_TRADE else _session_slot(posting) <= view.last_slot
            if posting.date == view.as_of and not happened:
                _add(changes, id, event.account, posting.negated())
            elif posting.date > view.as_of and happened:
                _add(changes, id, event.account, posting)
    return changes


def _events(
    view: View, code: str, day: date, types: Sequence[str], accounts: Sequence[str] | None
) -> Iterator[tuple[str, ObligationEvent]]:
    found = spans.obligation_events(view, code, spans.of_day(view, code, day), types, accounts)
    return ((each.aggregate, cast(ObligationEvent, each.event())) for each in found)


def _correction_days(view: View, code: str) -> list[date]:
    """The dates of the corrections that count in the view, and that can have changed its last day."""
    where = Where("code = ? AND booked_on BETWEEN ? AND ?", code, view.as_of, view.corrected_by)
    return [date.fromisoformat(day) for (day,) in view.rows("DISTINCT booked_on", "terms", where, "ORDER BY 1")]


def _later_days(view: View, code: str, now: datetime) -> list[date]:
    """The later trading days that hold a trade made by now: the next with any trade, and all that such trades name."""
    where = Where("code = ? AND trading_day > ?", code, view.as_of)
    following = [
        date.fromisoformat(day) for (day,) in view.rows("trading_day", "obligations", where, "ORDER BY 1 LIMIT 1")
    ]
    if not following:
        return []
    # A day's trades are booked in order of time within each ingest, so the first of each span tells.
    later = view.rows("first, position, date", "spans", Where("series = ? AND date > ?", code, following[0]))
    return following + sorted(
        {date.fromisoformat(day) for first, last, day in later if _began_by(view, first, last, now)}
    )


def _began_by(view: View, first: int, last: int, now: datetime) -> bool:
    where = Where("notification_id BETWEEN ? AND ? AND topic = ?", first, last, Concluded.type)
    for (data,) in view.rows("state", LOG.name, where, "ORDER BY notification_id LIMIT 1"):
        event = cast(Concluded, decode(Concluded.type, data))
        return not event.is_trade or event.time <= now
    return False


def _corrected_time(event: ObligationEvent) -> datetime:
    if isinstance(event, Concluded):
        return event.time
    return event.now.time if isinstance(event, Corrected) and event.now else datetime.max


def _session_slot(posting: Posting) -> int:
    """Contracts end, and deliveries are charged, in the evening. Netting at any other time moves no position."""
    return slot(posting.date, SESSION_PHASES.get(posting.kind, EVENING))


def _add(changes: dict[str, Totals], obligation: str, account: str, posting: Posting) -> None:
    sold = not is_bought(obligation)
    for owner, change in totals_of(account, posting.kind, posting.contracts, posting.money, sold):
        changes[owner] = changes[owner].plus(change)
