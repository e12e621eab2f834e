"""Which tables of a sheet or a CSV file to read."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from clearbook.domain.records.models import RECORDS
from clearbook.domain.refusal import quote
from clearbook.infrastructure.files.fault import FileFault, Lookalike, NoHeader
from clearbook.infrastructure.files.formats.grid import Grid, cell_at
from clearbook.infrastructure.files.layouts.layout import Kind, key
from clearbook.infrastructure.files.layouts.no_trades import titled_as
from clearbook.infrastructure.files.options import ReadOptions
from clearbook.infrastructure.files.tables.header import Header, Recogniser, Unfit
from clearbook.infrastructure.files.tables.matching import Match
from clearbook.infrastructure.files.tables.sections import Section, head_of, sections
from clearbook.infrastructure.files.values.looks import has_clock, is_date, is_figure
from clearbook.infrastructure.files.values.sides import party_of

_MOST_LISTED = 12


class NoSuchTable(NoHeader):
    """--table names none of the tables here. It may name one on another sheet."""


class Chosen(NamedTuple):
    grid: Grid
    header: Header
    title: str = ""
    # Whether it stands in a statement, where captions and balances are written among the rows.
    in_statement: bool = False
    # What its title says that it holds in place of trades, unless --table has asked for it.
    no_trades: str | None = None


@dataclass
class Choice:
    tables: list[Chosen]
    # The other tables, each with the number of its rows.
    passed_over: list[tuple[str, int]] = field(default_factory=list)
    # Those of them that hold trades, and were not left out on the user's word.
    doubtful: list[str] = field(default_factory=list)
    # The values of --table that named a table here.
    named_by: set[str] = field(default_factory=set)


class _Judged(NamedTuple):
    section: Section
    outcome: Header | FileFault

    @property
    def match(self) -> Match | None:
        return self.outcome.match if isinstance(self.outcome, Header | Unfit) else None

    @property
    def no_trades(self) -> str | None:
        return titled_as(self.section.title) if self.match and self.match.layout.type == "trade" else None

    @property
    def holds_trades(self) -> bool:
        match = self.match
        return bool(match and match.layout.type == "trade" and {*match.missing} <= {"id", "account", "time"})


def choose(grid: Grid, recogniser: Recogniser, options: ReadOptions, for_booking: bool) -> Choice:
    found = sections(grid, recogniser)
    takes_reports = not for_booking or bool(options.opening)
    in_statement = len(found) > 1 or found[0].has_captions
    judged = _rejoined([_judge(section, recogniser) for section in found])
    if options.header and found[0].head and all(isinstance(each.outcome, NoHeader) for each in judged):
        return Choice([Chosen(grid, recogniser.given_header(head_of(grid)))])
    if len(judged) == 1:
        picked, named_by = judged, {each for each in options.tables if _named(each, judged, judged)}
    else:
        picked, named_by = _picked(judged, options, takes_reports)
    others = [each for each in judged if each.section.rows_with_figures and all(each is not one for one in picked)]
    return Choice(
        tables=[_chosen(grid, each, judged, in_statement, is_named=bool(named_by)) for each in picked],
        passed_over=[(each.section.name, each.section.rows_with_figures) for each in others],
        doubtful=[each.section.name for each in others if each.holds_trades and not (named_by or each.no_trades)],
        named_by=named_by,
    )


def _judge(section: Section, recogniser: Recogniser) -> _Judged:
    try:
        return _Judged(section, recogniser.header(section.head))
    except FileFault as fault:
        return _Judged(section, fault)


def _rejoined(judged: list[_Judged]) -> list[_Judged]:
    """A caption of several words can pass for a header. The rows below it are then still those of the table above."""
    joined = judged[:1]
    for each in judged[1:]:
        above, match = joined[-1].section, joined[-1].match
        if match and _may_be_caption(each, match) and any(_suits(match, cells) for _, cells in each.section.head):
            above.last_line = each.section.last_line
            above.rows_with_figures += each.section.rows_with_figures
        else:
            joined.append(each)
    return joined


def _may_be_caption(each: _Judged, above: Match) -> bool:
    """The rows of trades are so distinct that they stay together even below words that are known headings."""
    if above.layout.type == "trade" and not isinstance(each.outcome, Lookalike):
        return not (each.match and each.match.layout.type == "trade" and "quantity" in each.match.places)
    return isinstance(each.outcome, NoHeader)


def _suits(match: Match, cells: list[str]) -> bool:
    """Whether the row has a date, a number or a side wherever the table needs one."""
    tests = {Kind.DAY: is_date, Kind.TIME: lambda cell: has_clock(cell) or is_date(cell), Kind.NUMBER: is_figure}
    for name, (place, *_) in match.places.items():
        cell = cell_at(cells, place)
        test = tests.get(match.layout.columns[name].kind) if name in match.layout.required else None
        if (test and not test(cell)) or (name == "side" and not party_of(cell)):
            return False
    return True


def _picked(judged: list[_Judged], options: ReadOptions, takes_reports: bool) -> tuple[list[_Judged], set[str]]:
    candidates = [each for each in judged if _is_candidate(each, takes_reports)]
    if options.tables:
        named = {text: _named(text, candidates, judged) for text in options.tables}
        if vague := next((text for text, found in named.items() if len(found) > 1), None):
            raise FileFault(f"several tables have {quote(vague)} in their title; choose with {_options(candidates)}")
        if picked := [each for each in judged if any(each is one for found in named.values() for one in found)]:
            return picked, {text for text, found in named.items() if found}
        if candidates:
            raise NoSuchTable(f"it has no such table as --table names; choose with {_options(candidates)}")
    typed = [each for each in candidates if each.match and each.match.layout.type == options.type] or candidates
    traded = [each for each in typed if not each.no_trades]
    filled = [each for each in traded if each.section.rows_with_figures]
    # Nearly every statement has a table of cash, which is read only if it has nothing else, or by --table.
    filled = [each for each in filled if not (each.match and each.match.layout.type == "balances")] or filled
    # Where no table that could be booked has rows, it does not matter which is read, but its rows are to be told of.
    filled = (
        filled or [each for each in typed if each.section.rows_with_figures and isinstance(each.outcome, Header)][:1]
    )
    filled = filled or sorted(traded or typed, key=lambda each: not isinstance(each.outcome, Header))[:1]
    fitting = [each for each in filled if isinstance(each.outcome, Header)]
    if len(filled) == 1 or (len(fitting) == 1 and fitting[0].holds_trades):
        return fitting or filled, set()
    if filled:
        remedy = f"name each one to read with {_options(candidates)}"
        raise FileFault(f"a second table begins here, and more than one fits; {remedy}", filled[1].outcome.line)
    return [max(judged, key=_promise)], set()


def _is_candidate(each: _Judged, takes_reports: bool) -> bool:
    """A table of dates and codes alone has all that a clearing record needs, but in a statement it is never one."""
    if not isinstance(each.outcome, Header):
        return each.holds_trades
    layout, places = each.outcome.match.layout, each.outcome.match.places
    if layout.type == "clearing":
        return bool(places.keys() - {"date", "code"})
    return layout.type in RECORDS or takes_reports


def _promise(each: _Judged) -> tuple[bool, float, int]:
    """Of tables that will not do, the one whose fault is the most worth telling."""
    return isinstance(each.outcome, Lookalike | Unfit), each.match.merit if each.match else 0, len(each.section.head)


def _named(text: str, candidates: list[_Judged], judged: list[_Judged]) -> list[_Judged]:
    """The tables that a value of --table means: by its number among those that fit, or by its title or a part of it."""
    if text.isascii() and text.isdigit():
        return [each for number, each in enumerate(candidates, 1) if str(number) == text]
    for among in (candidates, judged):
        whole = [each for each in among if key(text) == key(each.section.title)]
        if key(text) and (found := whole or [each for each in among if key(text) in key(each.section.title)]):
            return found
    return []


def _options(candidates: list[_Judged]) -> str:
    described = []
    for number, each in enumerate(candidates[:_MOST_LISTED], 1):
        kind = each.match.layout.name if each.match else ""
        title = f" {quote(each.section.title)}" if each.section.title else ""
        described.append(f"--table {number} ({kind}{title}, line {each.outcome.line})")
    return " or ".join(described) + (f" and so on to {len(candidates)}" if len(candidates) > _MOST_LISTED else "")


def _chosen(grid: Grid, one: _Judged, judged: list[_Judged], in_statement: bool, is_named: bool) -> Chosen:
    section, header = one
    if isinstance(header, FileFault):
        raise header
    if len(judged) > 1:
        grid = grid.between(section.first_line, section.last_line)
        # Rows just above the header that have none of their own may be this table's, moved there by sorting.
        earlier = [each for each in judged if each.section.last_line == section.first_line - 1]
        strays = [row for each in earlier if isinstance(each.outcome, NoHeader) for row in each.section.head]
        header = replace(header, above=strays + header.above)
    return Chosen(grid, header, section.title, in_statement, None if is_named else one.no_trades)
