"""The corrections of rates and index values. They pile up over the years, so each is parsed only on demand."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from copy import copy
from functools import cache

from clearbook.domain.aggregate import Input, target_of
from clearbook.domain.records.models import Correction, Quote
from clearbook.domain.reference.lookups import moment_of, name_of

QUOTE_TYPES = ("index", "rate")
#: By the type and the day of the value that they correct, oldest first.
_Filed = dict[tuple[str, str], list[Input]]


def corrects_quote(event: Input) -> bool:
    return target_of(event.record)["type"] in QUOTE_TYPES


def _filed(events: Iterable[Input]) -> _Filed:
    filed: _Filed = defaultdict(list)
    for event in events:
        target = target_of(event.record)
        filed[target["type"], (target.get("date") or target["published"]).partition("T")[0]].append(event)
    return dict(filed)


class QuoteCorrections:
    def __init__(self, earlier: Callable[[], Iterable[Input]]) -> None:
        """`earlier` gives the events of those before any that are added. It is called once, and only if need be."""
        self._earlier = cache(lambda: _filed(earlier()))
        self._added: _Filed = {}

    def add(self, event: Input) -> None:
        for key, events in _filed([event]).items():
            self._added[key] = [*self._added.get(key, ()), *events]

    def copy(self) -> "QuoteCorrections":
        twin = copy(self)
        twin._added = dict(self._added)
        return twin

    def latest(self, type: str, identity: str) -> Correction | None:
        # An identity is the name, the day, and then the time or the session.
        return self._of_day(type, identity.rsplit(" ", 2)[1]).get(identity)

    def put_in(self, type: str, name: str, until: dt.datetime) -> Iterator[Quote]:
        """The values of one index or currency that they have left in force, latest first."""
        days = {day for kind, day in (*self._earlier(), *self._added) if kind == type}
        for day in sorted((each for each in days if each <= until.date().isoformat()), reverse=True):
            quotes = (each.record for each in self._of_day(type, day).values() if isinstance(each.record, Quote))
            fitting = [each for each in quotes if name_of(each) == name and moment_of(each) <= until]
            yield from sorted(fitting, key=moment_of, reverse=True)

    def _of_day(self, type: str, day: str) -> dict[str, Correction]:
        """By identity: the latest correction of each value."""
        events = (*self._earlier().get((type, day), ()), *self._added.get((type, day), ()))
        corrections: list[Correction] = [each.received().record for each in events]
        return {each.target.identity: each for each in corrections}
