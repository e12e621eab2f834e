"""What both kinds of workbook share: sheets, the text of a cell, and merged cells."""

import pickle
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import islice
from typing import NamedTuple

from clearbook.infrastructure.files.fault import guarded
from clearbook.infrastructure.files.formats.grid import DIGITS_KEPT, Exact, Grid, GridRow
from clearbook.infrastructure.temporary import temporary_file

_BATCH = 100


class Sheet(NamedTuple):
    title: str
    hidden: bool
    grid: Grid


def sheet_grid(rows: Callable[[], Iterator[GridRow]], scratch: ExitStack) -> Grid:
    """A sheet is slow to parse and is gone through several times, so each batch is parsed once and kept on disk."""
    unparsed, kept = rows(), scratch.enter_context(temporary_file())
    starts: list[int] = []

    def batch(number: int) -> list[GridRow]:
        if number < len(starts):
            kept.seek(starts[number])
            return list(pickle.load(kept))
        with guarded():
            parsed = list(islice(unparsed, _BATCH))
        starts.append(kept.seek(0, 2))
        pickle.dump(parsed, kept)
        return parsed

    def replayed() -> Iterator[GridRow]:
        number = 0
        while found := batch(number):
            yield from found
            number += 1

    return Grid("workbook", replayed)


class MergedDown:
    """A cell that is merged down a column holds for every row that it spans."""

    def __init__(self, last_lines: dict[tuple[int, int], int]) -> None:
        """`last_lines` has the last line of each such cell, by its first line and its place in the row."""
        self._last_lines = last_lines
        self._carried: dict[int, tuple[int, str]] = {}

    def filled(self, line: int, texts: list[str]) -> list[str]:
        for place, text in enumerate(texts if self._last_lines else ()):
            if (line, place) in self._last_lines:
                self._carried[place] = self._last_lines[line, place], text
        for place, (last, text) in self._carried.items():
            if line <= last:
                texts.extend([""] * (place + 1 - len(texts)))
                texts[place] = text
        return texts


def value_text(value: object) -> str:
    """The text of a cell that holds anything but a number."""
    match value:
        case None:
            return ""
        case bool():
            return str(value).lower()
        case datetime() if value.date() <= date(1900, 1, 1):
            return value.time().isoformat()
        case date() | time():
            return value.isoformat()
        case timedelta(days=0):
            return (datetime.min + value).time().isoformat()
    return str(value)


def number_text(value: float, shown_as: str) -> Exact:
    """The number as the spreadsheet knows it: to 15 digits, without the noise of binary fractions."""
    number = Decimal(f"{value:.{DIGITS_KEPT}g}")
    if number.adjusted() >= DIGITS_KEPT:
        # Only a program can have stored more digits than a spreadsheet keeps; otherwise the last ones may be lost.
        return Exact(value if isinstance(value, int) and value != number else f"{number:E}")
    # An account such as 00123 is often the number 123, shown with its zeros.
    return Exact(format(number, "f").zfill(0 if shown_as.strip("0") else len(shown_as)))
