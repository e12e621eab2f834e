"""Reads and checks every record by itself, before the ledger is locked."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from clearbook.domain.aggregate import Received
from clearbook.domain.clearing.trading import CompactTrade
from clearbook.domain.records.models import RECORDS, Record, Trade
from clearbook.domain.records.parsing import parse
from clearbook.domain.refusal import Refusal, quote
from clearbook.infrastructure.files.source import BadRow, Entry, Source
from clearbook.infrastructure.progress import Progress
from clearbook.infrastructure.spool import Spool
from clearbook.receipt import MOST_ERRORS

_PROGRESS_EVERY = 10_000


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

    def entries(self) -> Iterator[Entry]:
        for number, each in enumerate(self._records, 1):
            if type(each) in RECORDS.values():
                yield number, each
            elif isinstance(each, Mapping):
                yield number, dict(each)
            else:
                yield (
                    number,
                    Refusal("invalid_field", f"{quote(each)} is no record; give a list of mappings or record models"),
                )


class Intake:
    def __init__(self, sources: Sequence[Source]) -> None:
        self.sources = sources
        #: By type. Ranks count from 1 here; the ledger's own count is added once it is locked.
        self.records: dict[str, list[Received[Any]]] = defaultdict(list)
        self.trades = Spool()
        self.given = 0
        self.given_by_file = [0] * len(sources)
        #: Each with its file and line.
        self.errors: list[tuple[int, int, Refusal]] = []
        #: The type and the code of each record that could not be read, as far as they could be told.
        self.unread: set[tuple[str, str]] = set()

    @property
    def worth_booking(self) -> bool:
        """Not if reading was cut short."""
        return len(self.errors) < MOST_ERRORS

    def read(self, progress: Progress) -> None:
        for file, source in enumerate(self.sources):
            before = self.given
            for line, entry in source.entries():
                self._take(file, line, entry)
                if len(self.errors) >= MOST_ERRORS:
                    return
                if line % _PROGRESS_EVERY == 0:
                    progress("Reading", self.given, None)
            self.given_by_file[file] = self.given - before

    def _take(self, file: int, line: int, entry: Mapping[str, Any] | Record | Refusal | BadRow) -> None:
        if isinstance(entry, BadRow):
            entry = entry.refusal
        if isinstance(entry, Refusal):
            self.errors.append((file, line, entry))
            return
        try:
            record = parse(entry) if isinstance(entry, dict | Mapping) else entry
        except Refusal as refusal:
            self.errors.append((file, line, refusal))
            if isinstance(entry, Mapping):
                self.unread.add((quote(entry.get("type"))[1:-1], quote(entry.get("code"))[1:-1]))
            return
        self.given += 1
        if type(record) is Trade:
            self.trades.add(record.code, CompactTrade.of(record, self.given, file, line))
        else:
            self.records[record.type].append(Received(record, self.given, file, line))

    def close(self) -> None:
        self.trades.close()
