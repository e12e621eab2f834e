"""Rows of cells, before anything is known of their meaning."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

Row = tuple[int, list[str]]


class Exact(str):
    """A number that a workbook or JSON holds as a number: a point in it is a decimal point."""

    __slots__ = ()

    # It may mean something other than the same characters typed as text, so it is never remembered as them.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, Exact) and super().__eq__(other)

    __hash__ = str.__hash__


@dataclass(frozen=True)
class Grid:
    """`rows` starts from the top on each call, and gives each row's line and cells."""

    form: str
    rows: Callable[[], Iterator[Row]]
    separator: str | None = None
