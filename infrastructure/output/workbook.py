"""An Excel workbook, with real numbers and dates, and text that stays text."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
from itertools import chain
from typing import Any, BinaryIO, cast

from openpyxl import Workbook
from openpyxl.cell import Cell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from clearbook.infrastructure.output.cells import Rows, batches, is_figure, printable, spelled
from clearbook.infrastructure.temporary import needing_room

ROWS_IN_A_SHEET = 1_048_576
_DIGITS_IN_A_NUMBER = 15
_WIDEST = 60
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_workbook(rows: Rows, columns: Sequence[str], out: BinaryIO) -> None:
    write_sheets([(None, columns, rows)], out)


def write_sheets(tables: Iterable[tuple[str | None, Sequence[str], Rows]], out: BinaryIO) -> None:
    """Each table has a title, its columns and its rows. One that is too long for a sheet goes on in the next."""
    book = Workbook(write_only=True)
    try:
        with needing_room():  # openpyxl keeps each sheet in a temporary file until the book is saved.
            for table in tables:
                _fill(book, *table)
            for sheet in book.worksheets:
                cast(Any, sheet).close()
    except BaseException:
        for sheet in book.worksheets:
            _abandon(sheet)
        raise
    book.save(out)


def _abandon(sheet: Any) -> None:
    """Left to the collector, openpyxl's writers would try the file again and print their tracebacks."""
    if writer := sheet._writer:
        for step in (*([sheet._rows.close] if sheet._rows else []), writer.close, writer.cleanup):
            with suppress(Exception):
                step()


def _fill(book: Workbook, title: str | None, columns: Sequence[str], rows: Rows) -> None:
    remaining = batches(rows)
    first = next(remaining, [])
    widths = [max(len(spelled(row[place])) for row in [columns, *first]) for place in range(len(columns))]
    sheet = _new_sheet(book, title, columns, widths)
    for number, row in enumerate(chain(first, chain.from_iterable(remaining))):
        if number and number % (ROWS_IN_A_SHEET - 1) == 0:
            sheet = _new_sheet(book, title, columns, widths)
        sheet.append([None if value is None else _cell(sheet, value) for value in row])


def _new_sheet(book: Workbook, title: str | None, columns: Sequence[str], widths: list[int]) -> Any:
    sheet = book.create_sheet(title or f"Sheet{len(book.sheetnames) + 1}")
    sheet.freeze_panes = "A2"
    for place, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(place)].width = min(width, _WIDEST) + 4
    heading = [_cell(sheet, column) for column in columns]
    for cell in heading:
        cell.font = Font(bold=True)
    sheet.append(heading)
    return sheet


def _cell(sheet: Any, value: object) -> Cell:
    if isinstance(value, datetime):
        return Cell(sheet, row=1, column=1, value=value.replace(tzinfo=None))  # Excel has no time zones
    if isinstance(value, bool | date):
        return Cell(sheet, row=1, column=1, value=value)
    text = spelled(value)
    # A number longer than Excel can hold is written as text, which loses no digit.
    if is_figure(value) and len(text.replace(".", "").strip("-0")) <= _DIGITS_IN_A_NUMBER:
        cell = Cell(sheet, row=1, column=1, value=Decimal(text))
        places = len(text.partition(".")[2])
        cell.number_format = f"0.{'0' * places}" if places else "0"
        return cell
    cell = Cell(sheet, row=1, column=1, value=_NOT_XML.sub(lambda found: printable(found[0]), text))
    cell.data_type = "s"  # or openpyxl takes `=1+1` for a formula and `#N/A` for an error
    cell.number_format = "@"
    return cell
