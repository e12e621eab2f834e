"""The standard terms of a contract. All that differs between contracts is data here."""

from decimal import Decimal
from typing import NamedTuple, get_args

from msgspec import Struct, structs

from clearbook.domain.codes import is_perpetual, symbol_of
from clearbook.domain.records.models import Expiry, Ground, Listing, Rounding, Settlement, Specification

ROUBLES = "RUB"


class _WayOfSettling(NamedTuple):
    is_delivered: bool
    is_staged: bool


_SETTLEMENTS: dict[Settlement, _WayOfSettling] = {
    "cash": _WayOfSettling(is_delivered=False, is_staged=False),
    "spot": _WayOfSettling(is_delivered=True, is_staged=False),
    "staged": _WayOfSettling(is_delivered=True, is_staged=True),
}


class Power(Struct, frozen=True):
    """What the exchange may resolve on one ground, with how many trading days of notice."""

    clause: str
    may_change: tuple[str, ...]
    notice: int


class Wording(Struct, frozen=True):
    """What a specification says beyond its figures, and where."""

    source: str
    clauses: dict[str, str]
    powers: dict[Ground, Power]
    #: Its own word for each kind of charge.
    words: dict[str, str] = {}
    #: RUAL and URKA 8.3: a ground that arises in the last days needs no notice.
    waives_late_notice: bool = False
    #: ROSN and TATN 16: a new ground may change what an additional code delivers.
    additional_deliverables: bool = False


class Contract(Struct, frozen=True):
    symbol: str
    name: str
    short: str | None
    additional: str | None
    underlying: str | None
    lot: int
    tick: Decimal
    tick_value: Decimal
    tick_currency: str
    rounding: Rounding
    settlement: Settlement
    expiry: Expiry
    final_cap: bool
    index: str | None
    wording: Wording

    @property
    def security(self) -> str:
        return self.underlying or self.symbol

    @property
    def liability(self) -> str | None:
        """The clause on other liability."""
        return self.wording.clauses.get("liability")

    @property
    def is_delivered(self) -> bool:
        return _SETTLEMENTS[self.settlement].is_delivered

    @property
    def is_staged(self) -> bool:
        """Whether it is delivered in stages, on a day after its final session."""
        return _SETTLEMENTS[self.settlement].is_staged

    @property
    def is_perpetual(self) -> bool:
        return self.expiry == "never"

    @property
    def has_specification(self) -> bool:
        """Not if its terms are a listing's own."""
        return self.wording is not _NO_SPECIFICATION

    def clause(self, topic: str) -> str | None:
        number = self.wording.clauses.get(topic)
        return number and f"{self.wording.source} {number}"

    def cite(self, topic: str) -> str:
        """For the end of a sentence: " (ROSN 7.2)", or nothing where the specification is silent."""
        clause = self.clause(topic)
        return f" ({clause})" if clause else ""

    def cite_power(self, power: Power) -> str:
        return f" ({self.wording.source} {power.clause})" if power.clause else ""

    def varied(self, record: Specification) -> "Contract":
        """The contract of a specification record that is like this one."""
        own = {"short": None, "additional": None, "underlying": record.symbol}
        contract = structs.replace(self, **own | record.model_dump(exclude={"type", "like"}, exclude_none=True))
        if contract.is_perpetual:
            return structs.replace(contract, rounding="difference", settlement="cash", final_cap=False, index=None)
        return contract


# With no specification to limit the exchange, the ledger records whatever it resolves.
_ANY_CHANGE = Power(
    "", ("last_trading_day", "settlement_day", "settlement_price", "lot", "deliverables", "cancel_delivery"), notice=0
)
_NO_SPECIFICATION = Wording(source="", clauses={}, powers=dict.fromkeys(get_args(Ground), _ANY_CHANGE))


def own_contract(listing: Listing) -> Contract:
    """The terms that a listing carries. Ruling: today's contracts round as `legs5`, and have no final cap."""
    assert listing.lot and listing.tick and listing.tick_value
    symbol, perpetual = symbol_of(listing.code), is_perpetual(listing.code)
    return Contract(
        symbol=symbol,
        name=f"{symbol} {'perpetual ' if perpetual else ''}futures",
        short=None,
        additional=None,
        underlying=listing.underlying,
        lot=listing.lot,
        tick=listing.tick,
        tick_value=listing.tick_value,
        tick_currency=ROUBLES,
        rounding=listing.rounding or ("difference" if perpetual else "legs5"),
        settlement=listing.settlement or "cash",
        expiry="never" if perpetual else "listed",
        final_cap=False,
        index=None,
        wording=_NO_SPECIFICATION,
    )
