"""An obligation's life in plain words, with all that it takes to redo each amount on a calculator."""

import datetime as dt
from decimal import Decimal
from typing import cast

from msgspec import Struct
from msgspec.structs import replace

from clearbook.domain.money import ZERO, exactly
from clearbook.domain.obligation import Concluded, Corrected, ObligationEvent
from clearbook.infrastructure.log.loading import standing_events
from clearbook.projections.explain.story import Story
from clearbook.projections.views.view import View


class Step(Struct, frozen=True):
    """One event. `terms` are those in force, and `source` names the record that caused it.

    `text` and `formula` may have several lines.
    """

    position: int
    date: dt.date
    type: str
    text: str
    amount: Decimal | None
    formula: str | None
    clause: str | None
    terms: str | None
    source: str | None


class Explanation(Struct, frozen=True):
    obligation: str
    code: str
    account: str
    heading: str
    steps: list[Step]


def explain(view: View, obligation: str) -> Explanation | None:
    """None if the view has no such obligation. Restated, it also tells of corrections dated after `as_of`."""
    events: list[tuple[int, ObligationEvent]] = []
    for stored in standing_events(view.db, [obligation], view.horizon):
        event = cast(ObligationEvent, stored.event())
        in_time = event.date <= view.as_of or (
            view.restated and any(each.date <= view.as_of for each in event.restated())
        )
        if in_time and view.may_name(event.account):
            events.append((stored.position, _until(event, view.as_of)))
    if not any(isinstance(event, Concluded | Corrected) for _, event in events):
        return None
    with exactly():
        story = Story(view, obligation, events)
        steps = []
        for position, event in events:
            told = story.tell(position, event)
            amount = getattr(event, "amount", None)
            steps.append(Step(position, event.date, event.type, amount=amount, **told._asdict()))
        return Explanation(obligation, story.code, events[-1][1].account, story.heading(), steps)


def _until(event: ObligationEvent, day: dt.date) -> ObligationEvent:
    """A correction that is dated after a day, without what it changed on later days."""
    if not (isinstance(event, Corrected) and any(each.date > day for each in event.differences)):
        return event
    differences = tuple(each for each in event.differences if each.date <= day)
    return replace(event, differences=differences, amount=sum((each.money for each in differences), ZERO) or None)
