"""From one row of a recognised table to the fields of its records."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from operator import itemgetter

from clearbook.domain.records import fields as f
from clearbook.domain.records.models import Record
from clearbook.domain.refusal import quote
from clearbook.infrastructure.files.fault import Ambiguous
from clearbook.infrastructure.files.formats.grid import Exact, GridRow, cell_at
from clearbook.infrastructure.files.layouts.layout import Fields, Kind
from clearbook.infrastructure.files.layouts.market import stated
from clearbook.infrastructure.files.options import ReadOptions
from clearbook.infrastructure.files.tables import advice
from clearbook.infrastructure.files.tables.header import Header
from clearbook.infrastructure.files.trades.placing import from_zone
from clearbook.infrastructure.files.values.cells import Reader, is_nothing, reader
from clearbook.infrastructure.files.values.dates import has_date, is_time_of_day
from clearbook.infrastructure.files.values.looks import is_future
from clearbook.infrastructure.files.values.names import are_plain
from clearbook.infrastructure.files.values.numbers import Habit, is_plain_number

_NAMES_MOSCOW = re.compile(r"\b(?:msk|мск)\b", re.IGNORECASE)


class RowReader:
    """Raises ValueError with the column, the value, the cause and the remedy."""

    def __init__(
        self, header: Header, body: Callable[[], Iterable[GridRow]], separator: str | None, options: ReadOptions
    ):
        self._header, self._match, self._layout = header, header.match, header.match.layout
        self._body = body
        self._options = options
        self._places = {field: places[0] for field, places in self._match.places.items()}
        present = {*self._places, *self._match.values, *self._match.derived}
        moment = self._layout.moment
        self._dated = moment if "date" in present else None
        self._sided = "side" in present
        parties = (each for each in ("buyer", "seller") if each in self._places and "account" not in self._places)
        self._lone_party = next(parties, None)
        heading = self._match.heading(moment) if moment in self._places else ""
        in_moscow = moment not in present or self._layout.moscow_time or _NAMES_MOSCOW.search(heading)
        #: The zone of this table's times, if it is not Moscow's.
        self.zone = None if in_moscow else options.zone
        #: Whether a row's fields are its record as they stand.
        self.plain = not (self._dated or self._sided or self._layout.records or self.zone)
        numbers = [place for field, place in self._places.items() if self._kind(field) is Kind.NUMBER]
        point = separator == "," or self._layout.decimal_point
        self._habit = Habit(partial(self._all_cells, *numbers), options.decimal, point)
        #: For each remark that a row had to go without, the first such value and why.
        self.dropped: dict[str, str] = {}
        self._readers = [
            partial(self._remark, field, read) if field in self._layout.remarks else read
            for field, place in self._places.items()
            for read in [self._reader(field, place)]
        ]
        self._given = {"type": self._layout.type} | {
            field: _told(f"--set {field}", self._reader(field, None), _as_typed(self._kind(field), value))
            for field, value in self._match.values.items()
        }

    def fields(self, rows: list[list[str]]) -> list[Fields]:
        """Works down each column in turn, which is much quicker than along each row."""
        found = [self._given.copy() for _ in rows]
        for (field, place), read in zip(self._places.items(), self._readers, strict=True):
            column = list(map(itemgetter(place), rows))
            as_they_are = self._kind(field) is Kind.ID and are_plain(column)
            try:
                for fields, value in zip(found, column if as_they_are else map(read, column), strict=True):
                    if value:
                        fields[field] = value
            except ValueError:
                for cell in column:
                    _told(self._match.headings[place], read, cell)
                raise
        return found

    def as_far_as_read(self, cells: list[str]) -> tuple[Fields, set[str]]:
        """The fields of a row, with each cell that cannot be read as it stands; and which fields those are."""
        fields, unread = self._given.copy(), set()
        for (field, place), read in zip(self._places.items(), self._readers, strict=True):
            try:
                value = read(cell := cell_at(cells, place))
            except ValueError as error:
                # Away from its table, a doubtful 21.000 would pass for a plain number.
                value = cell.strip() + "?" * (isinstance(error, Ambiguous) and is_plain_number(cell.strip()))
                unread.add(field)
            if value:
                fields[field] = value
        return fields, unread

    def records(self, fields: Fields) -> Sequence[Fields | Record]:
        if self._dated:
            self._join_date(fields, self._dated)
        if self.zone and (moment := self._layout.moment) and has_date(fields.get(moment, "")):
            fields[moment] = from_zone(fields[moment], self.zone)
        if self._sided:
            if "side" in self._match.derived:
                _side_from_quantities(fields)
            self._place_account(fields)
        return self._layout.records(fields) if self._layout.records else [fields]

    def number_reader(self, place: int) -> Reader:
        """For a column of numbers that is no field of the record."""
        read = reader(Kind.NUMBER, self._layout.type, partial(self.cells, place), self._options, self._habit)
        return partial(_told, self._match.headings[place], read)

    def cells(self, *places: int) -> Iterator[str]:
        """All the cells of these columns. Rows that --only-listed is sure to leave out have no say."""
        code = self._places.get("code") if self._options.only_listed else None
        rows = (cells for _, cells in self._body() if code is None or is_future(cell_at(cells, code)))
        return (cells[place] for cells in rows for place in places if place < len(cells))

    def _all_cells(self, *places: int) -> Iterator[str]:
        return (cells[place] for _, cells in self._body() for place in places if place < len(cells))

    def _kind(self, field: str) -> Kind:
        return self._layout.columns[field].kind

    def _reader(self, field: str, place: int | None) -> Reader:
        """`place` is None for a value of --set."""
        kind = self._kind(field)
        # Any row shows how the table writes dates and sides, whatever its instrument.
        cells = self._all_cells if kind in (Kind.DAY, Kind.TIME, Kind.SIDE) else self.cells
        column: Callable[[], Iterable[str]] = list if place is None else partial(cells, place)
        if field != self._layout.moment:
            return reader(kind, self._layout.type, column, self._options, self._habit)
        dated = self._dated or (self._options.trading_day and self._layout.type == "trade")
        check = None if dated else self._require_date
        return reader(kind, self._layout.type, column, self._options, self._habit, bool(self.zone), check)

    def _remark(self, field: str, read: Reader, cell: str) -> str:
        try:
            text = read(cell)
            return "" if is_nothing(text) else (f.name if field == "reference" else f.free_text)(text)
        except ValueError as error:
            self.dropped.setdefault(field, f"{quote(cell.strip())} {str(error).partition(';')[0]}")
            return ""

    def _require_date(self, moment: str) -> None:
        if is_time_of_day(moment):
            raise Ambiguous(f"has no date; {advice.undated(self._match, self._header.sample)}")

    def _join_date(self, fields: Fields, moment: str) -> None:
        day, time = fields.pop("date", ""), fields.get(moment, "")
        if not day or not time:
            return
        if is_time_of_day(time):
            fields[moment] = f"{day.partition('T')[0]}T{time}"
        elif "date" in self._places and has_date(time) and time[:10] != day[:10]:
            option = advice.column_option(self._match.heading("date"), "trading_day")
            raise ValueError(
                f"the date {quote(day)} is not that of the time {quote(time)}; "
                f"if it is the trading day, say so with {option}"
            )

    def _place_account(self, fields: Fields) -> None:
        party, account = fields.pop("side", ""), fields.pop("account", "")
        if named := self._lone_party:
            if party not in ("", named):
                raise ValueError(
                    f"the row's side makes its account the {party}, but only the {named} has a column; "
                    f"if that is the account, give {advice.column_option(self._match.heading(named), 'account')}"
                )
            return
        if not party or not account:
            raise ValueError(f"the {'account' if party else 'side'} is missing; add it")
        if fields.setdefault(party, account) != account:
            raise ValueError(f"the account {quote(account)} is not the {party}, as its side says; correct one of them")
        # Some statements give a sale both its side and a minus.
        if party == "seller" and fields.get("quantity", "").startswith("-"):
            fields["quantity"] = fields["quantity"][1:]


def _as_typed(kind: Kind, value: str) -> str:
    """On a command line, a point is a decimal point."""
    return Exact(value) if kind is Kind.NUMBER and is_plain_number(value) else value


def _told(heading: str, read: Reader, cell: str) -> str:
    try:
        return read(cell)
    except ValueError as error:
        name = "".join(filter(str.isprintable, " ".join(heading[:40].split())))
        raise type(error)(f"{name} {quote(cell.strip())} {error}".lstrip()) from None


def _side_from_quantities(fields: Fields) -> None:
    """For a table that has a quantity with a sign, or a column for what was bought and another for what was sold."""
    if signed := fields.pop("signed_quantity", ""):
        fields["sold" if signed.startswith("-") else "bought"] = signed
    traded = stated(fields, "bought", "sold")
    for column in ("bought", "sold"):
        fields.pop(column, None)
    if len(traded) != 1:
        has = "both a purchase and a sale" if traded else "neither a purchase nor a sale"
        raise ValueError(f"the row has {has}; give one")
    [(column, fields["quantity"])] = traded.items()
    fields["side"] = "buyer" if column == "bought" else "seller"
