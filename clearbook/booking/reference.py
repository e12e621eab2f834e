"""Books reference data. It comes first, so that the series' records of the same ingest can rely on it."""

from collections import defaultdict
from datetime import date
from typing import Any

from clearbook.booking.context import Context
from clearbook.booking.doubts import doubt_quotes, warn_late_quotes
from clearbook.domain.aggregate import Received
from clearbook.domain.corrections.late_reference import require_unchanged
from clearbook.domain.corrections.reference_data import correct_reference, may_restate
from clearbook.domain.days import WEEKEND_TRADING_FROM
from clearbook.domain.records.models import Calendar, Correction, Quote, Rate, type_names
from clearbook.domain.reference.aggregate import ReferenceCorrected, WeekendTradingAdopted
from clearbook.domain.reference.rules import adopt, calendar_news, in_order_of_likeness, is_overruled, publish
from clearbook.domain.refusal import Refusal
from clearbook.infrastructure.log.loading import series_codes
from clearbook.infrastructure.log.lookups import series_cleared

#: Records that stand or fall together.
Group = list[Received[Any]]


def book_reference(context: Context) -> None:
    _specifications(context)
    quotes = sorted(context.new(*type_names(Quote)), key=lambda each: each.record.identity)
    for received in quotes:
        context.journal.append(*publish(received))
        context.accepted += 1
    warn_late_quotes(context, quotes)
    context.lookups.horizon = context.journal.horizon()
    doubt_quotes(context, [(each, each.record) for each in quotes])
    _change_or_refuse(
        context, [*_calendar(context), *_one_by_one(context, "schedule"), *_one_by_one(context, "tariff")]
    )
    _change_or_refuse(context, _one_by_one(context, "amendment"))


def book_spreads(context: Context) -> None:
    """They bear on no series' own figures, so none can come too late for one."""
    for (received,) in _one_by_one(context, "spread"):
        context.journal.extend([context.reference.apply(adopt(context.reference, received))])
        context.accepted += 1


def book_news(context: Context) -> None:
    """The built-in calendar's news. A day that would change what is booked is left as it is."""
    for group in _calendar(context):
        try:
            _change(context, group)
        except Refusal as refusal:
            context.findings.warn(refusal.code, f"{group[0].record.date} was left closed: {refusal}")
    if context.reference.days.weekend_trading_from is None:
        context.journal.extend([context.reference.apply(WeekendTradingAdopted(WEEKEND_TRADING_FROM))])
        context.accepted += 1


def _specifications(context: Context) -> None:
    by_symbol = {each.record.symbol: each for each in context.new("specification")}
    for record in in_order_of_likeness(context.reference, [each.record for each in by_symbol.values()]):
        try:
            context.journal.extend([context.reference.apply(adopt(context.reference, by_symbol[record.symbol]))])
            context.accepted += 1
        except Refusal as refusal:
            context.findings.refuse(by_symbol[record.symbol], refusal)
            context.findings.failed.add(("specification", ""))


def _calendar(context: Context) -> list[Group]:
    by_day: dict[date, list[Received[Calendar]]] = defaultdict(list)
    for received in context.spelled(context.take("calendar")):
        if is_overruled(context.reference, received.record):
            context.count_duplicate(received)
            context.warn_superseded(received, f"calendar {received.record.identity}")
        else:
            by_day[received.record.date].append(received)
    groups = [list(calendar_news(context.reference.days, by_day[day])) for day in sorted(by_day)]
    news = {each.rank for group in groups for each in group}
    for received in (each for records in by_day.values() for each in records if each.rank not in news):
        context.count_duplicate(received)
    return [group for group in groups if group]


def _one_by_one(context: Context, type: str) -> list[Group]:
    return [[received] for received in sorted(context.new(type), key=lambda each: each.record.identity)]


def _change_or_refuse(context: Context, groups: list[Group]) -> None:
    """All at once, which looks at each series only once; if that is refused, in halves, to find the culprits."""
    try:
        _change(context, [received for group in groups for received in group])
    except Refusal as refusal:
        if len(groups) == 1:
            context.findings.refuse(groups[0][-1], refusal)
        else:
            _change_or_refuse(context, groups[: len(groups) // 2])
            _change_or_refuse(context, groups[len(groups) // 2 :])


def _change(context: Context, group: Group) -> None:
    if not group:
        return
    proposed, events = context.reference.copy(), []
    for received in group:
        events.append(adopt(proposed, received))
        proposed.apply(events[-1])
    for code in series_codes(context.db, context.journal.before):
        require_unchanged(
            context.open_book(code), context.journal.history(code), [each.record for each in group], proposed
        )
    context.journal.extend(map(context.reference.apply, events))
    context.accepted += len(events)


def correct_reference_data(
    context: Context, corrections: list[Received[Correction]]
) -> dict[str, list[Received[Correction]]]:
    """Books the corrections of one date. Returns, by code, those that may restate each series."""
    booked: list[tuple[Received[Correction], ReferenceCorrected]] = []
    for received in corrections:
        try:
            event = correct_reference(context.reference, received)
        except Refusal as refusal:
            context.findings.refuse(received, refusal.of_correction(received.record.id))
        else:
            context.journal.extend([context.reference.apply(event)])
            context.accepted += 1
            booked.append((received, event))
    doubt_quotes(context, [(each, each.record.record) for each, _ in booked if isinstance(each.record.record, Quote)])
    restating = {}
    for code in sorted({code for _, event in booked for code in _within_reach(context, event)}):
        book = context.open_book(code)
        restating[code] = [received for received, event in booked if may_restate(book, event)]
    return restating


def _within_reach(context: Context, event: ReferenceCorrected) -> list[str]:
    """Spares loading most series."""
    horizon, (old, new) = context.journal.horizon(), event.records()
    if isinstance(rate := new or old, Rate):
        return series_cleared(context.db, horizon, rate.date)
    return series_codes(context.db, horizon)
