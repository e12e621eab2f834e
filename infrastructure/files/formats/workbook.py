"""The sheets of an .xlsx workbook, as grids."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import openpyxl
from openpyxl.utils import column_index_from_string

from clearbook.infrastructure.files import limits
from clearbook.infrastructure.files.fault import Fault
from clearbook.infrastructure.files.formats.content import most_unpacked, too_large
from clearbook.infrastructure.files.formats.grid import Exact, Grid, Row

_DIGITS_KEPT = 15
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})([0-9]{1,7}):[A-Z]{1,3}([0-9]{1,7})"')
# What a formula shows in a workbook that a program wrote and no spreadsheet has calculated.
_UNCALCULATED = "#UNCALCULATED!"


class Sheet(NamedTuple):
    title: str
    hidden: bool
    grid: Grid


@contextmanager
def sheets(path: Path) -> Iterator[list[Sheet]]:
    # Received a path, openpyxl would judge the file by its name.
    with path.open("rb") as file:
        with _guarded():
            _check_archive(file, most_unpacked(path))
            book = _Book(file)
            found = [
                Sheet(sheet.title, sheet.sheet_state != "visible", Grid("workbook", partial(book.rows, place)))
                for place, sheet in enumerate(book.formulas.worksheets)
            ]
        yield found


@contextmanager
def _guarded() -> Iterator[None]:
    """openpyxl warns of features that are of no concern here, and meets damage with any exception at all."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Fault:
        raise
    except Exception as error:
        raise Fault("the workbook is cut off or damaged; fetch it again, or open it and save it as .xlsx") from error


def _check_archive(file: BinaryIO, most: int) -> None:
    members = zipfile.ZipFile(file).infolist()
    if sum(member.file_size for member in members) > most:
        raise too_large(most)
    if not any(re.fullmatch(r"xl/workbook\w*\.xml", member.filename) for member in members):
        raise Fault("it is a zip archive or a document, not an .xlsx workbook; unpack it, or save it as .xlsx or CSV")


class _Book:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.formulas: Any = openpyxl.load_workbook(file, read_only=True, keep_links=False)

    @cached_property
    def results(self) -> Any:
        """openpyxl gives formulas or their results, and it takes both to tell a lost result from an empty cell."""
        return openpyxl.load_workbook(self._file, read_only=True, keep_links=False, data_only=True)

    def rows(self, place: int) -> Iterator[Row]:
        rows = self._rows(place)
        while True:
            with _guarded():
                batch = list(islice(rows, 100))
            if not batch:
                return
            yield from batch

    def _rows(self, place: int) -> Iterator[Row]:
        sheet = self.formulas.worksheets[place]
        merged = _merged_down(sheet)
        carried: dict[int, tuple[int, str]] = {}
        results = None
        for line, cells in _numbered(sheet):
            if any(cell.data_type == "f" for cell in cells):
                results = results or _numbered(self.results.worksheets[place])
                calculated = next(row for number, row in results if number == line)
                texts = [_result(cell, result) for cell, result in zip(cells, calculated, strict=True)]
            else:
                texts = [_text(cell) for cell in cells]
            if any(texts):
                yield line, _filled(texts, line, merged, carried) if merged else texts


def _numbered(sheet: Any) -> Iterator[tuple[int, Any]]:
    sheet.reset_dimensions()  # some programs state a size that leaves rows out
    for line, cells in enumerate(sheet.iter_rows(), 1):
        if line > limits.ROWS_IN_A_SHEET:
            raise Fault(f"the sheet has more than {limits.ROWS_IN_A_SHEET:,} rows; save it as CSV")
        yield line, cells[: limits.MOST_COLUMNS + 1]


def _merged_down(sheet: Any) -> dict[tuple[int, int], int]:
    """The last line of each merged cell that spans rows, by its first line and place. Streaming openpyxl drops them."""
    merged, tail = {}, b""
    with sheet._get_source() as source:
        while block := source.read(limits.MIB):
            for letters, first, last in _MERGED.findall(tail + block):
                if int(last) > int(first):
                    merged[int(first), column_index_from_string(letters.decode()) - 1] = int(last)
            tail = block[-100:]
    return merged


def _filled(
    texts: list[str], line: int, merged: dict[tuple[int, int], int], carried: dict[int, tuple[int, str]]
) -> list[str]:
    """A cell merged down a column holds for every row that it spans."""
    for place, text in enumerate(texts):
        if (line, place) in merged:
            carried[place] = merged[line, place], text
    for place, (last, text) in carried.items():
        if line <= last:
            texts.extend([""] * (place + 1 - len(texts)))
            texts[place] = text
    return texts


def _result(cell: Any, result: Any) -> str:
    lost = cell.data_type == "f" and result.value is None and result.data_type == "n"
    return _UNCALCULATED if lost else _text(result)


def _text(cell: Any) -> str:
    match value := cell.value:
        case None:
            return ""
        case bool():
            return str(value).lower()
        case int() | float():
            return _number(value, cell.number_format)
        case datetime() if value.date() <= date(1900, 1, 1):
            return value.time().isoformat()
        case date() | time():
            return value.isoformat()
    return f"{value}" if not isinstance(value, timedelta) or value.days else (datetime.min + value).time().isoformat()


def _number(value: float, shown_as: str) -> Exact:
    """The number as the spreadsheet knows it: to 15 digits, without the noise of binary fractions."""
    number = Decimal(f"{value:.{_DIGITS_KEPT}g}")
    if number.adjusted() >= _DIGITS_KEPT:
        # Only a program can have stored more digits than a spreadsheet keeps; otherwise the last ones may be lost.
        return Exact(value if isinstance(value, int) and value != number else f"{number:E}")
    # An account such as 00123 is often the number 123, shown with its zeros.
    return Exact(format(number, "f").zfill(0 if shown_as.strip("0") else len(shown_as)))
