"""Finding a table's header, and the layout that it names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from clearbook.infrastructure.files import limits
from clearbook.infrastructure.files.fault import FileFault
from clearbook.infrastructure.files.formats.grid import GridRow
from clearbook.infrastructure.files.layouts import brokers, known_headings, lookalikes
from clearbook.infrastructure.files.layouts.layout import Layout, key
from clearbook.infrastructure.files.options import ReadOptions
from clearbook.infrastructure.files.tables import advice
from clearbook.infrastructure.files.tables.matching import Match, match
from clearbook.infrastructure.files.tables.sample import Sample
from clearbook.infrastructure.files.values.looks import is_figure, is_future

_OF_A_BROKER = re.compile("|".join(pattern for patterns in brokers.HEADINGS.values() for pattern in patterns))


class NoHeader(FileFault):
    """Nothing in the rows even resembles a table of records."""


class Lookalike(FileFault):
    """The table is of a known kind that holds no records."""


class Unfit(FileFault):
    """The header is that of a table of records, which cannot be read without an option."""

    def __init__(self, message: str, header: "Header") -> None:
        super().__init__(message, header.line, "invalid_field" if header.match.overruling else "unreadable")
        self.match = header.match


@dataclass(frozen=True)
class Header:
    line: int
    match: Match
    sample: Sample
    # The filled rows above it, and how many of the table's first filled rows are no records.
    above: list[GridRow]
    rows_to_skip: int
    # Whether it is the one that --header gives.
    is_given: bool = False


class Recogniser:
    def __init__(self, layouts: Sequence[Layout], options: ReadOptions) -> None:
        self._layouts = layouts
        self._options = options
        self._usual = known_headings()
        self._known = self._usual | ({key(theirs) for theirs in options.columns} - {""})

    def count_known(self, cells: list[str]) -> int:
        keys = set(map(key, cells[: limits.MOST_COLUMNS]))
        return sum(each in self._known or bool(_OF_A_BROKER.fullmatch(each)) for each in keys)

    def marked(self, cells: list[str]) -> Layout | None:
        """The layout of another party whose marks the row has."""
        keys = set(map(key, cells[: limits.MOST_COLUMNS]))
        return next((each for each in self._layouts if each.marks and keys.issuperset(map(key, each.marks))), None)

    def header(self, head: list[GridRow]) -> Header:
        """The header among a table's first filled rows."""
        if not head:
            raise NoHeader("it is empty; give a file that holds records")
        place = self._place(head[: limits.ROWS_ABOVE_HEADER + 1])
        line, headings = head[place]
        if len(headings) > limits.MOST_COLUMNS:
            raise FileFault(f"it has more than {limits.MOST_COLUMNS} columns; remove those that are not needed", line)
        below = place + 1
        if below < len(head) and is_second_tier(head[place], head[below]):
            headings, below = _joined(headings, head[below][1]), below + 1
        sample = Sample(head[below:])
        if self._reads_as_data(headings, sample):
            raise NoHeader(
                f"no header of a known table was found: this line ({advice.listed(headings)}) reads as a row of data; "
                f"name its {len(headings)} columns in order with --header NAME,NAME,…, "
                "where an empty name ignores a column",
                line,
            )
        return _checked(Header(line, self._best(headings, line, sample), sample, head[:place], below))

    def given_header(self, head: list[GridRow]) -> Header:
        """The header that --header gives. Rows with no figure above the first that has one are titles."""
        headings = list(self._options.header)
        titles = next((place for place, (_, cells) in enumerate(head) if any(map(is_figure, cells))), 0)
        line, cells = head[titles]
        if any(map(str.strip, cells[len(headings) :])) or any(headings[len(cells) :]):
            raise FileFault(
                f"--header names {len(headings)} columns, and this row has {len(cells)}; give a name for each, "
                "or an empty one to ignore it, and put quotes round any number that has a decimal comma",
                line,
            )
        sample = Sample(head[titles:])
        found = self._best(headings, line, sample)
        # Where the last column is never empty, a separator after it cannot be the work of a decimal comma.
        if any(found.places.get(field) == [len(headings) - 1] for field in (*found.layout.required, "date", "side")):
            found.headings += [""] * (len(cells) - len(headings))
        return _checked(Header(line, found, sample, [], titles, is_given=True))

    def _place(self, head: list[GridRow]) -> int:
        """The first row with the marks of another party's layout, or else the one with the most known names."""
        lookalike = None
        for place, (line, cells) in enumerate(head):
            if layout := self.marked(cells):
                signs, what = layout.lookalike
                title = head[place - 1][1][:1] if place else []
                if set(map(key, signs)).isdisjoint(map(key, title + cells[: limits.MOST_COLUMNS])):
                    return place
                lookalike = Lookalike(f"it is {what}", line)
        if lookalike:
            raise lookalike
        return max(range(len(head)), key=lambda place: self.count_known(head[place][1]))

    def _reads_as_data(self, headings: list[str], sample: Sample) -> bool:
        """Whatever --column says of its cells. Columns that are merely numbered, as pandas does, have a header."""
        if len(self._usual.intersection(map(key, headings))) > 1 or counts_columns(headings):
            return False
        told = set(map(key, self._options.columns))
        values = [
            cell
            for place, cell in enumerate(headings)
            if is_figure(cell) or is_future(cell) or cell.strip() in sample.column(place)
        ]
        return len(values) > 1 or any(key(cell) in told for cell in values)

    def _best(self, headings: list[str], line: int, sample: Sample) -> Match:
        if layout := self.marked(headings):
            return match(layout, headings, self._options, sample)
        if lookalikes.are_orders_or_positions(headings):
            raise Lookalike("it is MetaTrader's table of orders or positions; give its table of deals", line)
        matches = [match(layout, headings, self._options, sample) for layout in self._layouts if not layout.marks]
        # The best first: the layout that explains the most columns, even if it then lacks one.
        matches.sort(key=lambda each: (-each.merit, len(each.missing), each.layout.gives_way))
        matches = [each for each in matches if each.layout.type == self._options.type or not _gives_way(each, matches)]
        found = self._of_type(matches) or _declared(matches, sample) or matches[0]
        if lookalikes.are_price_bars(headings) and (found.missing or _lacks_a_price(found)):
            raise Lookalike(f"{lookalikes.NO_SETTLEMENT_PRICE}; give the exchange's ISS history or f07", line)
        if found.layout.type != self._options.type and found is matches[0]:
            _require_clear_best(matches, line)
        return found

    def _of_type(self, matches: list[Match]) -> Match | None:
        best = matches[0]
        told = next((each for each in matches if each.layout.type == self._options.type), None)
        if not told or told.merit < 1 or _plainly_better(best, told):
            return None
        return replace(told, rival=best.layout.name if best.merit > told.merit and not best.missing else None)


def counts_columns(cells: list[str]) -> bool:
    """Whether the row only numbers the columns, from 0 or from 1."""
    filled = [text for cell in cells if (text := cell.strip())]
    return len(filled) > 2 and any(filled == [str(first + each) for each in range(len(filled))] for first in (0, 1))


def is_second_tier(upper: GridRow, lower: GridRow) -> bool:
    """Whether the lower row divides some of the headings above it, as `Комиссия` over `брокера` and `биржи`."""
    pairs = [(above.strip(), below.strip()) for above, below in zip(upper[1], lower[1], strict=False)]
    divided = any(below and not above for above, below in pairs)
    undivided = sum(bool(above) and below in ("", above) for above, below in pairs)
    return (
        lower[0] == upper[0] + 1
        and (divided or len(lower[1]) > len(upper[1]))
        and undivided > 1
        and not any(map(is_figure, lower[1]))
    )


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    headings, spanning = [], ""
    for place in range(min(limits.MOST_COLUMNS, max(len(upper), len(lower)))):
        above, below = ("".join(cells[place : place + 1]).strip() for cells in (upper, lower))
        spanning = above or spanning
        headings.append(f"{spanning} {below}" if below not in ("", above) else above)
    return headings


def _checked(header: Header) -> Header:
    found = header.match
    if len(found.places.get("side", [])) > 1:
        raise Unfit(advice.doubled(found, "side"), header)
    if found.overruling:
        raise Unfit(advice.overruled(found, header.sample), header)
    if found.missing:
        raise Unfit(advice.lacking(found, header.sample), header)
    for field, places in found.places.items():
        if len(places) > 1:
            raise Unfit(advice.doubled(found, field), header)
    return header


def _gives_way(one: Match, matches: list[Match]) -> bool:
    """A layout that only nearly fits takes no table from one that fits, and positions have no side or time."""
    if not one.layout.gives_way:
        return False
    usual = [each for each in matches if not each.layout.gives_way]
    traded = any(each.layout.type == "trade" and each.places.keys() & {"side", "time"} for each in usual)
    return bool(one.missing and not usual[0].missing) or (one.layout.type == "positions" and traded)


def _lacks_a_price(found: Match) -> bool:
    return found.layout.type == "clearing" and "price" not in found.places


def _declared(matches: list[Match], sample: Sample) -> Match | None:
    """A table whose headings are also another type's is of the type that its `type` column gives every row."""
    for each in matches:
        named = {key(cell) for place in each.places.get("type", []) for cell in sample.column(place)}
        if each.layout.gives_way and not each.missing and named == {each.layout.type}:
            return each
    return None


def _require_clear_best(matches: list[Match], line: int) -> None:
    best = matches[0]
    if best.merit < (2 if best.missing else 1):
        raise NoHeader(
            f"no header of a known table was found (this line has {advice.listed(best.headings)}); put one above the "
            "rows, as `clearbook template TYPE` shows, or name the columns with --column THEIRS=field",
            line,
        )
    for other in matches[1:]:
        if other.merit == best.merit and not other.missing and not other.layout.gives_way:
            raise FileFault(
                f"the columns fit both {best.layout.name} and {other.layout.name}; choose with --type", line
            )


def _plainly_better(best: Match, told: Match) -> bool:
    """--type gives way to a header that is plainly another type's, as one file among several may have."""
    needed = 0 if told.missing else 1 if told.layout.missing(told.places) else 2
    return not best.missing and best.merit >= told.merit + needed
