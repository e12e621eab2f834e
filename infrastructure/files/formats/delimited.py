"""CSV and its kin, as a grid."""

import csv
import io
import re
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, islice

from clearbook.infrastructure.files import limits
from clearbook.infrastructure.files.fault import FileFault
from clearbook.infrastructure.files.formats.grid import Grid, GridRow, Unsplit
from clearbook.infrastructure.files.formats.text import BLANK, Text

_SEPARATORS = ",;\t|"
_BLOCKS_KEPT = 5
_DECLARED = re.compile(r'"?sep=([^"\w\r\n])', re.IGNORECASE)


def delimited(text: Text, count_known: Callable[[list[str]], int], width: int, go_on: bool) -> Grid:
    """The separator is the one that splits some line near the top into the most known column names.

    Where there are none, it is the one that gives `width` cells, which is how many --header names.
    With `go_on`, a line whose quote is never closed is a row that cannot be read, and not the end of the file.
    """
    head = list(islice((line for line in _Lines(text) if line.strip(BLANK)), limits.ROWS_ABOVE_HEADER + 1))

    def merit(separator: str) -> tuple[int, bool, int]:
        rows = ([cell.strip('"') for cell in line.split(separator, limits.MOST_COLUMNS)] for line in head)
        return max(((count_known(cells), len(cells) == width, len(cells)) for cells in rows), default=(0, False, 0))

    declared = _DECLARED.match(head[0]) if head else None
    separator = declared[1] if declared else max(_SEPARATORS, key=merit)
    return Grid("CSV", partial(_rows, text, separator, go_on), separator, partial(_is_one_table, text, separator))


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
        # An open quote swallows no more than the limit of a cell, which these blocks hold for any ordinary row.
        self._recent: deque[list[str]] = deque(maxlen=_BLOCKS_KEPT)
        self._count = 0
        #: The last line that is known to have been read.
        self.given = 0

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(self._blocks())

    def since(self, line: int, most: int | None = None) -> list[str]:
        """From that line to the last that was `given`."""
        found, last, before = list[str](), line + most - 1 if most else self.given, self._count
        for block in reversed(self._recent):
            before -= len(block)
            found[:0] = block[max(0, line - 1 - before) : max(0, last - before)]
        if before >= line:
            raise FileFault("the row is far too long; look for a quote that is never closed", line)
        return found

    def _blocks(self) -> Iterator[list[str]]:
        with self._text.open() as file:
            while block := file.read(2**16) + file.readline(limits.LONGEST_LINE + 1):
                # Joined files have a byte-order mark at each seam.
                lines = list(io.StringIO(block.replace("\ufeff", ""), newline=""))
                self._recent.append(lines)
                self._count += len(lines)
                if len(block) > limits.LONGEST_LINE and lines and len(lines[-1]) > limits.LONGEST_LINE:
                    cause = f"the line is over {limits.LONGEST_LINE:,} characters; give one row to a line"
                    raise FileFault(cause, self._count)
                yield lines


def _rows(text: Text, separator: str, go_on: bool) -> Iterator[GridRow]:
    lines = _Lines(text)
    unread, line = iter(lines), 1
    while True:
        # Without `strict`, a stray quote would swallow the rows after it.
        reader = csv.reader(chain(lines.since(line), unread), delimiter=separator, skipinitialspace=True, strict=True)
        first = line
        try:
            for cells in reader:
                if cells:
                    yield line, cells
                line = first + reader.line_num
            return
        except csv.Error as error:
            is_loose = first + reader.line_num == line + 1 and "expected after" in str(error)
            if not is_loose and not go_on:
                raise FileFault(_cause(error), line) from None
            cause = _cause(error)
        lines.given = max(lines.given, first + reader.line_num - 1)
        whole = lines.since(line, 1)[0]
        yield line, _loosely(whole, separator, line) if is_loose else [Unsplit.of(whole.rstrip("\r\n"), cause)]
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
