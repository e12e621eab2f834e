"""The sheets of an .xlsx workbook, as grids."""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cached_property, partial
from pathlib import Path
from typing import Any, BinaryIO

import openpyxl
from openpyxl.utils import column_index_from_string

from clearbook.infrastructure.files import limits
from clearbook.infrastructure.files.fault import FileFault, guarded
from clearbook.infrastructure.files.formats.grid import GridRow
from clearbook.infrastructure.files.formats.spreadsheet import (
    MergedDown,
    Sheet,
    number_text,
    sheet_grid,
    value_text,
)

_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})([0-9]{1,7}):[A-Z]{1,3}([0-9]{1,7})"')
# What a formula shows in a workbook that a program wrote and no spreadsheet has calculated.
_UNCALCULATED = "#UNCALCULATED!"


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
                texts = [_result(cell, result) for cell, result in zip(cells, calculated, strict=True)]
            else:
                texts = [_text(cell) for cell in cells]
            if any(texts):
                yield line, merged.filled(line, texts)


def _numbered(sheet: Any) -> Iterator[tuple[int, Any]]:
    sheet.reset_dimensions()  # some programs state a size that leaves rows out
    for line, cells in enumerate(sheet.iter_rows(), 1):
        if line > limits.ROWS_IN_A_SHEET:
            raise FileFault(f"the sheet has more than {limits.ROWS_IN_A_SHEET:,} rows; save it as CSV")
        yield line, cells[: limits.MOST_COLUMNS + 1]


def _merged_down(sheet: Any) -> MergedDown:
    """openpyxl drops merged cells when it streams, so they are looked for in the sheet's XML."""
    last_lines, tail = {}, b""
    with sheet._get_source() as source:
        while block := source.read(limits.MIB):
            for letters, first, last in _MERGED.findall(tail + block):
                if int(last) > int(first):
                    last_lines[int(first), column_index_from_string(letters.decode()) - 1] = int(last)
            tail = block[-100:]
    return MergedDown(last_lines)


def _result(cell: Any, result: Any) -> str:
    lost = cell.data_type == "f" and result.value is None and result.data_type == "n"
    return _UNCALCULATED if lost else _text(result)


def _text(cell: Any) -> str:
    return number_text(cell.value, cell.number_format) if type(cell.value) in (int, float) else value_text(cell.value)
