"""The one reader under every table: it streams the rows below the header, and sets aside what is no record."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

from clearbook.domain.records.parsing import parse
from clearbook.domain.refusal import Refusal
from clearbook.infrastructure.files.fault import Ambiguous, Fault
from clearbook.infrastructure.files.formats.grid import Grid, Row
from clearbook.infrastructure.files.formats.pages import Page, block_rows
from clearbook.infrastructure.files.layouts.layout import Fields, Kind, LeftOut, key
from clearbook.infrastructure.files.options import ReadOptions
from clearbook.infrastructure.files.source import BadRow, Entry
from clearbook.infrastructure.files.tables.header import Header, is_blank
from clearbook.infrastructure.files.tables.rows import RowReader

_TOTAL = re.compile(r"(?:(?:grand |sub-?)?totals?|sum|итого?|всего|общий итог)\b", re.IGNORECASE)
_BATCH = 250


class Table:
    def __init__(self, grid: Grid, header: Header, options: ReadOptions) -> None:
        self.match = header.match
        self.layout = header.match.layout
        self.kind = self.layout.name if self.layout.marks else f"{self.layout.name} {grid.form}"
        self.skipped = 0
        #: For each reason, the instruments whose rows were left out for it.
        self.left_out: dict[str, dict[str, None]] = {}
        self.pages: list[Page] = []
        self._grid, self._header, self._options = grid, header, options
        self._keys = [key(heading) for heading in self.match.headings]
        self._width = max(place for place, heading in enumerate(self.match.headings, 1) if heading.strip())
        kinds = {field: self.layout.columns[field].kind for field in self.match.places}
        self._numbers = [self.match.places[field][0] for field, kind in kinds.items() if kind is Kind.NUMBER]
        # Every record has a date or a code, and no row of totals has one that a record could.
        dates = [field for field, kind in kinds.items() if kind in (Kind.DAY, Kind.TIME)]
        self._anchors = dates or [field for field, kind in kinds.items() if kind is Kind.CODE] or list(kinds)

    def entries(self) -> Iterator[Entry]:
        try:
            reader = RowReader(self.match, lambda: self._body([]), self._grid.separator, self._options)
        except ValueError as error:
            raise Fault(str(error)) from None
        self._check_above(reader)
        body, anchor = self._body(self.pages), self._anchors[0]
        while batch := list(islice(body, _BATCH)):
            for (line, cells), fields in zip(batch, self._read(reader, batch), strict=True):
                dated = isinstance(fields, dict) and fields.get(anchor, "")[:1].isdigit()
                if not dated and self._set_aside(cells):
                    continue
                if not isinstance(fields, dict):
                    yield line, _refusal(fields)
                    if isinstance(fields, Ambiguous):
                        return
                elif reader.plain:
                    yield line, fields
                else:
                    yield from self._records(reader, line, fields)

    def _read(self, reader: RowReader, batch: list[Row]) -> Sequence[Fields | ValueError | Refusal]:
        width = len(self._keys)
        try:
            return reader.fields([cells if len(cells) == width else self._fitted(cells) for _, cells in batch])
        except (ValueError, Refusal) as error:
            return [error] if len(batch) == 1 else [self._read(reader, [row])[0] for row in batch]

    def _records(self, reader: RowReader, line: int, fields: Fields) -> list[Entry]:
        try:
            records = reader.records(fields)
        except LeftOut as left:
            self.skipped += 1
            self.left_out.setdefault(left.reason, {})[left.name or fields.get("code", "")] = None
            return []
        except (ValueError, Refusal) as error:
            return [(line, BadRow(fields.get("code", ""), _refusal(error)))]
        return [(line, record) for record in records]

    def _body(self, pages: list[Page]) -> Iterator[Row]:
        rows = self._grid.rows()
        for _ in islice((cells for _, cells in rows if not is_blank(cells)), len(self._header.above) + 1):
            pass
        return block_rows(rows, self.layout.block, pages) if self.layout.block else rows

    def _check_above(self, reader: RowReader) -> None:
        """Sorting a sheet can move its header down among the rows, which must not then pass for a title."""
        above = self._header.above
        if above and above[-1][1][0] == self.layout.block:
            return  # what is above the name of a block is other blocks
        for line, cells in above:
            try:
                records = reader.records(reader.fields([self._fitted(cells)])[0])
                found = [parse(each) if isinstance(each, dict) else each for each in records]
            except (ValueError, Refusal, LeftOut):
                continue
            if found:
                raise Fault(f"this row stands above the header, on line {self._header.line}; move it below", line)

    def _fitted(self, cells: list[str]) -> list[str]:
        if self._grid.separator is None:  # in a sheet, a row ends with its last value, and notes may stand beside it
            return cells + [""] * (self._width - len(cells))
        counts = f"the row has {len(cells)} {'cell' if len(cells) == 1 else 'cells'} and the header {self._width}"
        if len(cells) < self._width:
            raise Refusal("unreadable", f"{counts}; complete it or remove it, or fetch the file again if it is cut off")
        if len(cells) > len(self._keys) and (not is_blank(cells[self._width :]) or self._split_number(cells)):
            raise Refusal("unreadable", f"{counts}; put quotes round any value that holds the separator")
        return cells

    def _split_number(self, cells: list[str]) -> bool:
        """Whether an unquoted 112,35 may have pushed an empty last cell off the end."""
        whole = self.match.places.get("quantity", [])
        pairs = (cells[place : place + 2] for place in self._numbers if place not in whole)
        return self._grid.separator == "," and any(left[-1:].isdigit() and right[:1].isdigit() for left, right in pairs)

    def _set_aside(self, cells: list[str]) -> bool:
        """Whether a row is empty, the header again, or a row of totals. The last two are counted."""
        if is_blank(cells):
            return True
        label = next((cell.strip() for cell in cells if any(map(str.isalpha, cell))), "")
        places = (self.match.places[field][0] for field in self._anchors)
        anchored = any(cells[place].strip() not in ("", "-", label) for place in places if place < len(cells))
        repeated = key(label) in self._keys and list(map(key, cells[: self._width])) == self._keys[: self._width]
        aside = repeated or bool(_TOTAL.match(label) and not anchored)
        self.skipped += aside
        return aside


def _refusal(error: ValueError | Refusal) -> Refusal:
    return error if isinstance(error, Refusal) else Refusal("invalid_field", str(error))
