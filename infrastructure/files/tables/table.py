"""The one reader under every table: it streams the rows below the header, and gives each one's records or fault."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from operator import itemgetter
from typing import cast

from clearbook.domain.records.models import Record
from clearbook.domain.records.parsing import parse
from clearbook.domain.refusal import Refusal
from clearbook.infrastructure.files.fault import Ambiguous, FileFault
from clearbook.infrastructure.files.formats.grid import GridRow, Unsplit, is_blank, is_unsplit
from clearbook.infrastructure.files.formats.pages import HistoryPage, block_rows
from clearbook.infrastructure.files.layouts.layout import Fields, LeftOut
from clearbook.infrastructure.files.options import ReadOptions
from clearbook.infrastructure.files.source import BadRow, Entry
from clearbook.infrastructure.files.tables.advice import column_option
from clearbook.infrastructure.files.tables.choosing import Chosen
from clearbook.infrastructure.files.tables.identities import Identities, given_by_set
from clearbook.infrastructure.files.tables.keeping import Keeper
from clearbook.infrastructure.files.tables.rows import RowReader
from clearbook.infrastructure.files.tables.shape import TableShape
from clearbook.infrastructure.files.trades.rows import TradeRows
from clearbook.infrastructure.files.trades.sifting import Sieve
from clearbook.infrastructure.files.values.dates import is_time_of_day
from clearbook.infrastructure.files.values.looks import is_future

_BATCH = 250


class TableReader:
    def __init__(
        self, chosen: Chosen, options: ReadOptions, identities: Identities, warn: Callable[[str, str], None]
    ) -> None:
        self.header, self.match, self.layout = chosen.header, chosen.header.match, chosen.header.match.layout
        self.kind = self.layout.name if self.layout.marks else f"{self.layout.name} {chosen.grid.form}"
        self.skipped = 0
        #: For each reason, the instruments whose rows were left out for it.
        self.left_out: dict[str, dict[str, None]] = {}
        #: Whether some of those rows looked like trades, and were none.
        self.unfilled = False
        self.pages: list[HistoryPage] = []
        self._grid, self._options, self._identities = chosen.grid, options, identities
        has_notes = chosen.in_statement or self.layout.has_summary
        self._shape = TableShape(self.match, chosen.grid.separator, has_notes, is_empty=not self.header.sample.rows)
        self._warn = warn
        self._set_identity = given_by_set(self.match)
        try:
            self.rows = RowReader(self.header, lambda: self._body([]), chosen.grid.separator, options)
        except ValueError as error:
            raise FileFault(str(error)) from None
        self.trades = TradeRows(self.match, self.rows, options, warn) if self.layout.type == "trade" else None
        self.sieve = Sieve(self.header, self.rows) if self.trades else None
        self._no_trades = chosen.no_trades
        fees = self.trades.fees if self.trades else None
        self._keeper = Keeper(self.match, self.rows, fees, options, chosen.grid.separator) if options.partial else None
        self._sifts = bool(self.sieve and (self.sieve.statuses or chosen.no_trades))

    def entries(self) -> Iterator[Entry]:
        self._check_above()
        body = self._body(self.pages)
        while batch := list(islice(body, _BATCH)):
            read = self._read(batch)
            if self.trades and not (self._set_identity or self._sifts) and self.trades.are_complete(read):
                yield from zip(map(itemgetter(0), batch), read, strict=True)
                continue
            for (line, cells), fields in zip(batch, read, strict=True):
                if not (isinstance(fields, dict) and self._shape.is_dated(fields)) and self._set_aside(cells):
                    continue
                try:
                    if reason := self._why_no_trade(cells, fields):
                        self._leave_out(reason, self._shape.instrument(cells, misshapen=False) or "")
                        continue
                    if not isinstance(fields, dict):
                        raise fields
                    records = self._records(line, cells, fields)
                    if self._keeper:  # Only here are the row's cells still at hand, should its record prove faulty.
                        records = [parse(each) if isinstance(each, dict) else each for each in records]
                except (ValueError, Refusal) as error:
                    yield line, (bad := self._bad_row(line, cells, error))
                    may_pass = self._options.partial or (self._options.only_listed and isinstance(bad, BadRow))
                    if isinstance(error, Ambiguous) and not may_pass:
                        return
                else:
                    for record in records:
                        yield line, record
        if self.trades:
            self.trades.finish()
        for field, cause in self.rows.dropped.items():
            remedy = f"mend it, or ignore the column with {column_option(self.match.heading(field), '')}"
            self._warn("dropped_value", f"a row is read without its {field}, as {cause}; {remedy}")

    def _read(self, batch: list[GridRow]) -> Sequence[Fields | ValueError | Refusal]:
        width, fitted = len(self.match.headings), self._shape.fitted
        try:
            return self.rows.fields([cells if len(cells) == width > 1 else fitted(cells) for _, cells in batch])
        except (ValueError, Refusal) as error:
            return [error] if len(batch) == 1 else [self._read([row])[0] for row in batch]

    def _why_no_trade(self, cells: list[str], fields: Fields | ValueError | Refusal) -> str | None:
        """Raises ValueError. The cells of a misshapen row may be under the wrong headings, so they show nothing."""
        if not self.sieve or (isinstance(fields, Refusal) and not self._no_trades):
            return None
        titled = self._no_trades and f"a table of {self._no_trades} (--table or --sheet would read it)"
        if self._sifts and (reason := titled or self.sieve.why_unfilled(cells)):
            self.unfilled = True
            return reason
        is_whole = isinstance(fields, dict) and "price" in fields and "quantity" in fields
        return None if is_whole else self.sieve.why_payment(cells)

    def _records(self, line: int, cells: list[str], fields: Fields) -> Sequence[Fields | Record]:
        """Raises ValueError or Refusal."""
        try:
            records = self.rows.records(fields)
        except LeftOut as left:
            self._leave_out(left.reason, left.name or fields.get("code", ""))
            return []
        if not isinstance(first := records[0], dict):
            return records
        if "code" not in first and self._shape.names_instruments:
            parse(first)  # Its fault is raised here, where it is still known whether the row is a trade.
        if self._set_identity:
            self._identities.require_new(self.match, self._set_identity, first, line, cells)
        return self.trades.records(line, cells, first) if self.trades else records

    def _bad_row(self, line: int, cells: list[str], error: ValueError | Refusal) -> BadRow | Refusal:
        refusal = error if isinstance(error, Refusal) else Refusal("invalid_field", str(error))
        instrument = self._shape.instrument(cells, misshapen=refusal.code == "unreadable")
        if instrument == "":
            refusal = Refusal(refusal.code, f"{refusal}; if the row is of no future, --only-listed leaves it out")
        if self._keeper:
            refusal = self._keeper.unread(line, cells, refusal)
        return refusal if instrument is None else BadRow(instrument, refusal)

    def _set_aside(self, cells: list[str]) -> bool:
        if is_blank(cells):
            return True
        if reason := self._shape.why_no_record(cells):
            self._leave_out(reason, "")
        return bool(reason)

    def _leave_out(self, reason: str, name: str) -> None:
        self.skipped += 1
        self.left_out.setdefault(reason, {})[name] = None

    def _body(self, pages: list[HistoryPage]) -> Iterator[GridRow]:
        rows = self._grid.rows()
        for _ in islice((cells for _, cells in rows if not is_blank(cells)), self.header.rows_to_skip):
            pass
        return block_rows(rows, self.layout.block, pages) if self.layout.block else rows

    def _check_above(self) -> None:
        """Sorting a sheet can move its header down among the rows, which must not then pass for a title."""
        above = self.header.above
        if above and above[-1][1][0] == self.layout.block:
            return  # What is above the name of a block is other blocks.
        for line, cells in above:
            if is_unsplit(cells):
                raise FileFault(cast(Unsplit, cells[0]).cause, line)
            if self._is_record(cells):
                raise FileFault(f"this row stands above the header, on line {self.header.line}; move it below", line)

    def _is_record(self, cells: list[str]) -> bool:
        if self.layout.wordy and " " in cells[0].strip() and is_blank(cells[1:]):
            return False  # A lone phrase would do for an account, but it is a title.
        try:
            for record in self.rows.records(self.rows.fields([self._shape.fitted(cells)])[0]):
                if isinstance(record, dict):
                    parse(self._completed(record))
                    if "code" in self.match.places and not is_future(record.get("code", "")):
                        return False  # Any word of a title could be the code of a perpetual.
        except (ValueError, Refusal, LeftOut):
            return False
        return True

    def _completed(self, record: Fields) -> Fields:
        """With stand-ins for what --make-ids and --trading-day would add."""
        if self.trades and is_time_of_day(clock := record.get("time", "")):
            record["time"] = f"{self._options.trading_day}T{clock}"
        return {"id": "1"} | record if "id" in self.match.derived else record
