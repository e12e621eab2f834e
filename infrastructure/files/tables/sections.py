"""Dividing a sheet or a CSV file into its tables, before anything is known of their types.

A new table begins at a row of several words and no figure that either stands after a gap or a title, or has known
headings. The rows of a single phrase above it are its titles. So a broker's statement falls into three sections:

    Cash                                   Deals                                Positions
    Currency;Opening;Closing               Номер сделки;Контракт;Цена;…         Контракт;Остаток
    RUB;1000;1600                          1;ROSN-12.21;60000;…                 ROSN-12.21;3
"""

import sys
from dataclasses import dataclass, field
from itertools import islice

from clearbook.infrastructure.files import limits
from clearbook.infrastructure.files.fault import FileFault
from clearbook.infrastructure.files.formats.grid import Grid, GridRow, is_blank, is_unsplit
from clearbook.infrastructure.files.layouts.layout import key
from clearbook.infrastructure.files.tables.header import Recogniser
from clearbook.infrastructure.files.tables.tiers import is_second_tier
from clearbook.infrastructure.files.values.looks import is_figure, is_page_number, is_total

_SAMPLED_ROWS = 300
_HEAD = limits.ROWS_ABOVE_HEADER + _SAMPLED_ROWS
_LONGEST_TITLE = 80


@dataclass
class Section:
    first_line: int = 0
    last_line: int = sys.maxsize
    title: str = ""
    # The row that began it, which may or may not prove to be a header.
    opening: GridRow | None = None
    # Its first filled rows.
    head: list[GridRow] = field(default_factory=list)
    rows_with_figures: int = 0
    # Whether titles stand among its rows, above a repeated header.
    has_captions: bool = False

    @property
    def name(self) -> str:
        return self.title or f"line {(self.opening or self.head[0])[0]}"


def head_of(grid: Grid) -> list[GridRow]:
    return list(islice((row for row in grid.rows() if not is_blank(row[1])), _HEAD))


def sections(grid: Grid, recogniser: Recogniser) -> list[Section]:
    head = head_of(grid)
    # A response of ISS has several blocks too, but names them, and is read by those names.
    layouts = (recogniser.marked(cells) for _, cells in head[: limits.ROWS_ABOVE_HEADER])
    if any(layout and layout.block for layout in layouts) or grid.is_one_table() or recogniser.is_wordy(head):
        return [Section(head=head)]
    divider = _Divider(recogniser)
    for row in grid.rows():
        divider.take(row)
    return divider.finish()


class _Divider:
    def __init__(self, recogniser: Recogniser) -> None:
        self._recogniser = recogniser
        self._sections = [Section()]
        # The titles since the last row of another kind. It is the next row that shows whose they are.
        self._titles: list[GridRow] = []
        self._titles_follow_gap = False
        self._last_line = 0

    def take(self, row: GridRow) -> None:
        line, cells = row
        if is_page_number(cells):
            self._add(row)
        elif any(map(is_figure, cells)) or is_unsplit(cells):
            self._add(row)
            self._sections[-1].rows_with_figures += 1
        elif is_blank(cells):
            return
        elif is_total(_phrase(cells)) and self._recogniser.count_known(cells) < 3:
            self._add(row)
        elif len({cell.strip() for cell in cells} - {""}) == 1:
            self._titles_follow_gap = self._titles_follow_gap if self._titles else line > self._last_line + 1
            self._titles = [*self._titles[: limits.ROWS_ABOVE_HEADER - 1], row]
        else:
            if self._begins_a_table(row):
                self._begin(row)
            self._add(row)
        self._last_line = line

    def finish(self) -> list[Section]:
        """Lines of text below the last table, and apart from it, are a section too."""
        if self._titles and self._titles_follow_gap and self._sections[-1].opening:
            self._begin(self._titles[0])
        self._sections[-1].head += self._titles
        return self._sections

    def _add(self, row: GridRow) -> None:
        if len(head := self._sections[-1].head) < _HEAD:
            head += [*self._titles, row]
        self._titles = []

    def _begins_a_table(self, row: GridRow) -> bool:
        current = self._sections[-1]
        if current.opening and _keys(row) == _keys(current.opening):
            repeated = not self._titles or self._title() == current.title
            current.has_captions |= repeated and bool(self._titles)
            return not repeated
        if current.opening and is_second_tier(current.opening, row):
            return False
        apart = bool(self._titles) or row[0] > self._last_line + 1
        return apart or not current.head or self._recogniser.count_known(row[1]) > 1

    def _begin(self, row: GridRow) -> None:
        first = (self._titles[0] if self._titles else row)[0]
        if self._sections[-1].head:
            self._sections[-1].last_line = first - 1
            self._sections.append(Section(first))
        self._sections[-1].title, self._sections[-1].opening = self._title(), row
        if len(self._sections) > limits.MOST_TABLES:
            raise FileFault(f"it has more than {limits.MOST_TABLES} tables; give a file with fewer", row[0])

    def _title(self) -> str:
        return " ".join(_phrase(self._titles[-1][1]).split())[:_LONGEST_TITLE] if self._titles else ""


def _phrase(cells: list[str]) -> str:
    return next((cell.strip() for cell in cells if cell.strip()), "")


def _keys(row: GridRow) -> list[tuple[int, str]]:
    return [(place, key(cell)) for place, cell in enumerate(row[1][: limits.MOST_COLUMNS]) if key(cell)]
