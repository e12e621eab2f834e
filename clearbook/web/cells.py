"""A table's rows as HTML. A template takes several times as long over the hundreds of cells on a page."""

from collections.abc import Iterable
from functools import lru_cache
from html import escape
from typing import NamedTuple

from markupsafe import Markup


class Cell(NamedTuple):
    label: str
    text: str
    style: str
    link: str | None = None


def table_rows(rows: Iterable[list[Cell]]) -> Markup:
    return Markup("\n".join(map(_row, rows)))


def _row(cells: list[Cell]) -> str:
    if (last := cells[-1]).style == "data":  # Too long for a column, it has a line of its own.
        return f'{_row(cells[:-1])}\n<tr class="data"><td colspan="{len(cells) - 1}">{escape(last.text)}</td></tr>'
    return f"<tr>{''.join(map(_cell, cells))}</tr>"


def _cell(cell: Cell) -> str:
    label, text, style, link = cell
    content = f'<a href="{escape(link)}">{escape(text)}</a>' if link else escape(text)
    return f"{_opening(style, label)}{content}</td>"


@lru_cache
def _opening(style: str, label: str) -> str:
    return f'<td class="{escape(style)}" data-label="{escape(label)}">'
