"""Which of an account's opposite obligations one of its obligations was netted against."""

from clearbook.domain.clearing.netting import Stretch, overlap
from clearbook.domain.obligation import Defaulted, Ending, Netted
from clearbook.projections.explain.sources import Sources
from clearbook.projections.views import spans

_MOST_NAMED = 10


def netted_against(sources: Sources, position: int, obligation: str, event: Ending) -> str:
    """The session's events give the account's bought and sold contracts in the order in which they were paired off."""
    lines: dict[bool, dict[str, Stretch]] = {True: {}, False: {}}
    lengths = {True: 0, False: 0}
    types = [Netted.type, Defaulted.type]
    for stored in spans.obligation_events(
        sources.view, sources.code, [sources.around(position)], types, [event.account]
    ):
        if isinstance(ending := stored.event(), Ending) and ending.account == event.account:
            sold = ending.change > 0
            start, _ = lines[sold].get(stored.aggregate, (lengths[sold], 0))
            lengths[sold] += abs(ending.change)
            lines[sold][stored.aggregate] = start, lengths[sold]
    own, opposite = lines[event.change > 0][obligation], lines[event.change < 0]
    met = [f"{count:,} of {id}" for id, stretch in opposite.items() if (count := overlap(own, stretch))]
    more = f" and those of {len(met) - _MOST_NAMED:,} more obligations" if len(met) > _MOST_NAMED else ""
    return ", ".join(met[:_MOST_NAMED]) + more
