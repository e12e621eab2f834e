"""Business order within a series, whatever the order in which its records came."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time
from typing import Any

from clearbook.domain.aggregate import Received
from clearbook.domain.clearing.sessions import session_slot
from clearbook.domain.clearing.trading import CompactTrade
from clearbook.domain.days import CLOSE, CORRECTIONS, DELIVERY_REPORTS, START, Days, slot
from clearbook.domain.records.fields import END
from clearbook.domain.records.models import Clearing, Correction, Default, Delivery, Record, Resolution
from clearbook.domain.reference.canonical import identity
from clearbook.domain.refusal import Refusal

# One record, one placed trade, or the corrections of one date, which are judged together.
Step = Received[Any] | CompactTrade | list[Received[Correction]]
Place = tuple[int, datetime, int]


def place_of_deal(deal: CompactTrade) -> Place:
    return deal.slot, deal.time, deal.rank


def in_business_order(
    days: Days, records: Iterable[Received[Any]], deals: Iterable[CompactTrade], corrected: Iterable[CompactTrade] = ()
) -> Iterator[Step]:
    """`deals` come in order already. `corrected` are those of them that a correction among `records` names."""
    last_rows = {deal.id: place_of_deal(deal) for deal in sorted(corrected, key=place_of_deal)}
    waiting = deque(_ordered(days, list(records), last_rows))
    for deal in deals:
        while waiting and waiting[0][0][0] <= deal.slot and waiting[0][0] < place_of_deal(deal):
            yield waiting.popleft()[1]
        yield deal
    for _, step in waiting:
        yield step


def _ordered(days: Days, records: list[Received[Any]], deals: dict[str, Place]) -> list[tuple[Place, Step]]:
    corrections: dict[date, list[Received[Correction]]] = defaultdict(list)
    others: dict[tuple[str, str], Received[Any]] = {}
    for received in records:
        if isinstance(received.record, Correction):
            corrections[received.record.date].append(received)
        else:
            others[identity(received.record)] = received
    deliveries_at = _deliveries_place(records)
    places = {key: _place(days, received, deliveries_at) for key, received in others.items()}
    groups: list[tuple[Place, Step]] = []
    for day, group in sorted(corrections.items()):
        place: Place = (slot(day, CORRECTIONS), datetime.min, 0)
        targets = [received.record.target for received in group]
        # A record is booked before its correction: the correction waits for a trade or a session, and the rest move up.
        for target in targets:
            if target.type in ("trade", "default", "clearing"):
                place = max(place, places.get(identity(target), place), deals.get(getattr(target, "id", ""), place))
        for key in map(identity, targets):
            if key in places:
                places[key] = min(places[key], place)
        groups.append((place, group))
    steps: list[tuple[Place, Step]] = [(places[key], others[key]) for key in sorted(others)]
    return sorted(steps + groups, key=lambda each: each[0])


def _deliveries_place(records: list[Received[Any]]) -> Place:
    """Delivery records bear no date. They come before the close or, if it has not come, after all else."""
    slots = [slot(END, CLOSE)]
    for record in (received.record for received in records):
        closing = record.record if isinstance(record, Correction) else record
        if isinstance(closing, Clearing) and closing.session == "delivery":
            slots.append(slot(record.date, DELIVERY_REPORTS if closing is record else CORRECTIONS))
    return min(slots), datetime.min, 0


def _place(days: Days, received: Received[Record], deliveries_at: Place) -> Place:
    match record := received.record:
        case Resolution():
            return slot(record.effective, START), datetime.combine(record.published, time()), 0
        case Clearing():
            return session_slot(record), datetime.min, 0
        case Delivery():
            return deliveries_at
        case Default():
            try:
                return days.slot_of_trade(record.time, record.trading_day), record.time, received.rank
            except Refusal:  # Booking it will say so.
                return slot(record.time.date(), START), record.time, received.rank
    return 0, datetime.min, 0
