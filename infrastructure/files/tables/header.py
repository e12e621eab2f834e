"""Finding a table's header, and the layout that it names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from clearbook.infrastructure.files import limits
from clearbook.infrastructure.files.fault import FileFault, Lookalike, NoHeader
from clearbook.infrastructure.files.formats.grid import GridRow
from clearbook.infrastructure.files.layouts import FOR_INGEST, brokers, known_headings
from clearbook.infrastructure.files.layouts.layout import Layout, key
from clearbook.infrastructure.files.options import ReadOptions
from clearbook.infrastructure.files.tables import advice
from clearbook.infrastructure.files.tables.matching import Match, match
from clearbook.infrastructure.files.tables.ranking import best_match
from clearbook.infrastructure.files.tables.sample import Sample
from clearbook.infrastructure.files.tables.tiers import counts_columns, is_second_tier, joined_tiers
from clearbook.infrastructure.files.values.looks import is_figure, is_future

_OF_A_BROKER = re.compile("|".join(pattern for patterns in brokers.HEADINGS.values() for pattern in patterns))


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
        self._usual = known_headings({*FOR_INGEST, *layouts})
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
            headings, below = joined_tiers(headings, head[below][1]), below + 1
        sample = Sample(head[below:])
        if self._reads_as_data(headings, sample):
            raise NoHeader(
                f"no header of a known table was found: this line ({advice.listed(headings)}) reads as a row of data; "
                f"name its {len(headings)} columns in order with --header NAME,NAME,…, "
                "where an empty name ignores a column",
                line,
            )
        try:
            return _checked(Header(line, self._best(headings, line, sample), sample, head[:place], below))
        except (Unfit, NoHeader) as fault:
            fault.args = (f"{fault}{advice.unmatched(self._options.columns, headings)}",)
            raise

    def is_wordy(self, head: list[GridRow]) -> bool:
        """Whether these rows begin a table whose records need have no figure."""
        try:
            return self.header(head).match.layout.wordy
        except FileFault:
            return False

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
        return best_match(self._layouts, headings, self._options, sample, line)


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
