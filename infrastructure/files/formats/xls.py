"""The sheets of an .xls workbook, of Excel 2003 or earlier, as grids."""

import os
import struct
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, TextIO

import xlrd
from xlrd.compdoc import CompDoc

from clearbook.infrastructure.files import limits
from clearbook.infrastructure.files.fault import FileFault, guarded
from clearbook.infrastructure.files.formats.grid import UNCALCULATED, GridRow
from clearbook.infrastructure.files.formats.spreadsheet import (
    MergedDown,
    Sheet,
    number_text,
    sheet_grid,
    value_text,
)

_FIRST_WITH_UNICODE = 80
# Programs that write the older formats often state no code page, or the Western one whatever their text is.
_UNTOLD_CODE_PAGES = (None, 1252)
_FORMULA, _CALCULATED_BY = 0x0006, 0x01C1
_EMPTY_RESULT = b"\x03\0\0\0\0\0\xff\xff"


def sheets(path: Path, encoding: str | None, scratch: ExitStack) -> list[Sheet]:
    if path.stat().st_size > limits.LARGEST_XLS:
        raise FileFault(f"it is an .xls workbook of over {limits.LARGEST_XLS // limits.MIB} MiB; save it as CSV")
    content = path.read_bytes()
    # xlrd prints its remarks to standard output unless it is given somewhere else.
    remarks = scratch.enter_context(Path(os.devnull).open("w", encoding="utf-8"))  # noqa: SIM115
    opened = partial(
        xlrd.open_workbook,
        file_contents=content,
        logfile=remarks,
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
    )
    with guarded("it is an old Excel workbook that is damaged or has a password, or another Office document"):
        _require_no_loop(content, remarks)
        book: Any = opened()
        if book.biff_version < _FIRST_WITH_UNICODE and (encoding or book.codepage in _UNTOLD_CODE_PAGES):
            book = opened(encoding_override=encoding or "cp1251")
        lost = _uncalculated(book)
        return [
            Sheet(title, bool(book._sheet_visibility[place]), sheet_grid(partial(_rows, book, place, lost), scratch))
            for place, title in enumerate(book.sheet_names())
        ]


def _require_no_loop(content: bytes, remarks: TextIO) -> None:
    """xlrd would follow a workbook's chain of short sectors for ever if it led back into itself."""
    document: Any = CompDoc(content, logfile=remarks)
    for entry in document.dirlist:
        if entry.name.lower() in ("workbook", "book") and entry.tot_size < document.min_size_std_stream:
            sector, passed = entry.first_SID, set()
            while sector >= 0:
                if sector in passed:
                    raise ValueError("a chain of sectors never ends")
                passed.add(sector)
                sector = document.SSAT[sector]


def _uncalculated(book: Any) -> set[tuple[int, int, int]]:
    """The sheet, row and column of each formula, if none has a result and Excel has not left its mark.

    A program that cannot calculate stores empty text as every result, and xlrd does not tell which cells are formulas.
    """
    if book.mem is None or _EMPTY_RESULT not in book.mem:
        return set()
    places = {start: place for place, start in enumerate(book._sh_abs_posn)}
    found, place, at = set(), 0, book.base
    while at + 4 <= book.base + book.stream_len:
        place = places.get(at, place)
        kind, length = struct.unpack_from("<HH", book.mem, at)
        if kind == _CALCULATED_BY or (kind == _FORMULA and book.mem[at + 10 : at + 18] != _EMPTY_RESULT):
            return set()
        if kind == _FORMULA:
            row, column = struct.unpack_from("<HH", book.mem, at + 4)
            found.add((place, row, column))
        at += 4 + length
    return found


def _rows(book: Any, place: int, lost: set[tuple[int, int, int]]) -> Iterator[GridRow]:
    sheet = book.sheet_by_index(place)
    book.unload_sheet(place)  # so that only the sheets being read are in memory
    merged = MergedDown({(top + 1, left): end for top, end, left, _ in sheet.merged_cells if end > top + 1})
    for line in range(1, sheet.nrows + 1):
        texts = [
            UNCALCULATED if (place, line - 1, column) in lost else _text(book, cell)
            for column, cell in enumerate(sheet.row(line - 1))
        ]
        if any(texts):
            yield line, merged.filled(line, texts)


def _text(book: Any, cell: Any) -> str:
    match cell.ctype:
        case xlrd.XL_CELL_NUMBER:
            shown_as = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return number_text(cell.value, getattr(shown_as, "format_str", None) or "")
        case xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return value_text(moment.time() if cell.value < 1 else moment)
        case xlrd.XL_CELL_BOOLEAN:
            return value_text(bool(cell.value))
        case xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
    return str(cell.value)
