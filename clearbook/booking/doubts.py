"""Looks up what the domain needs to judge whether a record looks like a slip, and gives the warnings."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import chain
from typing import Any

from clearbook.booking.context import Context
from clearbook.booking.findings import Culprit
from clearbook.domain.aggregate import Received
from clearbook.domain.clearing.accounts import fee_id
from clearbook.domain.codes import CLEARING, MARKET
from clearbook.domain.corrections.late_reference import would_have_used
from clearbook.domain.doubts import (
    LONGEST_GAP,
    dropped_figures,
    is_backdated,
    is_gap,
    large_changes,
    look_of,
    outlives_trade,
)
from clearbook.domain.records.models import ACCOUNT_FIELDS, Cancel, Clearing, Correction, Fee, Index, Listing, Quote
from clearbook.domain.reference.lookups import moment_of, name_of
from clearbook.domain.series import Series
from clearbook.infrastructure.log.loading import account_record
from clearbook.infrastructure.log.lookups import last_correction, last_session, last_trade, series_using_quotes
from clearbook.projections.views.accounts import ever_named, maybe_new
from clearbook.projections.views.view import View


def doubt_quotes(context: Context, quotes: Sequence[tuple[Received[Any], Quote]]) -> None:
    """Each new rate or index value comes with the record that gave it."""
    by_name: dict[tuple[str, str], dict[Quote, Received[Any]]] = defaultdict(dict)
    for received, quote in quotes:
        by_name[quote.type, name_of(quote)][quote] = received
    for (type, name), new in by_name.items():
        days, culprits = [moment_of(each).date() for each in new], {quote.identity: each for quote, each in new.items()}
        for quote, message in reversed(list(large_changes(context.reference, type, name, min(days), max(days)))):
            if quote.identity in culprits:
                context.findings.warn("large_move", message, culprits[quote.identity])


def warn_late_quotes(context: Context, quotes: Sequence[Received[Quote]]) -> None:
    # Only a final session uses an index. A session that has gone without a rate record can have used only its limits.
    late = [each for each in quotes if isinstance(each.record, Index) or each.record.min or each.record.max]
    if not late:
        return
    first = min(moment_of(each.record).date() for each in late)
    for code in series_using_quotes(context.db, context.journal.before, first):
        for quote, session in would_have_used(context.open_book(code), [each.record for each in late]):
            message = (
                f"{quote.type} {quote.identity} comes after the {session.session} session of {code} on {session.date}, "
                "which would have used it; it counts for that session only if a correction gives it"
            )
            context.findings.warn("late_reference", message, next(each for each in late if each.record is quote))


def doubt_backdated(context: Context, records: Sequence[tuple[Received[Any], date]]) -> None:
    """Each record or correction comes with the first date on which it moves an account's money."""
    dated = [(each, day) for each, day in records if getattr(each.record, "target", each.record).type != "fee"]
    latest = last_session(context.db, context.journal.before) if dated else None
    for each, day in dated:
        if is_backdated(day, latest):
            message = (
                f"{each.record.type} {each.record.id} is dated {each.record.date}, but a session of {latest} is booked"
            )
            context.findings.warn("backdated", message, each)


def doubt_replacements(context: Context, series: Series, corrections: Sequence[Received[Correction]]) -> None:
    """Warns of figures that a correction leaves out of a session or listing. Call it before the series takes them."""
    given = [(each, each.record.record) for each in corrections if isinstance(each.record.record, Clearing | Listing)]
    first_day = min((record.date for _, record in given if isinstance(record, Clearing)), default=date.max)
    booked = {each.record.identity: each.record for each in series.in_force("clearing", since=first_day)}
    for received, record in given:
        old = booked.get(record.identity) if isinstance(record, Clearing) else series.listing
        if old and (dropped := dropped_figures(old, record)):
            figures = ", ".join(f"{name} {old.as_json()[name]}" for name in dropped)
            message = (
                f"correction {received.record.id} replaces all of {old.type} {old.identity}, and so drops its {figures}"
            )
            context.findings.warn("figures_dropped", message, received)


def doubt_fees(context: Context, corrections: Sequence[Received[Correction]]) -> None:
    """The ingest's own corrections of fees must have been booked."""
    of_trades = [each for each in corrections if each.record.target.type == "trade"]
    horizon = context.journal.horizon()
    for received in of_trades:
        code, _, trade = received.record.target.identity.partition(" ")
        for bought in (True, False):
            named = Cancel.model_validate({"type": "fee", "id": fee_id(code, trade, bought)})
            fee, _ = account_record(context.db, named, horizon)
            if isinstance(fee, Fee) and outlives_trade(fee, bought, received.record):
                message = (
                    f"correction {received.record.id} takes trade {trade} from {fee.account}, but its fee {fee.id} of "
                    f"{fee.amount} stands; unless that is due all the same, cancel or replace it in another correction"
                )
                context.findings.warn("fee_stands", message, received)


def doubt_dates(context: Context, corrections: Sequence[Received[Correction]]) -> None:
    new: dict[date, Culprit] = {each.record.date: each for each in corrections} | context.days_booked
    days, previous = context.reference.days, None
    for day in sorted(new):
        earlier = previous
        for look_up in (last_session, last_trade, last_correction):
            if earlier is None or is_gap(earlier, day, days):
                earlier = max(filter(None, (earlier, look_up(context.db, context.journal.before, day))), default=None)
        if earlier and is_gap(earlier, day, days):
            message = (
                f"{day} is more than {LONGEST_GAP} trading days after {earlier}, "
                "the last day with a trade, session or correction"
            )
            context.findings.warn("date_gap", message, new[day])
        previous = day


def doubt_accounts(context: Context) -> None:
    """It reads the running totals, so the ingest must have been finished."""
    if not (candidates := maybe_new(context.db, context.journal.before)):
        return
    by_look: dict[str, set[str]] = defaultdict(set)
    for account in (MARKET, CLEARING, *ever_named(context.db)):
        by_look[look_of(account)].add(account)
    start, end = context.journal.start, context.journal.position
    similar: dict[str, str] = {}
    for account in sorted(each for each in candidates if len(by_look[look_of(each)]) > 1):
        if _is_known(context, account, end) and not _is_known(context, account, start):
            others = (each for each in sorted(by_look[look_of(account)] - {account}) if similar.get(each) != account)
            if other := next((each for each in others if _is_known(context, each, end)), None):
                similar[account] = other
    culprits = _first_mentions(context, set(similar))
    for account, other in similar.items():
        message = f"the new account {account!r} differs from {other!r} only by case, spacing or look-alike letters"
        context.findings.warn("similar_account", message, culprits.get(account))


def _is_known(context: Context, account: str, position: int) -> bool:
    holdings = View(context.db, position, position).holdings([account])
    return account in (MARKET, CLEARING) or any(any(totals) for _, held in holdings for _, totals in held)


def _first_mentions(context: Context, accounts: set[str]) -> dict[str, Culprit]:
    intake, found = context.intake, dict[str, Culprit]()
    records = (
        (each, getattr(each.record, "record", each.record)) for group in intake.records.values() for each in group
    )
    trades = ((each, each) for group in intake.trades.groups() for each in intake.trades.read(group))
    mentions: Iterator[tuple[Culprit, object]] = chain(records, trades)
    for culprit, record in mentions if accounts else ():
        for account in accounts.intersection(getattr(record, field, "") for field in ACCOUNT_FIELDS):
            if account not in found or culprit.rank < found[account].rank:
                found[account] = culprit
    return found
