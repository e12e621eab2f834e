"""Books reference data. It comes first, so that the series' records of the same ingest can rely on it."""

from collections import defaultdict
from datetime import date
from typing import Any

from clearbook.booking.context import Desk
from clearbook.domain.aggregate import Received
from clearbook.domain.corrections.late_reference import require_unchanged
from clearbook.domain.records.models import Calendar
from clearbook.domain.reference.rules import adopt, calendar_news, publish
from clearbook.domain.refusal import Refusal
from clearbook.projections.horizon import Horizon
from clearbook.projections.loading import series_codes

Group = list[Received[Any]]


def book_reference(desk: Desk) -> None:
    _specifications(desk)
    for received in sorted((*desk.new("index"), *desk.new("rate")), key=lambda each: each.record.identity):
        desk.journal.append(*publish(received))
        desk.accepted += 1
    desk.quotes.until = desk.journal.flush()
    _change(desk, [*_calendar(desk), *_one_by_one(desk, "schedule"), *_one_by_one(desk, "tariff")])
    _change(desk, _one_by_one(desk, "amendment"))


def _specifications(desk: Desk) -> None:
    waiting = sorted(desk.new("specification"), key=lambda each: each.record.symbol)
    while waiting:  # One may be like another of the same ingest.
        ready = [each for each in waiting if each.record.like.upper() in desk.reference.contracts] or waiting
        for received in ready:
            try:
                desk.journal.extend([desk.reference.apply(adopt(desk.reference, received))])
                desk.accepted += 1
            except Refusal as refusal:
                desk.refuse(received, refusal)
                desk.failed.add(("specification", ""))
        done = {each.rank for each in ready}
        waiting = [each for each in waiting if each.rank not in done]


def _calendar(desk: Desk) -> list[Group]:
    by_day: dict[date, list[Received[Calendar]]] = defaultdict(list)
    for received in desk.new("calendar"):
        by_day[received.record.date].append(received)
    groups = [list(calendar_news(desk.reference.days, by_day[day])) for day in sorted(by_day)]
    desk.duplicates += sum(map(len, by_day.values())) - sum(map(len, groups))
    return [group for group in groups if group]


def _one_by_one(desk: Desk, type: str) -> list[Group]:
    return [[received] for received in sorted(desk.new(type), key=lambda each: each.record.identity)]


def _change(desk: Desk, groups: list[Group]) -> None:
    """All at once, which looks at each series only once; if that is refused, in halves, to find the culprits."""
    if not groups:
        return
    givens, proposed = [received for group in groups for received in group], desk.reference.copy()
    try:
        events = [proposed.apply(adopt(proposed, received))[2] for received in givens]
        for code in series_codes(desk.db, Horizon(desk.journal.start)):
            records = [received.record for received in givens]
            require_unchanged(desk.open_book(code), desk.journal.history(code), records, proposed)
    except Refusal as refusal:
        if len(groups) == 1:
            desk.refuse(givens[-1], refusal)
        else:
            _change(desk, groups[: len(groups) // 2])
            _change(desk, groups[len(groups) // 2 :])
    else:
        desk.journal.extend(map(desk.reference.apply, events))
        desk.accepted += len(events)
