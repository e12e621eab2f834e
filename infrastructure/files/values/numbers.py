"""Numbers as people and spreadsheets spell them."""

import re
from collections.abc import Callable, Iterable
from functools import cached_property

from clearbook.infrastructure.files.fault import Ambiguous
from clearbook.infrastructure.files.formats.grid import Exact

_ALIKE = str.maketrans("\xa0\u202f\u2009’−–", "   '--")
_ROUBLES = re.compile(r"^(?:₽|RUB) ?| ?(?:₽|RUB|руб\.?|р\.)$", re.IGNORECASE)
_PLAIN = re.compile(r"-?[0-9]*\.?[0-9]+")
_NEGATIVE = re.compile(r"\((.+)\)|(.+)-|- ?(.+)")
_SPELLINGS = {
    mark: re.compile(
        rf"(?P<whole>[0-9]*|[1-9][0-9]{{0,2}}([{other} '])[0-9]{{3}}(?:\2[0-9]{{3}})*)(?:[{mark}]([0-9]+))?"
    )
    for mark, other in (".,", ",.")
}


def is_plain_number(text: str) -> bool:
    return bool(_PLAIN.fullmatch(text))


def _readings(cell: str) -> dict[str, str]:
    """The plain number that a cell is under each decimal mark. `21,000` has two; `21,5` has one."""
    text = _ROUBLES.sub("", cell.translate(_ALIKE).strip())
    negative = _NEGATIVE.fullmatch(text)
    sign, digits = ("-", "".join(negative.groups(""))) if negative else ("", text.removeprefix("+"))
    return {
        mark: sign + (found["whole"].replace(found[2] or " ", "") or "0") + (f".{found[3]}" if found[3] else "")
        for mark, spelling in _SPELLINGS.items()
        if digits and (found := spelling.fullmatch(digits))
    }


def _marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell cannot be read without."""
    marks: set[str] = set()
    for cell in cells:
        if not isinstance(cell, Exact) and ("." in cell or "," in cell) and len(found := _readings(cell)) == 1:
            marks.update(found)
    return marks


class Habit:
    """How a table writes its numbers, for a column that does not show it."""

    def __init__(self, numbers: Callable[[], Iterable[str]], chosen: str | None, point_by_default: bool) -> None:
        self._numbers = numbers
        self._chosen = chosen
        self._point_by_default = point_by_default

    def mark(self, cell: str) -> str | None:
        if self._chosen:
            return self._chosen
        if self._shown:
            return min(self._shown) if len(self._shown) == 1 else None
        return "." if self._point_by_default and "." in cell else None

    @cached_property
    def _shown(self) -> set[str]:
        return _marks_shown(self._numbers())


class Numbers:
    """Reads one column. What is no number is passed on as it is, for the record's own check to refuse."""

    def __init__(self, column: Callable[[], Iterable[str]], habit: Habit) -> None:
        self._column = column
        self._habit = habit

    def read(self, cell: str) -> str:
        found = {} if isinstance(cell, Exact) else _readings(cell)
        if len(set(found.values())) < 2:
            return next(iter(found.values()), cell.strip())
        if mark := min(self._shown) if len(self._shown) == 1 else self._habit.mark(cell):
            return found[mark]
        raise Ambiguous(
            f"could be {found['.']} or {found[',']}, and no other number settles it; "
            "give --decimal . for the first or --decimal , for the second"
        )

    @cached_property
    def _shown(self) -> set[str]:
        return _marks_shown(self._column())
