"""What the shape of a row tells: whether it is a record, whether its cells fit the header, and its instrument."""

from typing import cast

from clearbook.domain.refusal import Refusal, quote
from clearbook.infrastructure.files.formats.grid import Unsplit, cell_at, is_blank, is_unsplit
from clearbook.infrastructure.files.layouts.layout import Fields, Kind, key
from clearbook.infrastructure.files.tables.matching import Match
from clearbook.infrastructure.files.tables.tiers import counts_columns
from clearbook.infrastructure.files.values.dates import has_date, is_time_of_day
from clearbook.infrastructure.files.values.looks import (
    bare_code,
    has_clock,
    is_date,
    is_figure,
    is_future,
    is_page_number,
    is_total,
)
from clearbook.infrastructure.files.values.sides import party_of

#: Rows that any table may have, and that need no mention beyond their count.
TOTALS, HEADERS = "totals", "repeated headers"
# In a table of these types a row of an instrument that is not listed may be left out.
_OF_LISTED_SERIES = {"trade", "clearing", "transfer", "fpos", "positions", "margin"}


class TableShape:
    def __init__(self, match: Match, separator: str | None, has_notes: bool, is_empty: bool) -> None:
        self._may_be_paged = has_notes or is_empty
        self._match, self._separator = match, separator
        self._keys = [key(heading) for heading in match.headings]
        self._width = max(place for place, heading in enumerate(match.headings, 1) if heading.strip())
        kinds = {field: match.layout.columns[field].kind for field in match.places}
        self._numbers = [match.places[field][0] for field, kind in kinds.items() if kind is Kind.NUMBER]
        # Every record has a date or a code, and no row of totals has one that a record could.
        dates = [field for field, kind in kinds.items() if kind in (Kind.DAY, Kind.TIME)]
        self._anchors = dates or (["code"] if "code" in kinds else list(kinds))
        self._has_notes = has_notes and bool(dates or "code" in kinds)
        self._dates = dates
        of_series = match.layout.type in _OF_LISTED_SERIES or match.layout.whole_market
        self.names_instruments = of_series and "code" in kinds

    def is_dated(self, fields: Fields) -> bool:
        """A quick test that nearly every record passes, and no other row."""
        anchor = fields.get(self._anchors[0], "")
        return anchor[:2].isdigit() and (has_date(anchor) or is_time_of_day(anchor))

    def why_no_record(self, cells: list[str]) -> str | None:
        if is_unsplit(cells):
            return None
        label = next((cell.strip() for cell in cells if any(map(str.isalpha, cell))), "")
        if key(label) in self._keys and list(map(key, cells[: self._width])) == self._keys[: self._width]:
            return HEADERS
        if self._match.layout.wordy:
            return None
        if is_total(label) and all(self._cell(cells, field) in ("", "-", label) for field in self._anchors):
            return TOTALS
        # A lone number in the first cell may be what is left of a row that was cut off.
        if is_page_number(cells) and (self._may_be_paged or not cells[0].strip().isdigit()):
            return "page numbers"
        if not label and counts_columns(cells) and sum(map(bool, map(str.strip, cells))) >= sum(map(bool, self._keys)):
            return HEADERS
        return "captions and balances" if self._has_notes and not self._may_be_record(cells) else None

    def _may_be_record(self, cells: list[str]) -> bool:
        if any(map(party_of, cells)) and any(map(is_figure, cells)):
            return True
        of_a_future = is_future(self._cell(cells, "code"))
        if not self._dates:
            return of_a_future and any(map(is_figure, cells))
        dates = [self._cell(cells, field) for field in self._dates]
        if any(is_date(cell) or (is_figure(cell) and has_clock(cell)) for cell in dates):
            return True
        return of_a_future and all(is_figure(cell_at(cells, place)) for place in self._numbers)

    def fitted(self, cells: list[str]) -> list[str]:
        """The cells, if they can be matched with the headings. Raises Refusal."""
        if is_unsplit(cells):
            raise Refusal("unreadable", cast(Unsplit, cells[0]).cause)
        if self._separator is None:  # In a sheet, a row ends with its last value, and notes may stand beside it.
            return cells + [""] * (self._width - len(cells))
        counts = f"the row has {len(cells)} {'cell' if len(cells) == 1 else 'cells'} and the header {self._width}"
        if len(cells) < self._width:
            raise Refusal("unreadable", f"{counts}; complete it or remove it, or fetch the file again if it is cut off")
        if len(cells) <= len(self._keys):
            return cells
        overflows = not is_blank(cells[self._width :])
        if number := self._split_number(cells, overflows):
            raise Refusal(
                "unreadable",
                f"{counts}, most likely because the decimal comma of {quote(number)} is also the separator; "
                "put quotes round such numbers, or save the file with semicolons or decimal points",
            )
        if overflows:
            raise Refusal("unreadable", f"{counts}; put quotes round any value that holds the separator")
        return cells

    def _split_number(self, cells: list[str], overflows: bool) -> str | None:
        """An unquoted 112,35. If it pushed only an empty cell off the end, nothing but a price can show it."""
        whole = self._match.places.get("quantity", [])
        places = [place for place in self._numbers if place not in whole]
        if overflows:
            places += [place for place in range(min(self._numbers, default=0), len(self._keys)) if place not in places]
        pairs = (cells[place : place + 2] for place in places if self._separator == ",")
        return next((f"{left},{right}" for left, right in pairs if left[-1:].isdigit() and right[:1].isdigit()), None)

    def instrument(self, cells: list[str], misshapen: bool) -> str | None:
        """The instrument of a row that cannot be read, or nothing if it has none.

        None is for a row whose fault must be told in any case, as it may be of a listed series.
        """
        if not self.names_instruments:
            return None
        written = [bare_code(self._cell(cells, field)) for field in ("instrument", "code")]
        if misshapen:
            is_note = cells[0].strip()[:1].isalpha() and not any(is_future(cell) or is_date(cell) for cell in cells)
            return "" if is_note else None
        if any(each.startswith("#") for each in written):  # A spreadsheet's error may stand for any instrument.
            return None
        if any(written):
            return next(filter(is_future, written), written[1] or written[0])
        is_trade = party_of(self._cell(cells, "side")) or self._cell(cells, "buyer") or self._cell(cells, "seller")
        return None if is_trade or self._match.layout.type != "trade" else ""

    def _cell(self, cells: list[str], field: str) -> str:
        return "".join(cell_at(cells, place).strip() for place in self._match.places.get(field, []))
