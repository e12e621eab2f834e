"""Rows of cells, before anything is known of their meaning."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import dropwhile, takewhile

from clearbook.infrastructure.files.formats.text import BLANK

# A row's line, and its cells.
GridRow = tuple[int, list[str]]
# A spreadsheet keeps so many digits of a number, and loses the rest.
DIGITS_KEPT = 15
# What a formula shows in a workbook that a program wrote and no spreadsheet has calculated.
UNCALCULATED = "#UNCALCULATED!"


class Exact(str):
    """A number that a workbook or JSON holds as a number: a point in it is a decimal point."""

    __slots__ = ()

    # It may mean something other than the same characters typed as text, so it is never remembered as them.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, Exact) and super().__eq__(other)

    __hash__ = str.__hash__


class Unsplit(str):
    """The only cell of a row that could not be divided into cells: all of its text."""

    cause: str

    @classmethod
    def of(cls, text: str, cause: str) -> "Unsplit":
        cell = cls(text)
        cell.cause = cause
        return cell


@dataclass(frozen=True)
class Grid:
    """`rows` starts from the top on each call."""

    form: str
    rows: Callable[[], Iterator[GridRow]]
    separator: str | None = None
    # A quick test that is true only of a grid with a single table, and spares it the search for others.
    is_one_table: Callable[[], bool] = lambda: False

    def between(self, first: int, last: int) -> "Grid":
        """The rows that begin on these lines."""

        def rows() -> Iterator[GridRow]:
            return takewhile(lambda row: row[0] <= last, dropwhile(lambda row: row[0] < first, self.rows()))

        return replace(self, rows=rows)


def cell_at(cells: list[str], place: int) -> str:
    """Nothing if the row ends before that place."""
    return cells[place] if place < len(cells) else ""


def is_unsplit(cells: list[str]) -> bool:
    return len(cells) == 1 and isinstance(cells[0], Unsplit)


def is_blank(cells: list[str]) -> bool:
    return not "".join(cells).strip(BLANK).strip()
