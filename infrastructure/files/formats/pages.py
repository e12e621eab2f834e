"""A response of ISS: its named blocks, and the cursor that tells which page of the whole it is."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from clearbook.infrastructure.files.formats.grid import GridRow
from clearbook.infrastructure.files.layouts.layout import key

_BLOCK_NAME = re.compile(r"[a-z][a-z_.]+")
_NOT_BLOCKS = {"total", "totals", "sum"}


class HistoryPage(NamedTuple):
    start: int
    rows: int
    total: int


def block_rows(rows: Iterable[GridRow], wanted: str, pages: list[HistoryPage]) -> Iterator[GridRow]:
    """The rows of one block, which they begin inside. Each cursor that they hold is added to `pages`."""
    block, header, count = wanted, None, 0
    headed = True
    for line, cells in rows:
        filled = [cell.strip() for cell in cells if cell.strip()]
        if len(filled) == 1 and _BLOCK_NAME.fullmatch(cells[0].strip()) and filled[0] not in _NOT_BLOCKS:
            block, headed = filled[0], False
        elif filled and block == wanted:
            count += headed
            headed = True
            yield line, cells  # a later page's header too, which must be the same
        elif filled and not headed:
            header, headed = [key(cell) for cell in cells], True
        elif filled and header and block == f"{wanted}.cursor":
            cursor = {name: cell.strip() for name, cell in zip(header, cells, strict=False)}
            if all(re.fullmatch("[0-9]{1,12}", cursor.get(name, "")) for name in ("index", "total")):
                pages.append(HistoryPage(int(cursor["index"]), count, int(cursor["total"])))
            count = 0


def partial_files(pages: Mapping[str, list[HistoryPage]]) -> list[tuple[str, str]]:
    """A warning for each history that the files' pages do not cover. Only its total tells which one a page is of."""
    histories: dict[int, list[tuple[HistoryPage, str]]] = defaultdict(list)
    for name, found in pages.items():
        for page in found:
            histories[page.total].append((page, name))
    warnings = []
    for total, remaining in histories.items():
        while remaining:
            names, gap, remaining = _one_history(sorted(remaining))
            if gap < total:
                cause = f"the history has {total} rows, and no file gives row {gap + 1}"
                warnings.append(("partial_file", f"{', '.join(names)}: {cause}; fetch the next page with start={gap}"))
    return warnings


def _one_history(pages: list[tuple[HistoryPage, str]]) -> tuple[list[str], int, list[tuple[HistoryPage, str]]]:
    """The files of one history, the first row that they lack, and the pages of other histories of the same length."""
    taken: dict[int, str] = {}
    reached, others = 0, []
    for page, name in pages:
        if page.start in taken:
            others.append((page, name))
            continue
        taken[page.start] = name
        if page.start <= reached:
            reached = max(reached, page.start + page.rows)
    return list(dict.fromkeys(taken.values())), reached, others
