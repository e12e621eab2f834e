"""For each kind of column, the function that turns a cell into the plain spelling that records take."""

import re
from collections.abc import Callable, Iterable
from functools import partial

from clearbook.domain.records.fields import LONGEST_NAME
from clearbook.domain.records.models import RECORDS
from clearbook.infrastructure.files.fault import Ambiguous
from clearbook.infrastructure.files.layouts.layout import Kind
from clearbook.infrastructure.files.options import ReadOptions
from clearbook.infrastructure.files.values.dates import DateFormat, Dates
from clearbook.infrastructure.files.values.names import Names
from clearbook.infrastructure.files.values.numbers import Habit, Numbers

# Gives nothing for an empty cell, and raises ValueError with the cause and the remedy.
Reader = Callable[[str], str]

_MOST_REMEMBERED = 2**15
_DASHES = {"-", "–", "—"}
_NULLS = {"null", "\\n", "n/a"}
_SIDES = dict.fromkeys(("buy", "b", "bought", "bot", "купля", "покупка", "к"), "buyer") | dict.fromkeys(
    ("sell", "s", "sold", "sld", "продажа"), "seller"
)
# A statement of cash has these words beside `deposit`. They are types of record only beside the table's own type.
_ALSO_KINDS_OF_PAYMENT = ("fee", "transfer")
_FLAGS = {"y": "true", "да": "true", "истина": "true", "n": "false", "нет": "false", "ложь": "false"}
# QUIK follows a code with its market: `ROSN-12.12 [ФОРТС фьючерсы]`.
_MARKET = re.compile(r"\[[^\[\]]*\]$")


def reader(
    kind: Kind, record_type: str, column: Callable[[], Iterable[str]], options: ReadOptions, habit: Habit
) -> Reader:
    """`column` gives all of the column's cells, and is called only if one of them is in doubt."""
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
        case Kind.DAY | Kind.TIME | Kind.MOMENT:
            chosen = DateFormat.parse(options.date_format) if options.date_format else None
            read = partial(_figure, Dates(column, chosen, timed=kind is not Kind.DAY).read)
            read = partial(_dated, read) if kind is Kind.MOMENT else read
        case Kind.TYPE:
            read = partial(_type, record_type, column)
        case _:
            read = {Kind.CODE: _code, Kind.FLAG: _flag, Kind.SIDE: _side}[kind]
    return _Remembered(read).__getitem__


class _Remembered(dict[str, str]):
    """A column repeats few values, so each is read once. That makes a clean file quick, with no rules of its own."""

    def __init__(self, read: Reader) -> None:
        self._read = read

    def __missing__(self, cell: str) -> str:
        if len(self) >= _MOST_REMEMBERED:
            self.clear()
        self[cell] = value = self._read(cell)
        return value


def _figure(read: Reader, cell: str) -> str:
    text = cell.strip()
    if text in _DASHES or text.lower() in _NULLS:
        return ""
    return read(cell) if len(text) <= LONGEST_NAME else text


def _dated(read: Reader, cell: str) -> str:
    text = read(cell)
    if text[2:3] == ":":
        raise Ambiguous("has no date; name the column of dates with --column THEIRS=date, or give --set date=DATE")
    return text


def _party(read: Reader, cell: str) -> str:
    text = read(cell)
    if text.lower() in _NULLS or text in ("nan", "NaN", "None"):
        raise ValueError("may be an account or mean that there is none; empty the cell, or give the record as JSON")
    return "" if text in _DASHES else text


def _code(cell: str) -> str:
    return _MARKET.sub("", cell.strip()).strip()


def _flag(cell: str) -> str:
    return _FLAGS.get(cell.strip().lower(), cell.strip())


def _side(cell: str) -> str:
    """The field that the row's account belongs in."""
    text = cell.strip().lower()
    if text and text not in _SIDES:
        raise ValueError("is not a side; give buy or sell")
    return _SIDES.get(text, "")


def _type(record_type: str, column: Callable[[], Iterable[str]], cell: str) -> str:
    """A `type` column may mean anything, but must not name another type of record."""
    text = cell.strip().lower()
    if text in _ALSO_KINDS_OF_PAYMENT and all(each.strip().lower() != record_type for each in column()):
        return ""
    if text in RECORDS and text != record_type:
        raise ValueError(f"is not {record_type}, which the table was taken for; give one type to a table, and --type")
    return ""
