"""The rows of a table of trades that are no trades: orders that were not filled, and payments."""

import re
from functools import cached_property

from clearbook.domain.refusal import quote
from clearbook.infrastructure.files.formats.grid import cell_at
from clearbook.infrastructure.files.layouts.no_trades import Status, is_of_money, is_status_heading, status_of
from clearbook.infrastructure.files.tables.advice import column_option
from clearbook.infrastructure.files.tables.header import Header
from clearbook.infrastructure.files.tables.rows import RowReader
from clearbook.infrastructure.files.values.sides import party_of

_NOT_ZERO = re.compile("[1-9]")
_PAYMENTS = "margin, collateral and other payments"


class Sieve:
    def __init__(self, header: Header, reader: RowReader) -> None:
        self._match, self._reader = header.match, reader
        #: The places of the columns that give each row's status.
        self.statuses = [
            place
            for place in [*self._match.unread, *self._match.places.get("type", [])]
            if is_status_heading(self._match.headings[place])
            or header.sample.holds(place, lambda cell: status_of(cell) in (Status.FILLED, Status.UNFILLED))
        ]

    def why_unfilled(self, cells: list[str]) -> str | None:
        """Raises ValueError for a status that leaves it in doubt."""
        for place in self.statuses:
            status = status_of(cell := cell_at(cells, place).strip())
            if status is Status.UNFILLED or (status is Status.OPEN and place in self._of_orders):
                return f"rows whose status is {quote(cell)}"
            if status in (Status.OPEN, Status.PARTLY_FILLED):
                raise ValueError(
                    f"the status {quote(cell)} leaves in doubt how much was traded; export the trades, not the orders, "
                    f"or, if every row traded in full, give {column_option(self._match.headings[place], '')}"
                )
        return None

    def why_payment(self, cells: list[str]) -> str | None:
        """Where the word for it is not in place of the side, the row must also lack a quantity or a price."""
        if party_of(side := self._cell(cells, "side")):
            return None
        quantity = self._cell(cells, "quantity", "signed_quantity", "bought", "sold")
        lacks = not (_NOT_ZERO.search(quantity) and _NOT_ZERO.search(self._cell(cells, "price")))
        others = [*self._match.unread, *self._match.places.get("type", [])] if lacks else []
        return _PAYMENTS if any(map(is_of_money, [side, *(cell_at(cells, place) for place in others)])) else None

    @cached_property
    def _of_orders(self) -> set[int]:
        """The columns in which some row is said to be filled, so that an open one is not."""
        return {place for place in self.statuses if Status.FILLED in map(status_of, self._reader.cells(place))}

    def _cell(self, cells: list[str], *fields: str) -> str:
        return "".join(cell_at(cells, place) for field in fields for place in self._match.places.get(field, []))
