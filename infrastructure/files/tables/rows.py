"""From one row of a recognised table to the fields of its records."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from operator import itemgetter

from clearbook.domain.records.models import Record
from clearbook.domain.refusal import quote
from clearbook.infrastructure.files.formats.grid import Exact, Row
from clearbook.infrastructure.files.layouts.layout import Fields, Kind
from clearbook.infrastructure.files.options import ReadOptions
from clearbook.infrastructure.files.tables.matching import Match
from clearbook.infrastructure.files.values.cells import Reader, reader
from clearbook.infrastructure.files.values.numbers import Habit


class RowReader:
    """Raises ValueError with the column, the value, the cause and the remedy."""

    def __init__(self, match: Match, body: Callable[[], Iterable[Row]], separator: str | None, options: ReadOptions):
        self._layout = match.layout
        self._headings = match.headings
        self._body = body
        self._options = options
        self._places = {field: places[0] for field, places in match.places.items()}
        present = match.places.keys() | match.values.keys()
        self._dated = self._layout.moment if "date" in present else None
        self._sided = "side" in present
        #: Whether a row's fields are its record as they stand.
        self.plain = not (self._dated or self._sided or self._layout.records)
        numbers = [place for field, place in self._places.items() if self._kind(field) is Kind.NUMBER]
        point = separator == "," or self._layout.decimal_point
        self._habit = Habit(partial(self._cells, *numbers), options.decimal, point)
        self._readers = [self._reader(field, partial(self._cells, place)) for field, place in self._places.items()]
        self._given = {"type": self._layout.type} | {
            field: _told(f"--set {field}", self._reader(field, list), _as_typed(self._kind(field), value))
            for field, value in match.values.items()
        }

    def fields(self, rows: list[list[str]]) -> list[Fields]:
        """Works down each column in turn, which is much quicker than along each row."""
        found = [self._given.copy() for _ in rows]
        for (field, place), read in zip(self._places.items(), self._readers, strict=True):
            try:
                for fields, value in zip(found, map(read, map(itemgetter(place), rows)), strict=True):
                    if value:
                        fields[field] = value
            except ValueError:
                for cells in rows:
                    _told(self._headings[place].strip()[:40], read, cells[place])
                raise
        return found

    def records(self, fields: Fields) -> Sequence[Fields | Record]:
        if self._dated:
            _join_date(fields, self._dated, in_row="date" in self._places)
        if self._sided:
            _place_account(fields)
        return self._layout.records(fields) if self._layout.records else [fields]

    def _kind(self, field: str) -> Kind:
        return Kind.MOMENT if field == self._layout.moment and not self._dated else self._layout.columns[field].kind

    def _reader(self, field: str, column: Callable[[], Iterable[str]]) -> Reader:
        return reader(self._kind(field), self._layout.type, column, self._options, self._habit)

    def _cells(self, *places: int) -> Iterator[str]:
        return (cells[place] for _, cells in self._body() for place in places if place < len(cells))


def _as_typed(kind: Kind, value: str) -> str:
    """On a command line, a point is a decimal point."""
    return Exact(value) if kind is Kind.NUMBER and value.replace(".", "", 1).isdigit() else value


def _told(name: str, read: Reader, cell: str) -> str:
    try:
        return read(cell)
    except ValueError as error:
        raise type(error)(f"{name} {quote(cell.strip())} {error}") from None


def _join_date(fields: Fields, moment: str, in_row: bool) -> None:
    day, time = fields.pop("date", ""), fields.get(moment, "")
    if not day or not time:
        return
    if time[2:3] == ":":
        fields[moment] = f"{day.partition('T')[0]}T{time}"
    elif in_row and time[4:5] == "-" and time[:10] != day[:10]:
        raise ValueError(
            f"the date {quote(day)} is not that of the time {quote(time)}; "
            "if it is the trading day, say so with --column date=trading_day"
        )


def _place_account(fields: Fields) -> None:
    party, account = fields.pop("side", ""), fields.pop("account", "")
    if not party or not account:
        raise ValueError(f"the {'account' if party else 'side'} is missing; add it")
    if fields.setdefault(party, account) != account:
        raise ValueError(f"the account {quote(account)} is not the {party}, as its side says; correct one of them")
