"""The five built-in contracts, and those that are like them."""

from decimal import Decimal

from tests.simulation.model.records import RESOLVED, Record, is_perpetual

DATES = {"last_trading_day", "settlement_day"}
REORGANISATION = {*DATES, "settlement_price", "lot", "deliverables"}


def like(original, **changes):
    return Record(**vars(original) | changes)


ROSN = Record(
    symbol="ROSN",
    additional="ROSx",
    short="RN",
    underlying="ROSN",
    lot=100,
    tick=Decimal(1),
    tick_value=Decimal(1),
    tick_currency="RUB",
    rounding="difference",
    settlement="staged",
    expiry="before_15th",
    final_cap=False,
    index=None,
    liability_clause="14",
    words=("forfeit", "penalty", "forfeit", "penalty"),  # for the charges of 13.1 to 13.4
    # For each ground: what a resolution may change, and the trading days of notice that it needs.
    powers={
        "suspension": ({*DATES, "cancel_delivery"}, 3),
        "reorganisation": (REORGANISATION, 3),
        "exchange": ({"last_trading_day"}, 0),
    },
    waives_notice=False,
    reorganises_additional=True,
    own_terms=False,
    settles_on=("shares",),  # the markets that must be open for a staged delivery
)
TATN = like(
    ROSN,
    symbol="TATN",
    additional="TATx",
    short="TT",
    underlying="TATN",
    settles_on=("shares", "futures"),
    words=("fine", "forfeit", "penalty", "forfeit"),
)
RUAL = like(
    ROSN,
    symbol="RUAL",
    additional="RUAx",
    short="RL",
    underlying="RUAL",
    settlement="spot",
    liability_clause="7.1",
    powers=ROSN.powers | {"suspension": ({*DATES, "cancel_delivery", "settlement_price"}, 3)},
    waives_notice=True,
    reorganises_additional=False,
)
URKA = like(RUAL, symbol="URKA", additional="URKx", short="UK", underlying="URKA")
URKA.powers = {ground: power for ground, power in RUAL.powers.items() if ground != "exchange"}
BR = like(
    ROSN,
    symbol="BR",
    additional=None,
    short="BR",
    underlying=None,
    lot=10,
    tick=Decimal("0.01"),
    tick_value=Decimal("0.1"),
    tick_currency="USD",
    rounding="legs",
    settlement="cash",
    expiry="listed",
    final_cap=True,
    index="BRENT",
    liability_clause="6.1",
    powers={"suspension": ({*DATES, "settlement_price"}, 1)},
)
BUILT_IN = {specification.symbol: specification for specification in (ROSN, TATN, RUAL, URKA, BR)}
BUILT_IN_OF_EDITION_1 = BUILT_IN | {"URKA": like(URKA, powers=RUAL.powers)}
PERPETUAL = {"expiry": "never", "rounding": "difference", "settlement": "cash", "index": None, "final_cap": False}


def specified(record, original):
    own = {name: value for name, value in vars(record).items() if value is not None}
    own |= PERPETUAL if record.expiry == "never" else {}
    return like(original, **{"short": None, "additional": None, "underlying": record.symbol} | own)


def own_terms(listing):
    """The contract of a listing that follows no specification."""
    symbol = listing.code.split("-")[0]
    contract = like(
        BR,
        symbol=symbol,
        short=None,
        underlying=listing.underlying or symbol,
        lot=listing.lot,
        tick=listing.tick,
        tick_value=listing.tick_value,
        tick_currency="RUB",
        rounding=listing.rounding or "legs5",
        settlement=listing.settlement or "cash",
        final_cap=False,
        index=None,
        liability_clause=None,
        powers=dict.fromkeys(ROSN.powers, (set(RESOLVED.split()), 0)),
        own_terms=True,
    )
    return like(contract, **PERPETUAL) if is_perpetual(listing.code) else contract
