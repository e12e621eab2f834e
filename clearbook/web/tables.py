"""A report's rows as a table on a page: each cell with its text, its style and where it leads."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cache
from itertools import zip_longest
from typing import Any, NamedTuple, get_args, get_type_hints

import msgspec

from clearbook.projections.explain import charges
from clearbook.projections.reports.balances import BalanceRow
from clearbook.projections.reports.base import R, Report
from clearbook.projections.reports.calls import CallRow
from clearbook.projections.reports.changes import ChangeRow
from clearbook.projections.reports.charge_details import GroundRow
from clearbook.projections.reports.charges import ChargeRow
from clearbook.projections.reports.corrections import CorrectionRow
from clearbook.projections.reports.ingests import IngestRow
from clearbook.projections.reports.movements import MovementRow
from clearbook.projections.reports.seals import SealRow
from clearbook.projections.reports.trades import TradeRow
from clearbook.web import labels
from clearbook.web.cells import Cell
from clearbook.web.mentions import IN_A_LIST, IN_PROSE, Mentions
from clearbook.web.rendering import Links
from clearbook.web.summaries import SUMMARIES

# Their values are names in the code, such as `late_forfeit`.
_WORDED = ("kind", "status", "side", "session", "action", "record_type", "outcome")
_STYLES = {"message": "prose", "reason": "prose", "changes": "prose", "data": "data", "ended": "wraps", "name": "prose"}
_SPELLINGS: dict[str, Callable[[Any], str]] = {
    "message": labels.sentence,
    "type": labels.event_type,
    # A position names an event, as a number names a page, so its digits are not grouped.
    "position": str,
    "long_share": labels.percentage,
    "short_share": labels.percentage,
}
#: The columns that hold an account's id.
ACCOUNT_COLUMNS = ("account", "member", "parent", "buyer", "seller")


class Column(NamedTuple):
    name: str
    label: str
    style: str
    #: The address that sorts by it, and "ascending" or "descending" if the rows are in its order now.
    sort_link: str | None = None
    order: str | None = None


@dataclass(frozen=True)
class PageTable:
    title: str
    columns: list[Column]
    rows: list[list[Cell]]
    totals: list[Cell] | None = None
    #: The address of each format.
    downloads: dict[str, str] = field(default_factory=dict)
    #: Where the rows that are left out can be seen.
    more: str | None = None


@cache
def _columns(row: type) -> list[Column]:
    columns = []
    for name, hint in get_type_hints(row).items():
        is_figure = (get_args(hint) or [hint])[0] in (int, Decimal) and name != "position"
        style = "figure" if is_figure else "" if row is CallRow else _STYLES.get(name, "")
        label = "Net" if name == "amount" and "received" in get_type_hints(row) else labels.label(name.rstrip("_"))
        columns.append(Column(name.rstrip("_"), label, style))
    if row is BalanceRow:  # The report has its fees last, but a reader looks for them among the balance's other parts.
        names = [each.name for each in columns]
        columns.insert(names.index("balance"), columns.pop(names.index("fees")))
    for name, summary in SUMMARIES.get(row, {}).items():
        columns = [each for each in columns if each.name not in summary.replaces]
        columns.append(Column(name, labels.label(name), summary.style))
    return columns


def page_table(
    title: str,
    kind: type[R],
    rows: Sequence[R],
    links: Links,
    without: Collection[str] = (),
    corrected: Sequence[bool] = (),
) -> PageTable:
    columns = [each for each in _columns(kind) if each.name not in without]
    columns += [Column("corrected", "", "mark")] if any(corrected) else []
    columns.sort(key=lambda each: each.style == "data")  # It has a line of its own, after the others.
    cells = [
        [_mark(row, is_corrected, links) if each.name == "corrected" else _cell(row, each, links) for each in columns]
        for row, is_corrected in zip_longest(rows, corrected)
    ]
    return PageTable(title, columns, cells)


def with_names(table: PageTable, names_of: Callable[[Collection[str]], Mapping[str, str | None]]) -> PageTable:
    """Each account's id has its name beside it, unless the table has a column for that."""
    has_names = any(each.name == "name" for each in table.columns)
    places = [n for n, each in enumerate(table.columns) if each.name in ACCOUNT_COLUMNS[has_names:]]
    names = names_of({row[n].text for row in table.rows for n in places if row[n].text})
    for row in table.rows:
        for n in (each for each in places if names.get(row[each].text)):
            row[n] = row[n]._replace(aside=names[row[n].text], style="named")
    return table


def with_corrections_linked(table: PageTable, rows: Sequence[object], mentions: Mentions) -> PageTable:
    for n, column in enumerate(table.columns):
        cells = [line for line, row in zip(table.rows, rows, strict=True) if _names_corrections(row, column.name)]
        linked = mentions.linked((line[n].text for line in cells), IN_PROSE if column.style == "prose" else IN_A_LIST)
        for line in cells:
            line[n] = line[n]._replace(pieces=linked[line[n].text])
    return table


def _names_corrections(row: object, column: str) -> bool:
    return column in ("correction", "message") or (
        column == "id" and isinstance(row, ChangeRow) and row.kind == "correction"
    )


def with_undo_marks(table: PageTable, marks: Sequence[str], links: Links) -> PageTable:
    """For the list of events. A marked event loses its links, since what it names may no longer be in the books."""
    if not any(marks):
        return table
    rows = []
    for (*cells, line_below), mark in zip(table.rows, marks, strict=True):
        if mark:
            cells = [each._replace(link=None) for each in cells]
        rows.append([*cells, Cell("", mark, "mark", links.to("/ingests") if mark else None), line_below])
    *columns, below = table.columns
    return replace(table, columns=[*columns, Column("undone", "", "mark"), below], rows=rows)


def with_sorting(table: PageTable, report: Report[Any], sort: str | None, link: Callable[[str], str]) -> PageTable:
    """Each heading leads to the order of its column: figures from the largest, and the present order reversed."""
    sort = (sort or report.first_in_order).lower()

    def sortable(column: Column) -> Column:
        order = {column.name: "ascending", f"-{column.name}": "descending"}.get(sort)
        descend = order == "ascending" if order else column.style == "figure"
        return column._replace(sort_link=link(f"-{column.name}" if descend else column.name), order=order)

    return replace(table, columns=[sortable(each) if each.name in report.sortable else each for each in table.columns])


def with_totals(table: PageTable, rows: int, sums: Mapping[str, Decimal | int]) -> PageTable:
    """With a last line that holds the sums of all the rows, on whichever page they are."""
    columns = [each for each in table.columns[1:] if each.style != "data"]
    cells = [_figure(each, sums[each.name]) if each.name in sums else Cell("", "", "") for each in columns]
    return replace(table, totals=[Cell("", f"Total of {labels.shown(rows)}", "total"), *cells])


def _cell(row: Any, column: Column, links: Links) -> Cell:
    if column.name == "why":
        charge = {"from": row.date, "code": row.code, "account": row.account, "kind": row.kind}
        return Cell("", "Why", "why", links.to("/grounds", charge))
    if summary := SUMMARIES.get(type(row), {}).get(column.name):
        return Cell(column.label, summary.text(row), column.style)
    if (value := getattr(row, "from_" if column.name == "from" else column.name)) is None:
        return Cell(column.label, "", column.style)
    if column.name == "data":
        whole = msgspec.json.format(msgspec.json.encode(value), indent=0).decode()
        return Cell(column.label, labels.event_data(value), column.style, details=whole)
    if column.name == "kind" and isinstance(row, ChargeRow):  # A refund must not read as a second penalty.
        return Cell(column.label, charges.heading(row.kind, row.amount), "wraps")
    if column.name == "by" and isinstance(row, IngestRow):
        return Cell(column.label, value, "", aside="checked by its token" if row.checked else "claimed, not checked")
    if column.name in _WORDED:
        return Cell(
            column.label, labels.words(value), f"status {value}" if column.name in ("status", "outcome") else ""
        )
    if column.style == "figure":
        return _figure(column, value)
    text = _SPELLINGS.get(column.name, labels.shown)(value)
    return Cell(column.label, text, column.style, _link(row, column.name, value, links))


def _figure(column: Column, value: Decimal | int) -> Cell:
    alarming = value < 0 or (value and column.name in ("shortfall", "failed"))
    return Cell(
        column.label, _SPELLINGS.get(column.name, labels.shown)(value), "figure minus" if alarming else "figure"
    )


def _link(row: object, column: str, value: Any, links: Links) -> str | None:
    match column:
        case "account" | "buyer" | "seller":
            return links.account(value)
        case "member" | "parent":
            return links.member(value)
        case "code":
            return links.series(value)
        case "id" if isinstance(row, TradeRow):
            return links.to("/search", {"q": value})
        case "id" if isinstance(row, CorrectionRow):
            return links.correction(value)
        case "position" if isinstance(row, IngestRow) and row.undo_position:  # Only since then are its events marked.
            return links.events_until(value, row.undo_position)
        case "position" if isinstance(row, IngestRow | SealRow | ChangeRow):
            return links.to("/history", {"known_at": value, "as_of": None})
        case "obligation" if isinstance(row, GroundRow):
            return f"{links.obligation(value)}#event-{row.position}"
        case "id" if isinstance(row, MovementRow | ChangeRow):
            return None
        case "id" | "obligation":
            return links.obligation(value)
    return None


def _mark(row: object, is_corrected: bool, links: Links) -> Cell:
    """It leads to the corrections of all dates, since one that changed the row may be later than the view's day."""
    if not is_corrected:
        return Cell("", "", "mark")
    about = {name: getattr(row, name, None) for name in ("account", "code")}
    return Cell("", "Corrected", "mark", links.to("/corrections", about | {"as_of": None}))
