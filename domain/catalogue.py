"""Every type of event, by the name that the log stores, and its stored form: compact JSON."""

from collections.abc import Iterator
from datetime import date
from functools import cache

import msgspec

from clearbook.domain import account, obligation, register, seals, series
from clearbook.domain.aggregate import Event
from clearbook.domain.reference import aggregate

#: The version of the stored format. A release that changes it must open every earlier one.
FORMAT = 3
LEDGER = "ledger"
UNDOS = "undos"


class Founded(Event, frozen=True):
    """The first event of every ledger."""

    type = "ledger.founded"
    format: int


class File(msgspec.Struct, frozen=True):
    name: str
    kind: str
    sha256: str | None


class Ingested(Event, frozen=True):
    """The last event of each ingest or undo, dated as the latest of its events. `rank` is the highest given out so far.

    `edition` is that of the rules which decided it. `by` is who claimed to book it, and `role` the database's user.
    """

    type = "ledger.ingested"
    files: tuple[File, ...]
    accepted: int
    duplicates: int
    rank: int
    edition: int = 1
    by: str | None = None
    role: str | None = None
    #: Whether `by` is the name of a token that the server checked, and not just a claim.
    checked: bool = False


class UndoneIngest(msgspec.Struct, frozen=True):
    """The first and the last position of an ingest, and the date of its last event."""

    first: int
    position: int
    date: date


class Undone(Event, frozen=True):
    """Ingests were taken back. The events from position `first` up to this one reverse what they had booked."""

    type = "ledger.undone"
    ingests: tuple[UndoneIngest, ...]
    reason: str
    first: int


def _stored(kind: type[Event]) -> Iterator[type[Event]]:
    modules = (__name__, *(each.__name__ for each in (account, obligation, aggregate, series, register, seals)))
    for each in kind.__subclasses__():
        if "type" in vars(each) and each.__module__ in modules:
            yield each
        yield from _stored(each)


EVENTS: dict[str, type[Event]] = {each.type: each for each in sorted(_stored(Event), key=lambda each: each.type)}


def spell_date(value: object) -> str:
    """msgspec knows no subclass of `date`, such as those that freezegun makes in users' tests."""
    if isinstance(value, date):
        return value.isoformat()
    raise NotImplementedError


encode = msgspec.json.Encoder(enc_hook=spell_date).encode


@cache
def _decoder(type: str) -> msgspec.json.Decoder[Event]:
    return msgspec.json.Decoder(EVENTS[type])


def decode(type: str, data: bytes) -> Event:
    return _decoder(type).decode(data)
