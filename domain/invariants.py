"""What must hold of any session or correction, whatever the rules say.

These checks share none of the rules' reasoning. They only add up the events that the rules gave, so a wrong rule
cannot vouch for itself. Each event is passed on as it comes, and the sums are judged after the last.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from decimal import Decimal
from typing import Any

from clearbook.domain.aggregate import AppliedEvent
from clearbook.domain.clearing.open_obligations import OpenObligations
from clearbook.domain.obligation import (
    MARGIN_SESSIONS,
    MOVES,
    Delivered,
    MarginSettled,
    Netted,
    Obligation,
    ObligationEvent,
)
from clearbook.domain.refusal import Breach
from clearbook.domain.series import DeliveryFinished, SessionCleared


def guarded(events: Iterable[AppliedEvent], open: OpenObligations) -> Iterator[AppliedEvent]:
    """The events of one record, which leaves these obligations open. Raises Breach."""
    margin: dict[date, Decimal] = defaultdict(Decimal)
    moved: dict[date, int] = defaultdict(int)
    delivered: Counter[str] = Counter()
    event = None
    for applied in events:
        aggregate, _, event = applied
        if type(event) is MarginSettled:  # Most events, and the simplest.
            margin[event.date] += event.amount
        elif type(aggregate) is Obligation and not 0 <= aggregate.open <= aggregate.quantity:
            raise Breach(f"{aggregate.id} would have {aggregate.open} contracts open, of {aggregate.quantity}")
        elif type(event) is Netted:
            moved[event.date] += event.change
        elif isinstance(event, ObligationEvent):
            for posting in event.postings():
                if posting.kind in MOVES:
                    moved[posting.date] += posting.contracts
                elif posting.kind in MARGIN_SESSIONS:
                    margin[posting.date] += posting.money
            if type(event) is Delivered:
                delivered[event.account] += abs(event.change)
        elif type(event) is DeliveryFinished and not event.corrected:
            delivered[event.account] -= event.delivered
        yield applied
    _require_zero(margin, "the margin of {} would sum to {}")
    _require_zero(moved, "the changes of position on {} would sum to {}")
    _require_zero(delivered, "the delivery of {} and its obligations would differ by {} contracts")
    if isinstance(event, SessionCleared):
        cleared = event.slot
        _check_positions(event, [each for each in open.all() if each.slot < cleared])


def _require_zero(sums: Mapping[Any, Any], fault: str) -> None:
    for key, total in sums.items():
        if total:
            raise Breach(fault.format(key, total))


def _check_positions(session: SessionCleared, open: list[Obligation]) -> None:
    if total := sum(each.sign * each.open for each in open):
        raise Breach(f"the positions in {session.code} would sum to {total} after the session of {session.date}")
    if session.status == "settled" and open:
        raise Breach(f"{open[0].id} would still be open after {session.code} has been settled")
