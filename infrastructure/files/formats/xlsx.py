"""The sheets of an .xlsx workbook, as grids."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cached_property, partial
from pathlib import Path
from typing import IO, Any, BinaryIO

import openpyxl
from openpyxl.utils import column_index_from_string

from clearbook.infrastructure.files import limits
from clearbook.infrastructure.files.fault import FileFault, guarded
from clearbook.infrastructure.files.formats.archive import is_workbook_part
from clearbook.infrastructure.files.formats.grid import UNCALCULATED, GridRow
from clearbook.infrastructure.files.formats.spreadsheet import (
    MergedDown,
    Sheet,
    number_text,
    sheet_grid,
    value_text,
)

_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})([0-9]{1,7}):[A-Z]{1,3}([0-9]{1,7})"')
_NEVER_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
_ROW = re.compile(rb"<(?:\w+:)?row[\s/>]")
_CELL = re.compile(rb"<(?:\w+:)?c[\s/>]")


def sheets(path: Path, scratch: ExitStack) -> list[Sheet]:
    # Given a path, openpyxl would judge the file by its name.
    file = scratch.enter_context(path.open("rb"))
    with guarded():
        book = _Book(file)
        return [
            Sheet(sheet.title, sheet.sheet_state != "visible", sheet_grid(partial(book.rows, place), scratch))
            for place, sheet in enumerate(book.formulas.worksheets)
        ]


class _Book:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._never_calculated = False
        with zipfile.ZipFile(file) as archive:
            for name in archive.namelist():
                with archive.open(name) as part:
                    if is_workbook_part(name):
                        self._never_calculated = any(map(_NEVER_CALCULATED.search, _blocks(part)))
                    else:
                        _require_bounds(part)
        self.formulas: Any = openpyxl.load_workbook(file, read_only=True, keep_links=False)

    @cached_property
    def results(self) -> Any:
        """openpyxl gives formulas or their results, and it takes both to tell a lost result from an empty cell."""
        return openpyxl.load_workbook(self._file, read_only=True, keep_links=False, data_only=True)

    def rows(self, place: int) -> Iterator[GridRow]:
        sheet = self.formulas.worksheets[place]
        merged = _merged_down(sheet)
        results = None
        for line, cells in _numbered(sheet):
            if any(cell.data_type == "f" for cell in cells):
                results = results or _numbered(self.results.worksheets[place])
                calculated = next(row for number, row in results if number == line)
                texts = [self._result(cell, result) for cell, result in zip(cells, calculated, strict=True)]
            else:
                texts = [_text(cell) for cell in cells]
            if any(texts):
                yield line, merged.filled(line, texts)

    def _result(self, cell: Any, result: Any) -> str:
        """A program that cannot calculate leaves no result, or else 0 and a request to calculate on opening."""
        lost = result.value is None and result.data_type == "n"
        stand_in = self._never_calculated and not result.value
        return UNCALCULATED if cell.data_type == "f" and (lost or stand_in) else _text(result)


def _blocks(part: IO[bytes]) -> Iterator[bytes]:
    """Each ends where a tag begins, so that none is cut in two."""
    rest = b""
    while block := part.read(limits.MIB):
        whole, bracket, unfinished = block.rpartition(b"<")
        yield rest + whole
        rest = bracket + unfinished
    yield rest


def _require_bounds(part: IO[bytes]) -> None:
    """openpyxl builds a whole row before it gives any of it, so the cells of a sheet are counted in its XML first."""
    rows = cells = 0
    for block in _blocks(part):
        for number, row in enumerate(_ROW.split(block)):
            if number:
                rows, cells = rows + 1, 0
            # A short row is far within the limit, and counting the cells of each would slow every workbook.
            if (
                rows
                and len(row) > limits.CELLS_IN_A_ROW
                and (cells := cells + len(_CELL.findall(row))) > limits.CELLS_IN_A_ROW
            ):
                raise FileFault(f"a row has more than {limits.CELLS_IN_A_ROW:,} cells; save the sheet as CSV", rows)
        if rows > limits.ROWS_IN_A_SHEET:
            raise _too_many_rows()


def _too_many_rows() -> FileFault:
    return FileFault(f"the sheet has more than {limits.ROWS_IN_A_SHEET:,} rows; save it as CSV")


def _numbered(sheet: Any) -> Iterator[tuple[int, Any]]:
    sheet.reset_dimensions()  # some programs state a size that leaves rows out
    for line, cells in enumerate(sheet.iter_rows(), 1):
        if line > limits.ROWS_IN_A_SHEET:
            raise _too_many_rows()
        yield line, cells[: limits.MOST_COLUMNS + 1]


def _merged_down(sheet: Any) -> MergedDown:
    """openpyxl drops merged cells when it streams, so they are looked for in the sheet's XML."""
    last_lines = {}
    with sheet._get_source() as source:
        for block in _blocks(source):
            for letters, first, last in _MERGED.findall(block):
                if int(last) > int(first):
                    last_lines[int(first), column_index_from_string(letters.decode()) - 1] = int(last)
    return MergedDown(last_lines)


def _text(cell: Any) -> str:
    return number_text(cell.value, cell.number_format) if type(cell.value) in (int, float) else value_text(cell.value)
