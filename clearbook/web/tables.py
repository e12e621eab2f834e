"""A report's rows as a table on a page: each cell with its text, its style and where it leads."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from typing import Any, get_args, get_type_hints

import msgspec

from clearbook.projections.reports.base import R
from clearbook.projections.reports.charge_details import GroundRow
from clearbook.projections.reports.charges import ChargeRow
from clearbook.projections.reports.trades import TradeRow
from clearbook.web import labels
from clearbook.web.cells import Cell
from clearbook.web.rendering import Links

_WORDED = ("kind", "status", "side", "session")
_STYLES = {"message": "prose", "reason": "prose", "changes": "prose", "data": "data", "ended": "wraps"}
_SPELLINGS: dict[str, Callable[[Any], str]] = {
    "message": labels.sentence,
    "data": lambda data: msgspec.json.format(msgspec.json.encode(data), indent=0).decode(),
}


@dataclass
class Sheet:
    title: str
    heading: list[Cell]
    rows: list[list[Cell]]
    csv: str | None = None
    #: Where the rows that are left out can be seen.
    more: str | None = None


@cache
def _heading(row: type) -> dict[str, Cell]:
    heading = {}
    for column, hint in get_type_hints(row).items():
        figure = (get_args(hint) or [hint])[0] in (int, Decimal)
        heading[column] = Cell(labels.label(column), "", "figure" if figure else _STYLES.get(column, ""))
    return heading | {"why": Cell("Why", "", "why")} if row is ChargeRow else heading


def sheet(title: str, kind: type[R], rows: Sequence[R], links: Links, without: Collection[str] = ()) -> Sheet:
    heading = {column: cell for column, cell in _heading(kind).items() if column not in without}
    cells = [[_cell(row, column, head, links) for column, head in heading.items()] for row in rows]
    return Sheet(title, list(heading.values()), cells)


def _cell(row: Any, column: str, head: Cell, links: Links) -> Cell:
    if column == "why":
        return _why(row, links)
    if (value := getattr(row, column)) is None:
        return head
    if column in _WORDED:
        return Cell(head.label, labels.words(value), f"status {value}" if column == "status" else "")
    if head.style == "figure":
        alarming = value < 0 or (value and column in ("shortfall", "failed"))
        return Cell(head.label, labels.shown(value), "figure minus" if alarming else "figure")
    text = _SPELLINGS.get(column, labels.shown)(value)
    return Cell(head.label, text, head.style, _link(row, column, value, links))


def _link(row: object, column: str, value: Any, links: Links) -> str | None:
    match column:
        case "account" | "buyer" | "seller":
            return links.account(value)
        case "code":
            return links.series(value)
        case "id" if isinstance(row, TradeRow):
            return links.to("/search", {"q": value})
        case "obligation" if isinstance(row, GroundRow):
            return f"{links.obligation(value)}#event-{row.position}"
        case "id" | "obligation":
            return links.obligation(value)
    return None


def _why(row: ChargeRow, links: Links) -> Cell:
    charge = {"from": row.date, "code": row.code, "account": row.account, "kind": row.kind}
    return Cell("Why", "Reason" if row.kind == "other" else "Obligations", "why", links.to("/grounds", charge))
