"""The first rows of a table, which show what a column holds where its heading does not."""

from collections.abc import Callable, Iterable
from functools import cached_property

from clearbook.infrastructure.files import limits
from clearbook.infrastructure.files.formats.grid import GridRow, cell_at
from clearbook.infrastructure.files.values.looks import is_figure, is_future, is_page_number
from clearbook.infrastructure.files.values.sides import party_of


class Sample:
    """Where some rows name a future, only those count: the others are shares, balances and totals."""

    def __init__(self, rows: Iterable[GridRow]) -> None:
        self._all = [cells[: limits.MOST_COLUMNS] for _, cells in rows]

    @cached_property
    def rows(self) -> list[list[str]]:
        with_figures = [cells for cells in self._all if any(map(is_figure, cells)) and not is_page_number(cells)]
        return [cells for cells in with_figures if any(map(is_future, cells))] or with_figures

    def column(self, place: int) -> list[str]:
        """Its filled cells."""
        return [text for cells in self.rows if (text := cell_at(cells, place).strip())]

    def words(self, place: int) -> set[str]:
        """What the column holds, also in a table that has no figure at all."""
        return {text for cells in self.rows or self._all if (text := cell_at(cells, place).strip())}

    def holds(self, place: int, test: Callable[[str], object]) -> bool:
        """Whether at least half of the rows pass the test in this column."""
        return 2 * sum(bool(test(cell)) for cell in self.column(place)) >= max(1, len(self.rows))

    def sides(self, place: int) -> list[str]:
        """For each row, the party that this column makes its account, or nothing."""
        return [party_of(cell_at(cells, place)) for cells in self.rows]
