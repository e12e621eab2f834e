"""The standard terms of a contract. All that differs between contracts is data here."""

from decimal import Decimal

from msgspec import Struct, structs

from clearbook.domain.records.models import Expiry, Ground, Rounding, Settlement, Specification

ROUBLES = "RUB"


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
    def liability(self) -> str:
        """The clause on other liability."""
        return self.wording.clauses["liability"]

    def clause(self, topic: str) -> str | None:
        number = self.wording.clauses.get(topic)
        return number and f"{self.wording.source} {number}"

    def cite(self, topic: str) -> str:
        """For the end of a sentence: " (ROSN 7.2)", or nothing where the specification is silent."""
        clause = self.clause(topic)
        return f" ({clause})" if clause else ""

    def varied(self, record: Specification) -> "Contract":
        own = {"short": None, "additional": None, "underlying": record.symbol}
        return structs.replace(self, **own | record.model_dump(exclude={"type", "like"}, exclude_none=True))
