"""Finding a table's header, and the layout that it names."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

from clearbook.domain.refusal import quote
from clearbook.infrastructure.files import limits
from clearbook.infrastructure.files.fault import Fault
from clearbook.infrastructure.files.formats.grid import Grid, Row
from clearbook.infrastructure.files.formats.text import BLANK
from clearbook.infrastructure.files.layouts.layout import Layout, key
from clearbook.infrastructure.files.options import ReadOptions
from clearbook.infrastructure.files.tables.matching import Match, match

_MOST_SHOWN = 12


class NoHeader(Fault):
    """Nothing in the grid even resembles a table of records."""


@dataclass(frozen=True)
class Header:
    line: int
    match: Match
    above: list[Row]


class Recogniser:
    def __init__(self, layouts: Sequence[Layout], options: ReadOptions) -> None:
        self._layouts = layouts
        self._options = options
        columns = [column for layout in layouts for column in layout.columns.values()]
        self._known = {name for column in columns for name in column.names | column.vaguer}
        self._known |= {key(theirs) for theirs in options.columns} - {""}

    def count_known(self, cells: list[str]) -> int:
        return len(self._known.intersection(map(key, cells[: limits.MOST_COLUMNS])))

    def header(self, grid: Grid) -> Header:
        head = list(islice((row for row in grid.rows() if not is_blank(row[1])), limits.ROWS_ABOVE_HEADER + 1))
        if not head:
            raise NoHeader("it is empty; give a file that holds records")
        place = self._place(head)
        line, headings = head[place]
        if len(headings) > limits.MOST_COLUMNS:
            raise Fault(f"it has more than {limits.MOST_COLUMNS} columns; remove those that are not needed", line)
        found = self._best(headings, line, _declared_type(grid, line, headings))
        for earlier, cells in [] if found.layout.block else head[:place]:
            if self.count_known(cells) > 1 and self._heads_a_table(cells):
                raise Fault(f"a second table begins here, after that of line {earlier}; give each its own file", line)
        return Header(line, found, head[:place])

    def _place(self, head: list[Row]) -> int:
        """The first row with the marks of another party's layout, or else the one with the most known names."""
        lookalike = None
        for place, (line, cells) in enumerate(head):
            if layout := self._marked(cells):
                signs, what = layout.lookalike
                title = head[place - 1][1][:1] if place else []
                if set(map(key, signs)).isdisjoint(map(key, title + cells[: limits.MOST_COLUMNS])):
                    return place
                lookalike = Fault(f"it is {what}", line)
        if lookalike:
            raise lookalike
        return max(range(len(head)), key=lambda place: self.count_known(head[place][1]))

    def _marked(self, cells: list[str]) -> Layout | None:
        keys = set(map(key, cells[: limits.MOST_COLUMNS]))
        return next((each for each in self._layouts if each.marks and keys.issuperset(map(key, each.marks))), None)

    def _matches(self, headings: list[str]) -> list[Match]:
        """The best first: the layout that explains the most columns, even if it then lacks one."""
        matches = [match(layout, headings, self._options) for layout in self._layouts if not layout.marks]
        return sorted(matches, key=lambda each: (-each.merit, len(each.missing), each.layout.gives_way))

    def _heads_a_table(self, cells: list[str]) -> bool:
        if any(cell.strip()[:1].isdigit() for cell in cells):
            return False
        best = self._matches(cells[: limits.MOST_COLUMNS])[0]
        return best.merit > 2 or not best.missing

    def _best(self, headings: list[str], line: int, declared: str | None) -> Match:
        layout = self._marked(headings)
        found = match(layout, headings, self._options) if layout else self._best_own(headings, line, declared)
        if found.missing:
            raise Fault(_lacking(found), line)
        for field, places in found.places.items():
            if len(places) > 1:
                first, second = (headings[place].strip() for place in places[:2])
                remedy = "remove one" if first == second else f"choose one, as in --column {quote(f'{first}={field}')}"
                raise Fault(f"the columns {quote(first)} and {quote(second)} could both be {field}; {remedy}", line)
        return found

    def _best_own(self, headings: list[str], line: int, declared: str | None) -> Match:
        matches = self._matches(headings)
        best = matches[0]
        second = next(each for each in matches[1:] if not each.layout.gives_way)
        told = next((each for each in matches if each.layout.type == self._options.type), None)
        if told and told.merit >= 1 and not _plainly_better(best, told):
            return replace(told, rival=best.layout.name if best.merit > told.merit and not best.missing else None)
        for each in matches:
            if each.layout.gives_way and each.layout.type == declared and not each.missing:
                return each
        if best.merit < (2 if best.missing else 1):
            raise NoHeader(
                f"no header of a known table was found (this line has {_listed(headings)}); put one above the rows, "
                "as `clearbook template TYPE` shows, or name the columns with --column THEIRS=field",
                line,
            )
        if best.merit == second.merit and not second.missing:
            raise Fault(f"the columns fit both {best.layout.name} and {second.layout.name}; choose with --type", line)
        return best


def _declared_type(grid: Grid, line: int, headings: list[str]) -> str | None:
    """The type that a `type` column gives, if it gives every row the same one that a header cannot show."""
    place = next((place for place, heading in enumerate(headings) if key(heading) == "type"), None)
    if place is None:
        return None
    named: set[str] = set()
    for number, cells in grid.rows():
        if number > line and place < len(cells) and key(cells[place]) not in ("", "type"):
            named.add(key(cells[place]))
            if named != {"fee"}:
                return None
    return min(named, default=None)


def _plainly_better(best: Match, told: Match) -> bool:
    """--type gives way to a header that is plainly another type's, as one file among several may have."""
    needed = 0 if told.missing else 1 if told.layout.missing(told.places) else 2
    return not best.missing and best.merit >= told.merit + needed


def is_blank(cells: list[str]) -> bool:
    return not "".join(cells).strip(BLANK).strip()


def _listed(headings: list[str]) -> str:
    named = [quote(heading.strip()) for heading in headings if heading.strip()]
    return ", ".join(named[:_MOST_SHOWN]) + (", …" if len(named) > _MOST_SHOWN else "")


def _lacking(found: Match) -> str:
    layout, field = found.layout, found.missing[0]
    lacked = (
        "buyer or seller (or account and side)"
        if each == "buyer" and not layout.marks
        else layout.columns[each].heading
        for each in found.missing
    )
    close = (quote(f"{heading}={field}") for heading, meant in found.misspelt.items() if meant == field)
    other = "" if layout.marks else ", or name another type with --type"
    return (
        f"it has the columns {_listed(found.headings)}, and as a table of type {layout.name} it lacks "
        f"{', '.join(lacked)}; name a column with --column {next(close, f'THEIRS={field}')}, "
        f"or give every row a value with --set {field}=VALUE{other}"
    )
