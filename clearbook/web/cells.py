"""A table's rows as HTML. A template takes several times as long over the hundreds of cells on a page."""

from collections.abc import Iterable
from functools import lru_cache
from html import escape
from typing import NamedTuple

from markupsafe import Markup

# A longer text is wrapped in a narrow cell, so that it cannot push the amounts out of view.
_LONGEST_UNWRAPPED = 24


class Piece(NamedTuple):
    """A part of a text, which may be a link."""

    text: str
    link: str | None = None


class Cell(NamedTuple):
    label: str
    text: str
    style: str
    link: str | None = None
    #: What a line under its row shows when it is opened.
    details: str | None = None
    #: What is said in small print after it, such as an account's name.
    aside: str | None = None
    #: The text again, if parts of it are links.
    pieces: tuple[Piece, ...] = ()


def with_links(pieces: Iterable[Piece]) -> Markup:
    return Markup("".join(_anchor(*each) for each in pieces))


def _anchor(text: str, link: str | None) -> str:
    return f'<a href="{escape(link)}">{escape(text)}</a>' if link else escape(text)


def table_rows(rows: Iterable[list[Cell]]) -> Markup:
    return Markup("\n".join(map(_row, rows)))


def _row(cells: list[Cell]) -> str:
    if (last := cells[-1]).style == "data":  # Too long for a column, it has a line of its own.
        return _row(cells[:-1]) + _line_below(last, len(cells) - 1)
    return f"<tr>{''.join(map(_cell, cells))}</tr>"


def _line_below(cell: Cell, columns: int) -> str:
    content = escape(cell.text)
    if cell.details:
        content = f"<details><summary>{content}</summary><pre>{escape(cell.details)}</pre></details>"
    return content and f'\n<tr class="data"><td colspan="{columns}">{content}</td></tr>'


def _cell(cell: Cell) -> str:
    label, text, style, link, _, aside, pieces = cell
    content = str(with_links(pieces)) if pieces else _anchor(text, link)
    if aside:
        content += f" <small>{escape(aside)}</small>"
    if not style and len(text) > _LONGEST_UNWRAPPED:
        style = "long"
    return f"{_opening(style, label)}{content}</td>"


@lru_cache
def _opening(style: str, label: str) -> str:
    return f'<td class="{escape(style)}" data-label="{escape(label)}">'
