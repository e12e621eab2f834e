"""A row that cannot be read, restated so that it needs no option to be loaded once it is mended."""

import csv
import io
import json
from contextlib import suppress

from clearbook.domain.codes import MARKET, is_dated_code
from clearbook.domain.refusal import Refusal
from clearbook.infrastructure.files.formats.grid import is_unsplit
from clearbook.infrastructure.files.layouts import own
from clearbook.infrastructure.files.layouts.layout import Fields, LeftOut
from clearbook.infrastructure.files.options import ReadOptions
from clearbook.infrastructure.files.source import Unread
from clearbook.infrastructure.files.tables.matching import Match
from clearbook.infrastructure.files.tables.rows import RowReader
from clearbook.infrastructure.files.trades.fees import Fees
from clearbook.infrastructure.files.trades.ids import stand_in_id
from clearbook.infrastructure.files.values.dates import has_date

#: What a kept row has beside its fields: its refusal, which also marks it as kept, and the zone of its time.
WHY, ZONE = "why_refused", "timezone"
#: A row whose cells do not match its headings is kept whole, with the field of each cell in order, or of each key.
ROW, ROW_FIELDS = "row", "row_fields"

_SIDES = {"buyer": "buy", "seller": "sell"}
_WHEREABOUTS = ("type", "code", "time", "trading_day", "date", "session")


class Keeper:
    def __init__(
        self, match: Match, reader: RowReader, fees: Fees | None, options: ReadOptions, separator: str | None
    ) -> None:
        self._separator = separator
        self._match, self._layout, self._reader, self._options = match, match.layout, reader, options
        self._fees = fees if fees and fees.columns and options.fees else None

    def unread(self, line: int, cells: list[str], refusal: Refusal) -> Unread:
        is_misshapen = refusal.code == "unreadable"
        fields, at_fault = self._reader.as_far_as_read([] if is_misshapen else cells)
        known = {"type": self._layout.type} if is_misshapen else self._known(fields, at_fault)
        if self._reader.zone:
            fields[ZONE] = str(self._options.timezone)
        if self._layout.type == "trade":
            self._complete_trade(line, cells, fields, is_misshapen)
        if is_misshapen:
            whole = str(cells[0]) if is_unsplit(cells) else _joined(cells, self._separator or ",")
            return Unread(refusal, [fields | {ROW: whole, ROW_FIELDS: self._row_fields()}], known)
        return Unread(refusal, self._as_own(fields), known)

    def _known(self, fields: Fields, at_fault: set[str]) -> Fields:
        sound = {field: value for field, value in fields.items() if field not in at_fault}
        with suppress(ValueError, Refusal, LeftOut):
            self._reader.records(sound)  # It joins the date to the time, and moves that to Moscow.
        is_placed = at_fault.isdisjoint(("date", "time", "trading_day"))
        return {field: sound[field] for field in (_WHEREABOUTS if is_placed else _WHEREABOUTS[:2]) if field in sound}

    def _complete_trade(self, line: int, cells: list[str], trade: Fields, is_misshapen: bool) -> None:
        if trade.get("side") in _SIDES:
            trade["side"] = _SIDES[trade["side"]]
        if self._options.make_ids and not (is_misshapen and "id" in self._match.places):
            trade["id"] = trade["id"] if trade.get("id", "\n").isprintable() else stand_in_id(line, cells)
        if self._options.trading_day and not has_date(trade.get("time", "")) and "date" not in self._match.places:
            trade.setdefault("trading_day", self._options.trading_day.isoformat())
        if self._fees and is_misshapen:
            trade["fee"] = "fill in what was paid"
        elif self._fees:
            trade |= self._fees.as_kept(
                cells, [each for each in ("buyer", "seller") if trade.get(each, MARKET) != MARKET]
            )

    def _row_fields(self) -> str:
        fields = {places[0]: field for field, places in self._match.places.items() if self._is_kept(field)}
        if self._separator is None:  # Only an object of JSON can be misshapen and have no separator.
            return json.dumps(
                {key: fields.get(place, "") for place, key in enumerate(self._match.headings)}, ensure_ascii=False
            )
        width = max(place for place, heading in enumerate(self._match.headings, 1) if heading.strip())
        return self._separator.join(fields.get(place, "") for place in range(width))

    def _is_kept(self, field: str) -> bool:
        """Another party's own columns beside a trade, or in the exchange's list, are no part of the record."""
        columns = own.LAYOUTS[self._layout.type].columns
        if self._layout.marks and self._layout.type == "listing":
            return field in columns and field not in own.LAYOUTS["listing"].on_request
        return field in columns or self._layout.type != "trade"

    def _as_own(self, fields: Fields) -> list[Fields]:
        if self._layout.type == "trade" and is_dated_code(fields.get("instrument", "")):
            fields["code"] = fields["instrument"]
        if self._layout.records and self._layout.type not in ("trade", "listing"):
            with suppress(ValueError, Refusal, LeftOut):
                return [each for each in self._layout.records(fields.copy()) if isinstance(each, dict)]
        foreign = {field for field in self._layout.columns if not self._is_kept(field)}
        return [{field: value for field, value in fields.items() if field not in foreign}]


def _joined(cells: list[str], separator: str) -> str:
    csv.writer(text := io.StringIO(), delimiter=separator).writerow(cells)
    return text.getvalue().removesuffix("\r\n")
