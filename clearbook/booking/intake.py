"""Reads and checks every record by itself, before the ledger is locked."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

from msgspec import Struct

from clearbook.domain import editions
from clearbook.domain.aggregate import Received
from clearbook.domain.clearing.trading import CompactTrade
from clearbook.domain.records.models import RECORDS, AccountRecord, Record, Trade, type_names
from clearbook.domain.records.parsing import parse
from clearbook.domain.refusal import Refusal, quote
from clearbook.infrastructure.files.source import BadRow, Entry, Source, known_of
from clearbook.infrastructure.progress import Progress
from clearbook.infrastructure.spool import Spool
from clearbook.receipt import MOST_ERRORS

#: A record that a finding is about.
Culprit = Received[Any] | CompactTrade

_PROGRESS_EVERY = 10_000
_PACKED = (*type_names(AccountRecord), "account", "trade fee")


class InMemory:
    """Records given in Python."""

    name = ""
    kind = "records"
    sha256 = None
    skipped = 0
    whole_market = only_listed = with_terms = False

    def __init__(self, records: Iterable[Mapping[str, Any] | Record]) -> None:
        self._records = records
        self.warnings: list[tuple[str, str]] = []
        self.left_out: dict[str, list[str]] = {}

    def entries(self) -> Iterator[Entry]:
        for number, each in enumerate(self._records, 1):
            if type(each) in RECORDS.values():
                yield number, each
            elif isinstance(each, Mapping):
                yield number, dict(each)
            else:
                yield (
                    number,
                    Refusal(
                        "invalid_field",
                        f"{quote(each)} is no record; give a JSON object, or in Python a mapping or a model",
                    ),
                )


class Fault(NamedTuple):
    """A refusal, and where its record stands: the index of the file, and the line."""

    file: int
    line: int
    refusal: Refusal
    #: The record, or else whatever fields of it could be read.
    given: Received[Any] | Mapping[str, Any] | None = None


class Packed(Struct, gc=False):
    """One of an account's own records, in a form that suits a million of them."""

    model: type[Record]
    values: tuple[Any, ...]
    rank: int
    file: int
    line: int

    @classmethod
    def of(cls, received: Received[Any]) -> "Packed":
        record = received.record
        return cls(type(record), tuple(vars(record).values()), received.rank, received.file, received.line)

    def field(self, name: str) -> Any:
        return self.values[_fields(self.model)[name]]

    def received(self, first_rank: int = 0) -> Received[Any]:
        record = self.model.model_construct(**dict(zip(_fields(self.model), self.values, strict=True)))
        return Received(record, self.rank + first_rank, self.file, self.line, editions.CURRENT)


@cache
def _fields(model: type[Record]) -> dict[str, int]:
    return {name: number for number, name in enumerate(model.model_fields)}


@dataclass
class UnreadRows:
    """The rows of one instrument that cannot be read. They are faults only if the ledger lists that instrument."""

    count: int = 0
    first: list[Fault] = field(default_factory=list)


class Intake:
    def __init__(self, sources: Sequence[Source], every_fault: bool = False) -> None:
        """Unless `every_fault` is wanted, reading stops at as many as a refusal lists."""
        self.sources, self._most_faults = sources, math.inf if every_fault else MOST_ERRORS
        self.packed: dict[str, list[Packed]] = defaultdict(list)
        #: By type. Ranks count from 1 here; the ledger's own count is added once it is locked.
        self.records: dict[str, list[Received[Any]]] = defaultdict(list)
        self.trades = Spool()
        self.count = 0
        self.count_by_file = [0] * len(sources)
        self.faults: list[Fault] = []
        #: By file and instrument, where the user asked for only what is listed.
        self.unread_rows: dict[tuple[int, str], UnreadRows] = defaultdict(UnreadRows)
        #: The type and the code of each record that could not be read, as far as they could be told.
        self.unread: set[tuple[str, str]] = set()

    @property
    def worth_booking(self) -> bool:
        """Not if reading was cut short."""
        return len(self.faults) < self._most_faults

    def read(self, progress: Progress) -> None:
        for file, source in enumerate(self.sources):
            before = self.count
            for line, entry in source.entries():
                self._take(file, line, entry)
                if not self.worth_booking:
                    return
                if line % _PROGRESS_EVERY == 0:
                    progress("Reading", self.count, None)
            self.count_by_file[file] = self.count - before

    def _take(self, file: int, line: int, entry: Mapping[str, Any] | Record | Refusal | BadRow) -> None:
        if isinstance(entry, dict | Mapping):
            try:
                entry = parse(entry)
            except Refusal as refusal:
                assert isinstance(entry, Mapping)
                self._unread(Fault(file, line, refusal, entry), entry.get("code"), entry.get("type"))
                return
        if type(entry) is Trade:
            self.count += 1
            self.trades.add(entry.code, CompactTrade.of(Received(entry, self.count, file, line, editions.CURRENT)))
        elif isinstance(entry, Record):
            self.count += 1
            received = Received(entry, self.count, file, line, editions.CURRENT)
            if entry.type in _PACKED:
                self.packed[entry.type].append(Packed.of(received))
            else:
                self.records[entry.type].append(received)
        elif isinstance(entry, BadRow):
            self._unread(Fault(file, line, entry.refusal, known_of(entry)), entry.instrument, None)
        else:
            self.faults.append(Fault(file, line, entry, known_of(entry)))

    def _unread(self, fault: Fault, code: object, type: object) -> None:
        if self.sources[fault.file].only_listed and isinstance(code, str) and type != "listing":
            rows = self.unread_rows[fault.file, code.strip()]
            rows.count += 1
            rows.first += [fault] if len(rows.first) < self._most_faults else []
        else:
            self.faults.append(fault)
            self.unread.add((quote(type)[1:-1], quote(code)[1:-1]))

    def close(self) -> None:
        self.trades.close()
