"""The fees in a table of trades."""

import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import cached_property

from clearbook.domain.codes import MARKET
from clearbook.domain.money import ZERO, exactly, rounded
from clearbook.domain.records import fields as f
from clearbook.domain.records.exchange_rows import TradeFee
from clearbook.domain.records.parsing import parse, parse_as
from clearbook.domain.refusal import Refusal, quote
from clearbook.infrastructure.files.formats.grid import cell_at
from clearbook.infrastructure.files.layouts.fee_columns import FEE_FIELDS, FeeColumn, Scope, fee_column, is_fee_currency
from clearbook.infrastructure.files.layouts.layout import Fields
from clearbook.infrastructure.files.tables.advice import column_option
from clearbook.infrastructure.files.tables.matching import Match
from clearbook.infrastructure.files.tables.rows import RowReader
from clearbook.infrastructure.files.values.fields import value_of

_NOT_ZERO = re.compile("[1-9]")
_BELOW_ZERO = re.compile(r"\s*[-−–(].*[1-9]|.*[1-9].*-\s*$")
_ROUBLES = {"", "-", "RUB", "RUR", "SUR", "РУБ", "РУБЛЬ", "РУБЛИ", "₽"}
_SIDES = {"buyer": "buy", "seller": "sell"}


class Fees:
    def __init__(self, match: Match, reader: RowReader, warn: Callable[[str, str], None]) -> None:
        self._match, self._reader, self._warn = match, reader, warn
        #: By place: those known by their headings, and those that --column names.
        self.columns = {place: found for place in match.unread if (found := fee_column(match.headings[place]))}
        for place, field in match.told.items():
            if field in FEE_FIELDS:
                self.columns[place] = FeeColumn(FEE_FIELDS[field], Scope.OTHER)
        self._currencies = [place for place in match.unread if is_fee_currency(match.headings[place])]
        self._numbers = {place: reader.number_reader(place) for place in self.columns}

    def warn_if_any(self, cells: list[str]) -> None:
        for place in self.columns:
            if _NOT_ZERO.search(cell_at(cells, place)):
                heading = quote(self._match.headings[place].strip())
                remedy = "give --fees to book them"
                self._warn("fees_not_booked", f"the fees in the column {heading} were not booked; {remedy}")
                return

    def of(self, cells: list[str], trade: Fields) -> Iterator[TradeFee]:
        """What each named side of the trade paid. Raises ValueError or Refusal."""
        amounts = {place: amount for place in self.columns if (amount := self._amount(place, cells))}
        named = [party for party in _SIDES if trade.get(party, MARKET) != MARKET]
        if amounts:
            parse(trade)  # A fault of the trade itself is to be told as the trade's.
            self._require_plain(cells, list(amounts), named)
        for party in named:
            own = [
                (self.columns[place].scope, each)
                for place, each in amounts.items()
                if self.columns[place].party in ("", party)
            ]
            if paid := self._in_kopecks(_total(own, parts_are_known=bool(self._match.layout.marks)) * self._sign):
                shared = {field: trade[field] for field in ("id", "time", "trading_day", "code") if field in trade}
                yield parse_as(TradeFee, shared | {"side": _SIDES[party], "account": trade[party], "amount": paid})

    def as_kept(self, cells: list[str], parties: list[str]) -> Fields:
        """For a row that cannot be read: what each party paid, or else its cells, with what is paid above zero.

        A fee whose payer is in doubt is kept as just `fee`.
        """
        kept, sole = {}, parties[0] if len(parties) == 1 else ""
        for payer in dict.fromkeys(column.party or sole for column in self.columns.values()):
            own = {place: column for place, column in self.columns.items() if (column.party or sole) == payer}
            written = [text for place in own if (text := cell_at(cells, place).strip())]
            try:
                amounts = [
                    (column.scope, each) for place, column in own.items() if (each := self._amount(place, cells))
                ]
                self._require_plain(cells, [], [])
                paid = _total(amounts, parts_are_known=bool(self._match.layout.marks)) * self._sign
                text = f"{paid:f}" if paid else ""
            except (ValueError, Refusal):
                signed = [each if self._sign > 0 else each[1:] if each[0] in "-−" else f"-{each}" for each in written]
                text = " ".join([" + ".join(signed), *self._foreign(cells)]).strip()
            kept[f"{payer}_fee".lstrip("_")] = text
        return {field: text for field, text in kept.items() if text}

    def _foreign(self, cells: list[str]) -> list[str]:
        named = (cell_at(cells, place).strip() for place in self._currencies)
        return [currency for currency in named if currency.upper().removesuffix(".") not in _ROUBLES]

    def _amount(self, place: int, cells: list[str]) -> Decimal:
        text = self._numbers[place](cell_at(cells, place))
        heading = " ".join(self._match.headings[place].split())[:40]
        return Decimal(value_of({heading: text}, heading, f.Number)) if text else ZERO

    def _require_plain(self, cells: list[str], places: list[int], named: list[str]) -> None:
        for currency in self._foreign(cells):
            raise ValueError(f"the fee is in {quote(currency)}, and the books are in roubles; give it as a fee record")
        for heading in (self._match.headings[place] for place in places if not self.columns[place].party):
            if len(named) > 1:
                options = " or ".join(column_option(heading, field) for field in ("buyer_fee", "seller_fee"))
                raise ValueError(
                    f"the trade names both sides, so either may have paid its fee; say which with {options}"
                )

    def _in_kopecks(self, amount: Decimal) -> Decimal:
        if rounded(amount) != amount:
            self._warn("rounded_fee", f"a fee such as {amount:f} was rounded to the kopeck, for each trade by itself")
        return rounded(amount)

    @cached_property
    def _sign(self) -> int:
        """-1 for a table that writes what is paid below zero. Most fees are paid, so the commoner sign shows it."""
        if self._match.layout.fee_sign:
            return self._match.layout.fee_sign
        below = above = 0
        for cell in filter(_NOT_ZERO.search, self._reader.cells(*self.columns)):
            negative = bool(_BELOW_ZERO.match(cell[: f.LONGEST_NAME]))
            below, above = below + negative, above + (not negative)
        if below and above:
            paid = "below" if below > above else "above"
            self._warn(
                "doubtful_fee", f"its fees have both signs; those {paid} zero were taken as paid, the rest as refunds"
            )
        return -1 if below > above else 1


def _total(amounts: list[tuple[Scope, Decimal]], parts_are_known: bool) -> Decimal:
    """The sum of one side's fees, where no total is added to its own parts."""

    def of(*scopes: Scope) -> list[Decimal]:
        return [amount for scope, amount in amounts if scope in scopes]

    with exactly():
        if totals := of(Scope.TOTAL):
            return max(totals, key=abs)
        venue, parts, bare = of(Scope.VENUE), of(Scope.VENUE_PART), of(Scope.BARE)
        repeated = venue and (parts_are_known or sum(venue) == sum(parts))
        others = venue + ([] if repeated else parts) + of(Scope.OTHER)
        return sum(bare if len(others) > 1 and sum(bare) == sum(others) else bare + others, ZERO)
