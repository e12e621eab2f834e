"""A table for a terminal: text to the left, figures to the right."""

import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import chain

from clearbook.infrastructure.output.cells import Rows, batches, is_figure, printable, spelled

_GAP = "  "
# One long message must not push every other row's next column off the screen.
_WIDEST = 60
_UNDER_A_ROW = textwrap.TextWrapper(120, "    ", "      ", break_on_hyphens=False)


def table_chunks(rows: Rows, columns: Sequence[str], long_columns: Sequence[str] = ()) -> Iterator[bytes]:
    """The first rows set the widths. A longer cell further down shifts its own line, and is never cut.

    The cells of `long_columns` stand under their row, each with its name, on as many lines as it takes.
    """
    remaining = batches(rows)
    first = next(remaining, [])
    beside = [index for index, column in enumerate(columns) if column not in long_columns]
    under = [(index, column) for index, column in enumerate(columns) if column in long_columns]
    widths = [min(_WIDEST, max(_width(_shown(row[index])) for row in [columns, *first])) for index in beside]
    figures = [any(is_figure(row[index]) for row in first) for index in beside]

    def lines(row: Sequence[object]) -> Iterator[str]:
        yield _line([row[index] for index in beside], widths, figures)
        for index, column in under:
            if text := _shown(row[index]):
                yield _UNDER_A_ROW.fill(f"{column}: {text}") + "\n"

    heading = [columns[index] for index in beside], ["-" * width for width in widths]
    yield "".join(_line(row, widths, figures) for row in heading).encode()
    for batch in chain([first], remaining):
        yield "".join(line for row in batch for line in lines(row)).encode()


def _line(row: Sequence[object], widths: list[int], figures: list[bool]) -> str:
    cells = []
    for text, width, figure in zip(map(_shown, row), widths, figures, strict=True):
        padding = " " * (width - _width(text))
        cells.append(padding + text if figure else text + padding)
    return _GAP.join(cells).rstrip() + "\n"


def _shown(cell: object) -> str:
    return f"{cell:%Y-%m-%d %H:%M:%S}" if isinstance(cell, datetime) else printable(spelled(cell))


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(1 + (unicodedata.east_asian_width(each) in "WF") for each in text if not unicodedata.combining(each))
