"""What a dry run shows of one table, so that a wrong reading is seen before it is booked."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal

from clearbook.domain.codes import MARKET
from clearbook.domain.money import ZERO, exactly
from clearbook.domain.records.exchange_rows import TradeFee
from clearbook.domain.records.models import Record, Trade
from clearbook.domain.records.parsing import parse
from clearbook.domain.refusal import Refusal
from clearbook.infrastructure.files.source import Entry

_FIRST = 3


@dataclass
class Turnover:
    bought: int = 0
    sold: int = 0
    fees: Decimal = ZERO


@dataclass
class Preview:
    title: str
    # Each heading or option, and what it was taken for. Nothing stands for a column that is ignored.
    columns: list[tuple[str, str]] = field(default_factory=list)
    first_records: list[Record] = field(default_factory=list)
    # By account, and by code as it is written.
    turnover: dict[tuple[str, str], Turnover] = field(default_factory=lambda: defaultdict(Turnover))

    def watching(self, entries: Iterable[Entry]) -> Iterator[Entry]:
        """The same entries. Sound fields are handed on as their record, so that they are not parsed twice."""
        for line, entry in entries:
            if isinstance(entry, Mapping):
                with suppress(Refusal):
                    entry = parse(entry)
            if isinstance(entry, Record):
                self._note(entry)
            yield line, entry

    def _note(self, record: Record) -> None:
        if len(self.first_records) < _FIRST:
            self.first_records.append(record)
        if isinstance(record, Trade):
            if record.buyer != MARKET:
                self.turnover[record.buyer, record.code].bought += record.quantity
            if record.seller != MARKET:
                self.turnover[record.seller, record.code].sold += record.quantity
        elif isinstance(record, TradeFee):
            with exactly():
                self.turnover[record.account, record.code].fees += record.amount
