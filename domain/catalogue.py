"""Every type of event, by the name that the log stores, and its stored form: compact JSON."""

from collections.abc import Iterator
from datetime import date
from functools import cache

import msgspec

from clearbook.domain import account, obligation, series
from clearbook.domain.aggregate import Event
from clearbook.domain.reference import aggregate

#: The version of the stored format. A release that changes it must migrate every earlier one.
FORMAT = 1
LEDGER = "ledger"


class Founded(Event, frozen=True):
    """The first event of every ledger."""

    type = "ledger.founded"
    format: int


class File(msgspec.Struct, frozen=True):
    name: str
    kind: str
    sha256: str | None


class Ingested(Event, frozen=True):
    """The last event of each ingest, dated as the latest of its events. `rank` is the highest given out so far."""

    type = "ledger.ingested"
    files: tuple[File, ...]
    accepted: int
    duplicates: int
    rank: int


def _stored(kind: type[Event]) -> Iterator[type[Event]]:
    modules = (__name__, account.__name__, obligation.__name__, aggregate.__name__, series.__name__)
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
