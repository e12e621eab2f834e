"""The records of one series as corrections have left them, filed so that a question costs only its answer."""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from operator import attrgetter
from typing import Any, NamedTuple

from clearbook.domain.aggregate import Input, Received
from clearbook.domain.records.models import Default, Delivery, Trade, Transfer

_Heading = tuple[str, str]
_by_day = attrgetter("day")


class _Entry(NamedTuple):
    #: The date under which it was booked, which for what a correction put in is the correction's.
    day: date
    version: int
    #: A plain record stays an event until a rule asks for it, which keeps loading a series quick.
    given: Input | Received[Any]


class SeriesRecords:
    """Of trades, it has only those that corrections put in. What it takes is laid over the records `beneath`."""

    def __init__(self, beneath: "SeriesRecords | None" = None) -> None:
        self._beneath = beneath
        #: In order of date, those since corrected too.
        self._filed: dict[_Heading, list[_Entry]] = defaultdict(list)
        #: By rank: what corrections put in a record's stead, None for nothing.
        self._corrected: dict[int, Received[Any] | None] = {}

    def keep(self, event: Input, version: int) -> None:
        headings = [("type", event.record["type"])]
        if event.record["type"] in ("default", "transfer"):
            headings.append(("id", event.record["id"]))
        self._file(_Entry(event.date, version, event), headings)

    def correct(self, rank: int, put_in: Received[Any] | None, day: date, version: int) -> None:
        self._corrected[rank] = put_in
        if put_in is None:
            return
        record = put_in.record
        headings = [("type", record.type)]
        if isinstance(record, Trade | Default | Transfer):
            headings.append(("id", record.id))
        if isinstance(record, Trade):
            headings += [("party", record.buyer), ("party", record.seller)]
        # A delivery report has no day of its own, so the correction's date is no bound on it.
        self._file(_Entry(date.max if isinstance(record, Delivery) else day, version, put_in), headings)

    def _file(self, entry: _Entry, headings: list[_Heading]) -> None:
        for heading in headings:
            insort(self._filed[heading], entry, key=_by_day)

    def is_corrected(self, rank: int) -> bool:
        return rank in self._corrected or (self._beneath is not None and self._beneath.is_corrected(rank))

    def of_types(self, types: Iterable[str], since: date) -> list[Received[Any]]:
        return self._in_force([("type", each) for each in types], since)

    def with_id(self, id: str) -> list[Received[Any]]:
        """The trades, defaults and transfers."""
        return self._in_force([("id", id)], date.min)

    def trades_of(self, accounts: Iterable[str], since: date) -> list[Received[Any]]:
        return self._in_force([("party", each) for each in accounts], since)

    def _in_force(self, headings: list[_Heading], since: date) -> list[Received[Any]]:
        """The plain records, and then those that corrections put in, each in the order in which they were booked."""
        found = {entry.version: entry.given for heading in headings for entry in self._standing(heading, since)}
        given = [found[version] for version in sorted(found)]
        plain = [each.received() for each in given if isinstance(each, Input)]
        return plain + [each for each in given if isinstance(each, Received)]

    def _standing(self, heading: _Heading, since: date) -> Iterator[_Entry]:
        own = self._filed.get(heading, [])
        older = self._beneath._standing(heading, since) if self._beneath else ()
        for entry in (*older, *own[bisect_left(own, since, key=_by_day) :]):
            if self._corrected.get(entry.given.rank, entry.given) is entry.given:
                yield entry
