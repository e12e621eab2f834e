"""The records that a ledger takes in."""

from decimal import Decimal
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, model_validator

from clearbook.domain.codes import MARKET, Side, is_perpetual
from clearbook.domain.records import fields as f

Rounding = Literal["difference", "legs", "legs5"]
Settlement = Literal["staged", "spot", "cash"]
Expiry = Literal["before_15th", "third_thursday", "listed", "never"]
Ground = Literal["suspension", "reorganisation", "exchange"]
Market = Literal["futures", "shares"]
SessionName = Literal["intraday", "evening", "delivery"]


class Record(BaseModel):
    # Building every model's validator on import would slow each command's start.
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, validate_by_name=True)

    type: str
    identified_by: ClassVar[tuple[str, ...]] = ("id",)

    @property
    def identity(self) -> str:
        return self._joined(self.identified_by)

    def _joined(self, fields: tuple[str, ...]) -> str:
        # Only an account's `from` can be left out of an identity.
        return " ".join([str(getattr(self, field) or "from the start") for field in fields])

    def as_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)

    def stated(self, *fields: str) -> list[str]:
        """Those of the fields that say something."""
        return [field for field in fields if getattr(self, field) is not None]


def _in_order(lowest: Decimal | None, highest: Decimal | None) -> None:
    if lowest is not None and highest is not None and lowest > highest:
        raise ValueError("the rate's lower limit is above its upper one; swap them")


def _require_perpetual_terms(rounding: Rounding | None, settlement: Settlement | None) -> None:
    if rounding not in (None, "difference") or settlement not in (None, "cash"):
        raise ValueError("a perpetual rounds by difference and is never delivered; leave out rounding and settlement")


class Specification(Record):
    """Another contract, which copies what it leaves out from the one that it is `like`."""

    identified_by = ("symbol",)
    type: Literal["specification"] = "specification"
    symbol: f.Symbol
    like: f.Symbol
    name: f.Text | None = None
    short: f.Symbol | None = None
    additional: f.Symbol | None = None
    underlying: f.Name | None = None
    lot: f.Quantity | None = None
    tick: f.Positive | None = None
    tick_value: f.Positive | None = None
    tick_currency: f.Currency | None = None
    rounding: Annotated[Rounding, f.ANY_CASE] | None = None
    settlement: Annotated[Settlement, f.ANY_CASE] | None = None
    expiry: Annotated[Expiry, f.ANY_CASE] | None = None
    final_cap: f.Flag | None = None
    index: f.Name | None = None

    @model_validator(mode="after")
    def _perpetual_terms(self) -> Self:
        if self.expiry == "never":
            _require_perpetual_terms(self.rounding, self.settlement)
        return self


class Calendar(Record):
    """A day that trades, or does not, whatever its weekday."""

    identified_by = ("date", "market")
    type: Literal["calendar"] = "calendar"
    date: f.Day
    trading: f.Flag
    market: Annotated[Literal["both", "futures", "shares"], f.ANY_CASE] = "both"


class Schedule(Record):
    """The times of the sessions, from a date on."""

    identified_by = ("from_",)
    type: Literal["schedule"] = "schedule"
    from_: f.Day = Field(alias="from")
    evening: f.TimeOfDay
    intraday: f.TimeOfDay | None = None
    next_day: f.TimeOfDay | None = None

    @model_validator(mode="after")
    def _times_in_order(self) -> Self:
        if (self.intraday and self.intraday >= self.evening) or (self.next_day and self.next_day < self.evening):
            raise ValueError("the times must run intraday, evening, next_day; put them in that order")
        return self


class Tariff(Record):
    """The fees, for one contract, of a late delivery."""

    identified_by = ("symbol", "from_")
    type: Literal["tariff"] = "tariff"
    symbol: f.Symbol
    from_: f.Day = Field(alias="from")
    late_fee: f.Sum
    late_compensation: f.Sum


class Index(Record):
    """One published value of an index."""

    identified_by = ("name", "published")
    type: Literal["index"] = "index"
    name: f.Name
    published: f.Moment
    value: f.Number


class Rate(Record):
    """A currency's rate in roubles, for sessions that give none of their own."""

    identified_by = ("currency", "date", "session")
    type: Literal["rate"] = "rate"
    currency: f.Currency
    date: f.Day
    value: f.Positive
    session: Annotated[Literal["intraday", "evening"], f.ANY_CASE] = "evening"
    min: f.Positive | None = None
    max: f.Positive | None = None

    @model_validator(mode="after")
    def _limits_in_order(self) -> Self:
        _in_order(self.min, self.max)
        return self


class Listing(Record):
    """The exchange opens a series. With `lot`, `tick` and `tick_value` it has its own terms, and no specification."""

    identified_by = ("code",)
    type: Literal["listing"] = "listing"
    code: f.FullCode
    first_trading_day: f.Day
    last_trading_day: f.Day | None = None
    initial_price: f.Number | None = None
    price_limit: f.Limit | None = None
    initial_margin: f.Sum | None = None
    short_code: f.Symbol | None = None
    underlying: f.Name | None = None
    lot: f.Quantity | None = None
    tick: f.Positive | None = None
    tick_value: f.Positive | None = None
    rounding: Annotated[Rounding, f.ANY_CASE] | None = None
    settlement: Annotated[Literal["spot", "cash"], f.ANY_CASE] | None = None

    @property
    def has_own_terms(self) -> bool:
        return self.tick is not None

    @model_validator(mode="after")
    def _terms_are_whole(self) -> Self:
        needed = self.stated("lot", "tick", "tick_value")
        if len(needed) < 3 and (needed or self.stated("short_code", "underlying", "rounding", "settlement")):
            raise ValueError("terms of its own need lot, tick and tick_value; give all three, or no terms at all")
        if is_perpetual(self.code):
            _require_perpetual_terms(self.rounding, self.settlement)
            if self.last_trading_day:
                raise ValueError("a code with no month is a perpetual's; give the month, or no last_trading_day")
        return self


class Trade(Record):
    """A trade, with one side named or both. `reference` is free, such as the id of an order."""

    identified_by = ("code", "id")
    type: Literal["trade"] = "trade"
    id: f.Name
    time: f.Moment
    code: f.AnyCode
    buyer: f.Party = MARKET
    seller: f.Party = MARKET
    quantity: f.Quantity
    price: f.Number
    trading_day: f.Day | None = None
    reference: f.Name | None = None

    @model_validator(mode="after")
    def _names_a_side(self) -> Self:
        if self.buyer == MARKET and self.seller == MARKET:
            raise ValueError("it names neither side; give a buyer, a seller or both")
        return self


class Transfer(Record):
    """A position, signed, moves between accounts at the start of a day. It is no trade."""

    identified_by = ("code", "id")
    type: Literal["transfer"] = "transfer"
    id: f.Name
    date: f.Day
    code: f.AnyCode
    position: f.Position
    from_account: f.Party = MARKET
    to_account: f.Party = MARKET
    price: f.Number | None = None

    @model_validator(mode="after")
    def _names_an_account(self) -> Self:
        if self.from_account == MARKET and self.to_account == MARKET:
            raise ValueError("it names neither account; give a from_account, a to_account or both")
        return self


class Clearing(Record):
    """A clearing session, or the close of a staged delivery.

    `funding` and `dividend` are a perpetual's, for one unit of the lot. `contract_value` is the exchange's own value
    of one contract in roubles, against which the tick value is checked.
    """

    identified_by = ("code", "date", "session")
    #: The fields that the exchange's list can give it.
    from_the_list: ClassVar[tuple[str, ...]] = ("tick_value", "initial_margin", "price_limit")
    type: Literal["clearing"] = "clearing"
    date: f.Day
    code: f.AnyCode
    session: Annotated[SessionName, f.ANY_CASE] = "evening"
    price: f.Number | None = None
    fx_rate: f.Positive | None = None
    fx_min: f.Positive | None = None
    fx_max: f.Positive | None = None
    tick_value: f.Positive | None = None
    initial_margin: f.Sum | None = None
    price_limit: f.Limit | None = None
    funding: f.Number | None = None
    dividend: f.Number | None = None
    contract_value: f.Number | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _in_order(self.fx_min, self.fx_max)
        if self.session == "delivery" and self.price is not None:
            raise ValueError("the close of a delivery has no price; leave it out")
        if self.session != "evening" and (self.funding or self.dividend):
            raise ValueError("funding and dividend are paid in the evening; give them in the evening session's record")
        return self


class Delivery(Record):
    """What an account had ready at one stage of a delivery."""

    identified_by = ("code", "account", "stage")
    type: Literal["delivery"] = "delivery"
    code: f.FullCode
    account: f.Member
    stage: f.Stage
    cash_account: f.Name | None = None
    securities_account: f.Name | None = None
    compliant: f.Flag = True
    cash: f.Sum | None = None
    securities: f.Securities | None = None


class Default(Record):
    """The clearing house closes part of a position by force."""

    identified_by = ("code", "id")
    type: Literal["default"] = "default"
    id: f.Name
    time: f.Moment
    code: f.AnyCode
    account: f.Member
    ground: Annotated[Literal["variation_margin", "initial_margin"], f.ANY_CASE]
    quantity: f.Quantity
    price: f.Number
    transferee: f.Party
    penalty: f.Sum | None = None
    trading_day: f.Day | None = None


class Collateral(Record):
    """Money paid in or, below zero, withdrawn."""

    type: Literal["collateral"] = "collateral"
    id: f.Name
    date: f.Day
    account: f.Member
    amount: f.Money
    reason: f.Text | None = None


class Charge(Record):
    """Any other charge: `amount` is what the account pays."""

    type: Literal["charge"] = "charge"
    id: f.Name
    date: f.Day
    account: f.Member
    amount: f.Money
    reason: f.Text
    code: f.FullCode | None = None


class Fee(Record):
    """A fee for trading or clearing: `amount` is what the account pays to the clearing house."""

    type: Literal["fee"] = "fee"
    id: f.Name
    date: f.Day
    account: f.Member
    amount: f.Money
    code: f.FullCode | None = None
    reason: f.Text | None = None


class Account(Record):
    """An entry in the register of accounts. With no `from` it holds from the start; a later one moves or renames it."""

    identified_by = ("id", "from_")
    type: Literal["account"] = "account"
    id: f.Member
    from_: f.Day | None = Field(None, alias="from")
    name: f.Text | None = None
    parent: f.Member | None = None


class Spread(Record):
    """Series in which opposite positions are margined on the dearer side only. A later list replaces this one."""

    identified_by = ("id", "from_")
    type: Literal["spread"] = "spread"
    id: f.Name
    from_: f.Day = Field(alias="from")
    codes: f.Codes


class Seal(Record):
    """The books are final through this date."""

    identified_by = ("date",)
    type: Literal["seal"] = "seal"
    date: f.Day


class Resolution(Record):
    """The exchange changes one series. `waiver` says why it did so with less notice than it owed."""

    type: Literal["resolution"] = "resolution"
    id: f.Name
    code: f.FullCode
    ground: Annotated[Ground, f.ANY_CASE]
    published: f.Day
    effective: f.Day
    ground_arose: f.Day | None = None
    last_trading_day: f.Day | None = None
    settlement_day: f.Day | None = None
    cancel_delivery: f.Flag = False
    settlement_price: f.Number | None = None
    pay_difference: f.Flag = True
    lot: f.Quantity | None = None
    deliverables: f.Deliverables | None = None
    waiver: f.Text | None = None

    @property
    def names_dates(self) -> bool:
        return bool(self.last_trading_day or self.settlement_day)

    @property
    def changes(self) -> list[str]:
        named = self.stated("last_trading_day", "settlement_day", "settlement_price", "lot", "deliverables")
        return [*named, "cancel_delivery"] if self.cancel_delivery else named

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not self.changes:
            raise ValueError("it changes nothing; give a date, cancel_delivery, settlement_price, lot or deliverables")
        return self


class Amendment(Record):
    """The exchange changes a specification."""

    type: Literal["amendment"] = "amendment"
    id: f.Name
    symbol: f.Symbol
    published: f.Day
    effective: f.Day
    lot: f.Quantity | None = None
    tick: f.Positive | None = None
    tick_value: f.Positive | None = None
    rounding: Annotated[Rounding, f.ANY_CASE] | None = None
    expiry: Annotated[Expiry, f.ANY_CASE] | None = None
    final_cap: f.Flag | None = None

    @property
    def changes(self) -> list[str]:
        return self.stated("lot", "tick", "tick_value", "rounding", "expiry", "final_cap")

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not self.changes:
            raise ValueError("it changes nothing; give lot, tick, tick_value, rounding, expiry or final_cap")
        if self.expiry == "never":
            raise ValueError("no amendment makes a series perpetual; add a specification record for that contract")
        return self


# The one list of record types, by what each belongs to. Every dispatch on one of these unions ends in `assert_never`,
# so mypy names each place that a type added here needs.
Quote = Index | Rate
ReferenceRecord = Specification | Calendar | Schedule | Tariff | Amendment | Quote | Spread
SeriesRecord = Listing | Trade | Transfer | Clearing | Delivery | Default | Resolution
AccountRecord = Collateral | Charge | Fee
Correctable = ReferenceRecord | SeriesRecord | AccountRecord | Account
#: The fields of records that name an account.
ACCOUNT_FIELDS = ("account", "buyer", "seller", "transferee", "from_account", "to_account")


def type_names(union: object) -> tuple[str, ...]:
    """The `type` of each record in one of the unions above."""
    return tuple(model.__name__.lower() for model in get_args(union))


class Cancel(Record):
    """The type and identity of the record that a correction cancels."""

    type: Annotated[str, f.ANY_CASE]
    code: f.FullCode | None = None
    id: f.Name | None = None
    side: Annotated[Side, f.ANY_CASE] | None = None
    date: f.Day | None = None
    session: Annotated[SessionName, f.ANY_CASE] = "evening"
    account: f.Name | None = None
    stage: f.Stage | None = None
    symbol: f.Symbol | None = None
    from_: f.Day | None = Field(None, alias="from")
    name: f.Name | None = None
    published: f.Moment | None = None
    currency: f.Currency | None = None
    market: Annotated[Literal["both", "futures", "shares"], f.ANY_CASE] | None = None

    @property
    def identity(self) -> str:
        return self._joined(RECORDS[self.type].identified_by)

    @model_validator(mode="before")
    @classmethod
    def _both_markets(cls, fields: Any) -> Any:
        """A calendar record that names no market is of both, and so is its cancellation."""
        of_calendar = isinstance(fields, dict) and str(fields.get("type")).strip().lower() == "calendar"
        return fields | {"market": fields.get("market") or "both"} if of_calendar else fields

    @model_validator(mode="after")
    def _identifies(self) -> Self:
        if self.type not in type_names(Correctable):
            raise ValueError(f"its type is none that can be cancelled; give {', '.join(type_names(Correctable))}")
        needed = RECORDS[self.type].identified_by
        stray = set(self.stated(*Cancel.model_fields)) - {*needed, "type", "code", "side", "session"}
        if stray or set(needed) - set(self.stated(*needed)) - ({"from_"} if self.type == "account" else set()):
            names = ", ".join(each.rstrip("_") for each in needed)
            raise ValueError(f"a {self.type} is identified by {names}; give just those")
        return self


class Correction(Record):
    """Adds, replaces or cancels one record anywhere in the past."""

    type: Literal["correction"] = "correction"
    id: f.Name
    date: f.Day
    reason: f.Text
    record: Annotated[Correctable, Field(discriminator="type")] | None = None
    cancel: Cancel | None = None

    @property
    def target(self) -> Correctable | Cancel:
        found = self.record or self.cancel
        assert found is not None
        return found

    @model_validator(mode="after")
    def _does_one_thing(self) -> Self:
        if (self.record is None) == (self.cancel is None):
            raise ValueError("it must have either record or cancel; give one of them")
        return self


AnyRecord = Correctable | Correction | Seal
RECORDS: dict[str, type[Record]] = dict(zip(type_names(AnyRecord), get_args(AnyRecord), strict=True))
