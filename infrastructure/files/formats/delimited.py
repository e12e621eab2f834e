"""CSV and its kin, as a grid."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, islice

from clearbook.infrastructure.files import limits
from clearbook.infrastructure.files.fault import FileFault
from clearbook.infrastructure.files.formats.grid import Grid, GridRow
from clearbook.infrastructure.files.formats.text import BLANK, Text

_SEPARATORS = ",;\t|"
_DECLARED = re.compile(r'"?sep=([^"\w\r\n])', re.IGNORECASE)


def delimited(text: Text, count_known: Callable[[list[str]], int], width: int) -> Grid:
    """The separator is the one that splits some line near the top into the most known column names.

    Where there are none, it is the one that gives `width` cells, which is how many --header names.
    """
    head = list(islice((line for line in _Lines(text) if line.strip(BLANK)), limits.ROWS_ABOVE_HEADER + 1))

    def merit(separator: str) -> tuple[int, bool, int]:
        rows = ([cell.strip('"') for cell in line.split(separator, limits.MOST_COLUMNS)] for line in head)
        return max(((count_known(cells), len(cells) == width, len(cells)) for cells in rows), default=(0, False, 0))

    declared = _DECLARED.match(head[0]) if head else None
    separator = declared[1] if declared else max(_SEPARATORS, key=merit)
    return Grid("CSV", partial(_rows, text, separator), separator, partial(_is_one_table, text, separator))


def _is_one_table(text: Text, separator: str) -> bool:
    """Whether every line below the first has a figure in some cell, as no title or header does."""
    mark = re.escape(separator)
    figure = rf'"?[0-9][0-9.,:T-]*"?(?:{mark}|$)'
    without_figures = re.compile(rf"\n(?![0-9]+{mark}|[^\n]*{mark}{figure})[^\n]", re.MULTILINE)
    with text.path.open(encoding=text.encoding) as file:
        file.readline(limits.LONGEST_LINE)
        while block := file.read(2**16) + file.readline(limits.LONGEST_LINE):
            if len(block) > limits.LONGEST_LINE or without_figures.search(f"\n{block}"):
                return False
    return True


class _Lines:
    """A file's lines, a block at a time, so that no Python code runs for each of them."""

    def __init__(self, text: Text) -> None:
        self._text = text
        self._block: list[str] = []
        self._before = 0

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(self._blocks())

    def recent(self, line: int) -> str:
        return self._block[line - self._before - 1]

    def _blocks(self) -> Iterator[list[str]]:
        with self._text.open() as file:
            while block := file.read(2**16) + file.readline(limits.LONGEST_LINE + 1):
                self._before += len(self._block)
                # Joined files have a byte-order mark at each seam.
                self._block = list(io.StringIO(block.replace("\ufeff", ""), newline=""))
                if len(block) > limits.LONGEST_LINE and self._block and len(self._block[-1]) > limits.LONGEST_LINE:
                    line = self._before + len(self._block)
                    raise FileFault(
                        f"the line is over {limits.LONGEST_LINE:,} characters; give one row to a line", line
                    )
                yield self._block


def _rows(text: Text, separator: str) -> Iterator[GridRow]:
    lines = _Lines(text)
    # Without `strict`, a stray quote would swallow the rows after it.
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    while True:
        try:
            for cells in reader:
                if cells:
                    yield line, cells
                line = reader.line_num + 1
            return
        except csv.Error as error:
            if reader.line_num > line or "expected after" not in str(error):
                raise FileFault(_cause(error), line) from None
        yield line, _loosely(lines.recent(line), separator, line)
        line += 1


def _loosely(text: str, separator: str, line: int) -> list[str]:
    """Text after a closing quote on the same line, as in `"Firm" Ltd`, swallows nothing."""
    try:
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise FileFault(_cause(error), line) from None


def _cause(error: csv.Error) -> str:
    if "field limit" in str(error):
        return f"a cell is over {csv.field_size_limit():,} characters; look for a quote that is never closed"
    return "a quote opens here and is not closed where a cell ends; close it, or fetch the file again if it is cut off"
