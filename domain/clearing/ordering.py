"""Business order within a series, whatever the order in which its records came.

Each record has a turn, and steps are taken in the order of their turns. Corrections bend that order in two ways, so
that a record is always booked before its own correction. Say that one ingest holds a correction dated the 5th, which
would come first on that day. If it corrects a trade made at 15:00 on the 5th, the correction waits for that trade. If
it corrects a resolution that takes effect on the 9th, the resolution moves up to just before the correction.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from datetime import date, datetime
from typing import Any, NamedTuple, assert_never

from clearbook.domain.aggregate import Received
from clearbook.domain.clearing.sessions import session_slot
from clearbook.domain.clearing.trading import CompactTrade, Turn, turn_of
from clearbook.domain.days import CLOSE, CORRECTIONS, DELIVERY_REPORTS, EARLY_TRADES, START, Days, slot
from clearbook.domain.records.fields import END
from clearbook.domain.records.models import (
    Clearing,
    Correction,
    Default,
    Delivery,
    Listing,
    Resolution,
    SeriesRecord,
    Trade,
    Transfer,
)
from clearbook.domain.reference.canonical import identity
from clearbook.domain.reference.terms import precedence
from clearbook.domain.refusal import Refusal

#: One record, one placed trade, or the corrections of one date, which are judged together.
Step = Received[Any] | CompactTrade | list[Received[Correction]]
_Identity = tuple[str, str]


class _Waiting(NamedTuple):
    turn: Turn
    step: Received[Any] | list[Received[Correction]]


def in_business_order(
    days: Days, records: Iterable[Received[Any]], trades: Iterable[CompactTrade], corrected: Iterable[CompactTrade] = ()
) -> Iterator[Step]:
    """`trades` come in order already. `corrected` are those of them that a correction among `records` names."""
    last_rows = {trade.id: turn_of(trade) for trade in sorted(corrected, key=turn_of)}
    waiting = deque(_ordered(days, list(records), last_rows))
    for trade in trades:
        while waiting and _comes_before(waiting[0].turn, trade):
            yield waiting.popleft().step
        yield trade
    yield from (each.step for each in waiting)


def split_at(day: date, days: Days, records: list[Received[Any]]) -> tuple[list[Received[Any]], list[Received[Any]]]:
    """The records that come before the corrections of a day, and the rest."""
    before: list[Received[Any]] = []
    rest: list[Received[Any]] = []
    for (at, _, _), step in _ordered(days, records, {}):
        (before if at < slot(day, CORRECTIONS) else rest).extend(step if isinstance(step, list) else [step])
    return before, rest


def _comes_before(turn: Turn, trade: CompactTrade) -> bool:
    # The slots alone nearly always tell, which spares making a turn for each of a million trades.
    at, _, _ = turn
    return at <= trade.slot and turn < turn_of(trade)


def _ordered(days: Days, records: list[Received[Any]], trades: dict[str, Turn]) -> list[_Waiting]:
    corrections: dict[date, list[Received[Correction]]] = defaultdict(list)
    plain: dict[_Identity, Received[Any]] = {}
    for received in records:
        if isinstance(received.record, Correction):
            corrections[received.record.date].append(received)
        else:
            plain[identity(received.record)] = received
    deliveries_turn = _deliveries_turn(records)
    turns = {key: _turn(days, received, deliveries_turn) for key, received in plain.items()}
    turns |= _resolutions_turns([each.record for each in plain.values() if isinstance(each.record, Resolution)])
    groups = [
        _Waiting(_corrections_turn(day, group, turns, trades), group) for day, group in sorted(corrections.items())
    ]
    # The sort is stable, so a record that has moved up to a correction's turn still comes before it.
    return sorted([*(_Waiting(turns[key], plain[key]) for key in sorted(plain)), *groups], key=lambda each: each.turn)


def _corrections_turn(
    day: date, group: list[Received[Correction]], turns: dict[_Identity, Turn], trades: dict[str, Turn]
) -> Turn:
    """The corrections wait for the trades and sessions that they name. What else they name moves up, in `turns`."""
    turn: Turn = slot(day, CORRECTIONS), datetime.min, 0
    targets = [received.record.target for received in group]
    for target in targets:
        if identity(target)[0] in ("trade", "clearing"):
            turn = max(turn, turns.get(identity(target), turn), trades.get(getattr(target, "id", ""), turn))
    for key in map(identity, targets):
        if key in turns:
            turns[key] = min(turns[key], turn)
    return turn


def _resolutions_turns(resolutions: list[Resolution]) -> dict[_Identity, Turn]:
    """One that names dates is booked when it is published, since it decides which session is the final one.

    Those that take effect before it come before it still.
    """
    turns, latest = {}, END
    for number, each in reversed(list(enumerate(sorted(resolutions, key=precedence)))):
        latest = min(latest, each.effective, each.published if each.names_dates else END)
        turns[identity(each)] = slot(latest, START), datetime.min, number
    return turns


def _deliveries_turn(records: list[Received[Any]]) -> Turn:
    """Delivery records bear no date. They come before the close or, if it has not come, after all else."""
    slots = [slot(END, CLOSE)]
    for record in (received.record for received in records):
        closing = record.record if isinstance(record, Correction) else record
        if isinstance(closing, Clearing) and closing.session == "delivery":
            slots.append(slot(record.date, DELIVERY_REPORTS if closing is record else CORRECTIONS))
    return min(slots), datetime.min, 0


def _turn(days: Days, received: Received[SeriesRecord], deliveries_turn: Turn) -> Turn:
    match record := received.record:
        case Listing():
            return 0, datetime.min, 0
        case Resolution():
            return slot(record.effective, START), datetime.min, 0
        case Transfer():
            return slot(record.date, START), datetime.max, received.rank
        case Clearing():
            return session_slot(record), datetime.min, 0
        case Delivery():
            return deliveries_turn
        case Default() | Trade():
            try:
                return days.slot_of_trade(record.time, record.trading_day), record.time, received.rank
            except Refusal:  # Booking it will say so, unless a correction of that day has opened it by then.
                return slot(record.trading_day or record.time.date(), EARLY_TRADES), record.time, received.rank
    assert_never(record)
