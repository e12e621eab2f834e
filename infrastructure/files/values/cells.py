"""For each kind of column, the function that turns a cell into the plain spelling that records take."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import assert_never

from clearbook.domain.codes import is_code
from clearbook.domain.records.fields import LONGEST_NAME
from clearbook.domain.records.models import RECORDS
from clearbook.infrastructure.files.formats.grid import UNCALCULATED
from clearbook.infrastructure.files.layouts.layout import Kind
from clearbook.infrastructure.files.options import ReadOptions
from clearbook.infrastructure.files.values.dates import DateFormat, Dates
from clearbook.infrastructure.files.values.looks import NO_SERIES, bare_code
from clearbook.infrastructure.files.values.names import Names
from clearbook.infrastructure.files.values.numbers import Habit, Numbers
from clearbook.infrastructure.files.values.sides import read_side

# Gives nothing for an empty cell, and raises ValueError with the cause and the remedy.
Reader = Callable[[str], str]

_MOST_REMEMBERED = 2**15
_DASHES = {"-", "–", "—"}
_NULLS = {"null", "\\n", "n/a"}
# Statements have these words beside `deposit` or `outright`. They are types of record only beside the table's own.
_ALSO_OTHER_KINDS = ("fee", "transfer", "account", "spread", "seal")
_FLAGS = {"y": "true", "да": "true", "истина": "true", "n": "false", "нет": "false", "ложь": "false"}


def reader(
    kind: Kind,
    record_type: str,
    column: Callable[[], Iterable[str]],
    options: ReadOptions,
    habit: Habit,
    zoned: bool = False,
    check: Callable[[str], None] | None = None,
) -> Reader:
    """`column` gives all of the column's cells, and is called only if one of them is in doubt.

    `zoned` is for times that --timezone will move. `check` sees each distinct value once it is read.
    """
    read: Reader
    match kind:
        case Kind.ID:
            return Names(column, numbered=True).read  # ids seldom repeat, so remembering them would only cost
        case Kind.TEXT:
            read = Names(column, numbered=False).read
        case Kind.PARTY:
            read = partial(_party, Names(column, numbered=False).read)
        case Kind.NUMBER:
            read = partial(_figure, Numbers(column, habit).read)
        case Kind.DAY | Kind.TIME:
            chosen = DateFormat.parse(options.date_format) if options.date_format else None
            read = partial(_figure, Dates(column, chosen, timed=kind is Kind.TIME, zoned=zoned).read)
        case Kind.TYPE:
            read = partial(_type, record_type, column)
        case Kind.SIDE:
            read = partial(read_side, column)
        case Kind.CODE | Kind.SERIES | Kind.FLAG:
            read = {Kind.CODE: bare_code, Kind.SERIES: _series, Kind.FLAG: _flag}[kind]
        case Kind.NOTE:
            return str.strip
        case _:
            assert_never(kind)
    if kind is not Kind.TYPE:
        read = partial(_calculated, read)
    return _Remembered(partial(_checked, read, check) if check else read).__getitem__


class _Remembered(dict[str, str]):
    """A column repeats few values, so each is read once. That makes a clean file quick, with no rules of its own."""

    def __init__(self, read: Reader) -> None:
        self._read = read

    def __missing__(self, cell: str) -> str:
        if len(self) >= _MOST_REMEMBERED:
            self.clear()
        self[cell] = value = self._read(cell)
        return value


def is_nothing(text: str) -> bool:
    return not text or text in _DASHES or text.lower() in _NULLS


def _figure(read: Reader, cell: str) -> str:
    text = cell.strip()
    if is_nothing(text):
        return ""
    return read(cell) if len(text) <= LONGEST_NAME else text


def _calculated(read: Reader, cell: str) -> str:
    if cell == UNCALCULATED:
        raise ValueError("is a formula with no saved result; open the workbook in a spreadsheet, recalculate and save")
    return read(cell)


def _checked(read: Reader, check: Callable[[str], None], cell: str) -> str:
    check(text := read(cell))
    return text


def _party(read: Reader, cell: str) -> str:
    text = read(cell)
    if text.lower() in _NULLS or text in ("nan", "NaN", "None"):
        raise ValueError("may be an account or mean that there is none; empty the cell, or give the record as JSON")
    return "" if text in _DASHES else text


def _series(cell: str) -> str:
    if (code := bare_code(cell)) and not is_code(code):
        raise ValueError(NO_SERIES)
    return code


def _flag(cell: str) -> str:
    return _FLAGS.get(cell.strip().lower(), cell.strip())


def _type(record_type: str, column: Callable[[], Iterable[str]], cell: str) -> str:
    """A `type` column may mean anything, but must not name another type of record."""
    text = cell.strip().lower()
    if text in _ALSO_OTHER_KINDS and all(each.strip().lower() != record_type for each in column()):
        return ""
    if text in RECORDS and text != record_type:
        raise ValueError(f"is not {record_type}, which the table was taken for; give one type to a table, and --type")
    return ""
