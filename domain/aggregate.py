"""What all events and aggregates have in common."""

import datetime as dt
from typing import Any, ClassVar, Generic, Protocol, Self, TypeVar

from msgspec import Struct

from clearbook.domain import editions
from clearbook.domain.records.models import Record
from clearbook.domain.records.parsing import parse

R = TypeVar("R", bound=Record, covariant=True)


class Event(Struct, frozen=True, omit_defaults=True, gc=False):
    """Events carry results and the inputs that gave them; folding one never checks or fails."""

    type: ClassVar[str]
    date: dt.date


class Aggregate(Protocol):
    """An aggregate as the `eventsourcing` library knows one: the id of its stream, and a version."""

    id: str
    version: int


# An event that has been applied to its aggregate, with the version that it made.
AppliedEvent = tuple[Aggregate, int, Event]


class Stream(Struct):
    """An aggregate that keeps no state, because no rule asks about it: an account, an index, the ledger itself."""

    id: str
    version: int

    def apply(self, event: Event) -> AppliedEvent:
        self.version += 1
        return self, self.version, event


class Received(Struct, Generic[R], frozen=True):
    """A record, where it came from, and the edition of the rules that decides it.

    `rank` counts all the records that the ledger has ever been given, and so breaks ties.
    """

    record: R
    rank: int = 0
    file: int = 0
    line: int = 0
    edition: int = editions.FIRST


class Input(Event, frozen=True, kw_only=True):
    """Keeps a record as it was given. `file` is its index among the files of its ingest."""

    record: dict[str, Any] = {}
    rank: int = 0
    file: int = 0
    line: int = 0
    edition: int = editions.FIRST

    @classmethod
    def of(cls, received: Received[Record], date: dt.date, **fields: Any) -> Self:
        return cls(date, record=received.record.as_json(), **origin(received), **fields)

    def received(self) -> Received[Any]:
        return Received(parse(self.record), **origin(self))


def target_of(correction: dict[str, Any]) -> Any:
    """Of a correction as an event keeps it: the fields of the record that it gives or cancels, with no parsing."""
    return correction.get("record") or correction["cancel"]


class HasOrigin(Protocol):
    @property
    def rank(self) -> int: ...
    @property
    def file(self) -> int: ...
    @property
    def line(self) -> int: ...
    @property
    def edition(self) -> int: ...


def origin(source: HasOrigin) -> dict[str, Any]:
    """The fields that a record and its event share."""
    return {"rank": source.rank, "file": source.file, "line": source.line, "edition": source.edition}
