"""The columns of a table of trades, judged by their values as well as their headings."""

import re
from typing import TYPE_CHECKING

from clearbook.infrastructure.files.layouts import brokers
from clearbook.infrastructure.files.layouts.layout import key
from clearbook.infrastructure.files.layouts.market import out_of_scope
from clearbook.infrastructure.files.options import ReadOptions
from clearbook.infrastructure.files.tables.sample import Sample
from clearbook.infrastructure.files.values.looks import bare_code, has_clock, is_future
from clearbook.infrastructure.files.values.sides import is_direction, party_of

if TYPE_CHECKING:
    from clearbook.infrastructure.files.tables.matching import Match

_PARTIES = {"buyer", "seller"}
_SIDE_FIELDS = ("buyer", "seller", "side")
_BY_SIDE = {"account", "side"}


class TradeColumns:
    """Completes a match that was made by headings alone."""

    def __init__(self, match: "Match", options: ReadOptions, sample: Sample) -> None:
        self._match, self._options, self._sample = match, options, sample
        self._places, self._values = match.places, match.values

    def settle(self) -> None:
        if self._options.make_ids:
            self._match.derived.add("id")
        if "side" in self._match.layout.columns:
            by_heading = self._places.get("side")
            quantities = {field: self._places.pop(field, []) for field in ("bought", "sold", "signed_quantity")}
            if not self._match.layout.marks and not self._places.keys() >= _PARTIES:
                self._find_side(quantities)
            self._keep_one_way_of_naming_sides(found_by_values=self._places.get("side") != by_heading)
        self._find_time()
        self._prefer_codes()

    def _headed(self, pattern: str) -> list[int]:
        return [place for place in self._match.unread if re.fullmatch(pattern, key(self._match.headings[place]))]

    def _by_brokers_heading(self, field: str) -> list[int]:
        return next(filter(None, map(self._headed, brokers.HEADINGS[field])), [])

    def _find_side(self, quantities: dict[str, list[int]]) -> None:
        """Only a table that has sides and quantities is searched for brokers' headings: prices have such words too."""
        places, sides = self._places, self._side_places()
        two_columns = {field: quantities[field] or self._by_brokers_heading(field) for field in ("bought", "sold")}
        lacks_quantity = "quantity" not in {*places, *self._values}
        if lacks_quantity and quantities["signed_quantity"]:
            places.pop("side", None)
            places["signed_quantity"] = quantities["signed_quantity"]
            self._match.derived |= {"side", "quantity"}
        elif lacks_quantity and all(two_columns.values()) and not sides and not _PARTIES & places.keys():
            places |= two_columns
            self._match.derived |= {"side", "quantity"}
        elif sides and (not lacks_quantity or self._by_brokers_heading("quantity")):
            places["side"] = sides
            if places.get("type") == sides:
                del places["type"]
        else:
            return
        self._take_brokers_headings()

    def _side_places(self) -> list[int]:
        named, headings = self._places.get("side", []), self._match.headings
        if any(place in self._match.told or key(headings[place]) == "side" for place in named):
            return named
        worded = [place for place in named if any(self._sample.sides(place))]
        others = [place for place in [*self._match.unread, *self._places.get("type", [])] if self._shows_sides(place)]
        # One letter throughout may be any mark, as К is for a broker who acts on commission.
        marks = [place for place in others if not self._is_headed_as_side(place) and self._only_letter(place)]
        others = [place for place in others if place not in marks]
        if not worded and not others and not named:
            others = [place for place in marks if self._only_letter(place).isascii()]
        if len(worded) == 1 and all(self._sample.sides(each) == self._sample.sides(worded[0]) for each in others):
            return worded
        return sorted(worded + others) or named or self._directions()

    def _directions(self) -> list[int]:
        """A column of long and short that shows both is a side that cannot be read, and so not one to --set."""
        places = (place for place in self._match.unread if self._sample.holds(place, is_direction))
        return [place for place in places if len({cell.strip().lower() for cell in self._sample.column(place)}) > 1][:1]

    def _is_headed_as_side(self, place: int) -> bool:
        return bool(re.fullmatch(brokers.SIDES, key(self._match.headings[place])))

    def _only_letter(self, place: int) -> str:
        """The one letter that is all that the column holds, or nothing."""
        held = "".join({key(cell) for cell in self._sample.column(place)})
        return held if len(held) == 1 else ""

    def _shows_sides(self, place: int) -> bool:
        if self._is_headed_as_side(place):
            return any(self._sample.sides(place)) or not (self._sample.rows or "side" in self._places)
        return self._sample.holds(place, party_of)

    def _take_brokers_headings(self) -> None:
        for field in ("id", "time", "date", "code", "quantity", "price", "account"):
            lacked = field not in {*self._places, *self._values, *(self._match.derived - {"id"})}
            if lacked and (found := self._by_brokers_heading(field)):
                self._places[field] = found
        # A price in roubles beside one in points is the worth of a contract, which may or may not be its price.
        if (price := self._places.get("price")) and price[0] not in self._match.told:
            price += self._headed(brokers.PRICE_IN_POINTS) if "руб" in self._match.headings[price[0]].lower() else []

    def _keep_one_way_of_naming_sides(self, found_by_values: bool) -> None:
        """Either buyer and seller, or account and side. Columns count before --set."""
        places, values = self._places, self._values
        parties = _PARTIES & places.keys()
        has_account = "account" in places or "account" in values
        if len(parties) == 1 and "side" in places:
            if any(self._sample.sides(places["side"][0])) or ("account" in places and not found_by_values):
                values.pop("account", None)
                values.pop("side", None)
                return  # Each row must show that its side agrees with its party.
        elif not parties and self._is_sided():
            # With a known heading and an account, such a --set can only be meant for another file.
            if found_by_values or not has_account or "side" in self._match.derived:
                self._match.overruling = next((field for field in _SIDE_FIELDS if field in self._options.values), None)
            for field in _SIDE_FIELDS:
                values.pop(field, None)
            return
        by_party = parties or (_PARTIES & values.keys() and not (has_account and "side" in {*places, *values}))
        for field in _BY_SIDE if by_party else _PARTIES:
            places.pop(field, None)
            values.pop(field, None)

    def _is_sided(self) -> bool:
        """Whether its columns give a side and a quantity. Without a quantity, a heading like `action` means nothing."""
        has = {*self._places, *self._match.derived}
        return "side" in has and ("quantity" in has or "quantity" in self._values or bool(self._match.layout.marks))

    def _find_time(self) -> None:
        dates = self._places.get("date", [])
        if "time" not in {*self._places, *self._values} and len(dates) == 1 and self._has_clocks(dates[0]):
            self._places["time"] = self._places.pop("date")
        if self._options.trading_day:
            self._match.values.pop("date", None)

    def _has_clocks(self, place: int) -> bool:
        """A workbook gives a bare date as its midnight."""
        return self._sample.holds(
            place, lambda cell: has_clock(cell) and not cell.endswith(("T00:00:00", " 0:00", " 00:00:00"))
        )

    def _prefer_codes(self) -> None:
        """Of an instrument's name, its ISIN and its code, only one column holds codes of futures."""
        places = self._places.get("code", [])
        if len(places) > 1 and len(coded := [each for each in places if self._sample.holds(each, is_future)]) == 1:
            self._places["code"] = coded
        elif places and places[0] not in self._match.told and not any(map(self._names_derivatives, places)):
            column = self._match.layout.columns["code"]
            headed = self._headed("|".join([*column.names, *column.vaguer, *brokers.HEADINGS["code"]]))
            if coded := [each for each in headed if self._sample.holds(each, is_future)]:
                self._places["code"] = coded[:1]

    def _names_derivatives(self, place: int) -> bool:
        """Beside the code of an option or a spread, that of a future is only its underlying."""
        return any(is_future(cell) or out_of_scope(bare_code(cell)) for cell in self._sample.column(place))
