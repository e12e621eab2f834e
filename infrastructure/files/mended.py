"""The rows that --rejects kept, read back. Each says its own type and all else that it needs, and takes no option."""

import csv
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache
from itertools import groupby, islice

from clearbook.domain.records.fields import BEGINNING
from clearbook.domain.refusal import Refusal, quote
from clearbook.infrastructure.files import limits
from clearbook.infrastructure.files.fault import FileFault
from clearbook.infrastructure.files.formats.grid import Exact, Grid, GridRow, is_blank, is_unsplit
from clearbook.infrastructure.files.formats.json_tables import cell_of
from clearbook.infrastructure.files.formats.json_values import json_values_in
from clearbook.infrastructure.files.layouts import own
from clearbook.infrastructure.files.layouts.fee_columns import FEE_FIELDS
from clearbook.infrastructure.files.layouts.layout import Fields, Kind, Layout, key
from clearbook.infrastructure.files.options import ReadOptions
from clearbook.infrastructure.files.source import Entry, Unread
from clearbook.infrastructure.files.tables.choosing import Chosen
from clearbook.infrastructure.files.tables.header import Header
from clearbook.infrastructure.files.tables.identities import Identities
from clearbook.infrastructure.files.tables.keeping import ROW, ROW_FIELDS, WHY, ZONE
from clearbook.infrastructure.files.tables.matching import Match
from clearbook.infrastructure.files.tables.sample import Sample
from clearbook.infrastructure.files.tables.table import TableReader
from clearbook.infrastructure.files.values.numbers import is_plain_number
from clearbook.infrastructure.files.values.zones import zone_named
from clearbook.infrastructure.output.text import unguarded

_AT_ONCE = 1000
_MEND = "mend it, or empty it and fill in the fields"
_QUANTITIES = {"bought", "sold", "signed_quantity"}
_NAMES = {
    key(name): name
    for name in (
        WHY,
        ZONE,
        ROW,
        ROW_FIELDS,
        *FEE_FIELDS,
        *(each for one in own.LAYOUTS.values() for each in one.columns),
    )
}

KeptRow = tuple[int, Fields | Unread]


def holds_rejects(grid: Grid) -> bool:
    return any(map(_is_header, islice(grid.rows(), limits.ROWS_ABOVE_HEADER + 1)))


def _is_header(row: GridRow) -> bool:
    return {"type", key(WHY)} <= set(map(key, row[1][: limits.MOST_COLUMNS]))


def kept_rows(grid: Grid) -> Iterator[KeptRow]:
    rows = (row for row in grid.rows() if not is_blank(row[1]))
    while not _is_header(header := next(rows)):
        if any(cell.strip() in own.LAYOUTS for cell in header[1]):
            raise FileFault("this row stands above the header; move it below", header[0])
    headings = [_NAMES.get(key(cell), cell) for cell in header[1]]
    for line, cells in rows:
        if grid.separator is None:
            yield line, dict(zip(headings, cells, strict=False))
        elif len(cells) == len(headings):
            yield line, dict(zip(headings, map(unguarded, cells), strict=True))
        else:
            cause = (
                f"the row does not have the header's {len(headings)} cells; put quotes round a cell with a separator"
            )
            whole = cells[0] if is_unsplit(cells) else grid.separator.join(cells)
            kept = {ROW: str(whole), ROW_FIELDS: grid.separator.join(headings)}
            yield line, Unread(Refusal("unreadable", cause), [kept])


def mended(rows: Iterable[KeptRow], options: ReadOptions, warn: Callable[[str, str], None]) -> Iterator[Entry]:
    """Rows in a run that have the same fields are read as one small table, as tolerantly as any other."""
    completed = ((line, row if isinstance(row, Unread) else _completed(row)) for line, row in rows)
    for shape, run in groupby(completed, lambda each: _shape(each[1])):
        while batch := list(islice(run, _AT_ONCE)):
            sound = [(line, row) for line, row in batch if isinstance(row, dict)]
            yield from _read(sound, options, warn) if shape else batch


def _shape(row: Fields | Unread) -> tuple[str, ...]:
    return () if isinstance(row, Unread) else (row["type"], row.get(ZONE, ""), *row)


def _completed(kept: Fields) -> Fields | Unread:
    """Its filled fields, with those of a row that was kept whole."""
    row = {name: cell for name, cell in kept.items() if cell.strip() and name != WHY}
    try:
        fields = _split(row) if ROW in row else row.copy()
        fields["type"] = fields.get("type", "").strip().lower()
        if not (layout := own.LAYOUTS.get(fields["type"])):
            raise Refusal("invalid_field", f"its type must be one of {', '.join(own.LAYOUTS)}; give it")
        extras = {ZONE, *(FEE_FIELDS if layout.type == "trade" else ())}
        for name in sorted(fields.keys() - layout.columns.keys() - extras):
            raise Refusal("invalid_field", f"{quote(name)} is not a field of a {layout.type}; move or remove its value")
        if ZONE in fields:
            zone_named(fields[ZONE])
    except (Refusal, ValueError, FileFault) as error:
        return Unread(error if isinstance(error, Refusal) else Refusal("invalid_field", str(error)), [row])
    return fields


def _split(row: Fields) -> Fields:
    fields = row.copy()
    whole, names = fields.pop(ROW), fields.pop(ROW_FIELDS, "")
    named = _of_object(whole, names) if names.startswith("{") else _of_line(whole, names)
    return {name: cell for name, cell in named if name not in ("", WHY) and cell.strip()} | fields


def _of_object(whole: str, names: str) -> Iterable[tuple[str, str]]:
    match [value for _, value, _ in json_values_in(iter([f"{names}\n{whole}"]), go_on=True)]:
        case [dict(fields), dict(row)]:
            # A key that no sound object had is taken for a field's own name, rather than ignored.
            return [(str(fields.get(name, name)), cell_of(value)) for name, value in row.items()]
    raise Refusal("unreadable", f"the text under {ROW} is not one JSON object; {_MEND}")


def _of_line(whole: str, names: str) -> Iterable[tuple[str, str]]:
    separator = next((each for each in names if not each.isalpha() and each != "_"), ",")
    try:
        cells = next(csv.reader([whole], delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        cells = []
    width = names.count(separator) + 1
    if len(cells) != width:
        raise Refusal("unreadable", f"the text under {ROW} is not the {width} cells that {ROW_FIELDS} names; {_MEND}")
    return zip(names.split(separator), cells, strict=True)


@cache
def _layout(record_type: str) -> Layout:
    return replace(own.LAYOUTS[record_type], fee_sign=1, wordy=True, records=None)


def _read(rows: list[tuple[int, Fields]], given: ReadOptions, warn: Callable[[str, str], None]) -> Iterator[Entry]:
    first = rows[0][1]
    layout, headings = _layout(first["type"]), [name for name in first if name != ZONE]
    options = ReadOptions(
        date_format=given.date_format,
        decimal=given.decimal,
        timezone=first.get(ZONE),
        # A row's own trading day counts before the option's, which only asks for its time to be placed.
        trading_day=BEGINNING if "trading_day" in first else None,
        fees=True,
        only_listed=given.only_listed,
        partial=given.partial,
        days=given.calendar(),
    )
    places = {name: [place] for place, name in enumerate(headings) if name in layout.columns}
    derived = {"side", "quantity"} if _QUANTITIES & places.keys() else set()
    header = Header(0, Match(layout, headings, {}, places, {}, derived=derived), Sample([]), [], 0)
    numbers = {*FEE_FIELDS, *(name for name in places if layout.columns[name].kind is Kind.NUMBER)}

    def cell(name: str, text: str) -> str:
        """A point is the decimal point that was written here, however the user has spelled other numbers since."""
        return Exact(text) if name in numbers and is_plain_number(text) else text

    body = [(line, [cell(name, row[name]) for name in headings]) for line, row in rows]
    return TableReader(Chosen(Grid("rejects", lambda: iter(body)), header), options, Identities(), warn).entries()
