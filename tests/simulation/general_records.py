"""Plausible records that open a series or belong to none: listings, reference data, the register and money."""

from tests.simulation.dice import ACCOUNTS, FIRMS, written
from tests.simulation.model.records import MONTH_LETTERS
from tests.simulation.model.specifications import BUILT_IN
from tests.simulation.plans import PERPETUALS

ROUNDINGS = ("difference", "legs", "legs5")


def specification(dice, symbol):
    if symbol in PERPETUALS:
        terms = {"lot": dice.pick(10, 1000), "tick": "0.5", "tick_value": dice.pick("5", "0.125")}
        return written(
            "specification", symbol=symbol, like="BR", expiry="never", tick_currency=dice.maybe(70, "RUB"), **terms
        )
    like = dice.choice(list(BUILT_IN))
    return written(
        "specification",
        symbol=symbol,
        like=like,
        short=dice.maybe(50, symbol[::3]),
        additional=dice.maybe(50, f"{symbol[:3]}x"),
        underlying=dice.maybe(30, "SHARE"),
        lot=dice.maybe(50, dice.pick(1, 10, 1000)),
        tick=dice.maybe(60, dice.pick("0.05", "3", "10")),
        tick_value=dice.maybe(60, dice.pick("0.2", "0.125", "7.77777")),
        tick_currency=dice.maybe(40, dice.pick("RUB", "USD")),
        rounding=dice.maybe(70, dice.choice(ROUNDINGS)),
        settlement=dice.maybe(30, dice.pick("cash", "spot", "staged" if like in ("ROSN", "TATN") else None)),
        expiry=dice.maybe(40, dice.pick("before_15th", "third_thursday", "listed")),
        final_cap=dice.maybe(30, dice.chance(70)),
        index=dice.maybe(40, "BRENT"),
    )


def listing(market, code, first_day):
    dice, reference = market.dice, market.books.reference
    terms = reference.specification(code)
    named = None if terms.expiry == "never" else reference.day_after(dice.near(market.expiry, -2, 2))
    return written(
        "listing",
        code=code,
        first_trading_day=first_day,
        last_trading_day=dice.maybe(100 if terms.expiry == "listed" else 20, named),
        initial_price=dice.maybe(60, 2000 if terms.tick >= 1 else 100),
        price_limit=dice.maybe(50, terms.tick * 30),
        initial_margin=dice.maybe(85, dice.money(5, 300)),
    )


def listing_with_terms(market, code, first_day):
    dice, (symbol, _, month) = market.dice, code.partition("-")
    tick = dice.pick("1", "0.01", "0.5")
    terms = {"lot": dice.pick(1, 100, 1000), "tick": tick, "tick_value": dice.pick("1", "7.777774", "0.125")}
    if month:
        terms |= {
            "last_trading_day": dice.maybe(98, market.books.reference.day_after(dice.near(market.expiry, -2, 0))),
            "short_code": dice.maybe(60, f"{symbol[::3]}{MONTH_LETTERS[market.expiry.month - 1]}{code[-1]}"),
            "settlement": dice.pick(None, "cash", "spot"),
            "rounding": dice.maybe(25, dice.choice(ROUNDINGS)),
            "underlying": dice.maybe(30, "SHARE"),
        }
    return written(
        "listing",
        code=code,
        first_trading_day=first_day,
        initial_price=dice.maybe(60, 2000 if tick == "1" else 100),
        price_limit=dice.maybe(50, 30 if tick == "1" else 1),
        initial_margin=dice.maybe(85, dice.money(5, 300)),
        **terms,
    )


def tariff(dice, symbol, since):
    fees = {"late_fee": dice.money(1, 99), "late_compensation": dice.money(1, 99)}
    return written("tariff", symbol=symbol, from_=since, **fees)


def calendar(dice, day):
    day = dice.near(day, -3, 5)
    trading = (day.weekday() > 4) != dice.chance(15)
    return written("calendar", date=day, trading=trading, market=dice.pick(None, "both", "futures", "shares"))


def schedule(dice, day):
    intraday, evening, next_day = dice.pick(
        ("14:00", "18:45", "19:00"), ("12:00", "17:00", "18:50"), (None, "23:50", None), ("15:00", "18:45", None)
    )
    return written("schedule", from_=dice.near(day, -3, 3), intraday=intraday, evening=evening, next_day=next_day)


def reference_news(market, day):
    dice = market.dice
    return dice.pick(
        lambda: [calendar(dice, day) for _ in range(dice.pick(1, 1, 3))],
        lambda: [calendar(dice, day)],
        lambda: [schedule(dice, day)],
        lambda: [tariff(dice, dice.choice(market.plan.symbols), dice.near(day, -4, 2))],
    )()


def amendment(market, day):
    dice = market.dice
    changes = {
        "lot": dice.pick(10, 50),
        "tick": dice.pick("5", "0.5", "3"),
        "tick_value": dice.pick("2.5", "0.125", "0.33333"),
        "rounding": dice.choice(ROUNDINGS),
        "expiry": dice.pick("before_15th", "third_thursday"),
        "final_cap": dice.chance(60),
    }
    effective = dice.near(day, -dice.chance(15), dice.pick(0, 3))
    dates = {"effective": effective, "published": dice.near(effective, -5, 0)}
    symbol = dice.choice(market.plan.symbols)
    return written("amendment", id=market.new_id("A"), symbol=symbol, **dates, **dice.some(changes))


def payment(market, day):
    dice = market.dice
    fields = {"date": dice.near(day, -2, 1), "account": dice.account(), "amount": dice.money(-200, 600)}
    if market.uses("members", 30):
        fields |= dice.pick({"reason": "by wire"}, {"reason": "by wire"}, {"date": dice.near(day, 12, 20)})
    if dice.chance(50):
        return written("collateral", id=market.new_id("K"), **fields)
    code = dice.maybe(50, dice.choice(market.codes() or [None]))
    if market.edition > 1 and dice.chance(55):
        return written("fee", id=market.new_id("F"), code=code, **fields)
    return written("charge", id=market.new_id("X"), code=code, **{"reason": "fee"} | fields)


def members_news(market, day):
    """At first a register and some collateral; later a move, a new name, a spread, or more money."""
    dice, firms = market.dice, FIRMS
    if not market.books.register.records:
        records = [
            written("account", id=name, parent=dice.maybe(60, firms[0]) if n else None) for n, name in enumerate(firms)
        ]
        records += [written("account", id=name, parent=dice.choice(firms)) for name in ACCOUNTS if dice.chance(90)]
        deposits = ({"account": name, "amount": dice.money(0, 600)} for name in ACCOUNTS if dice.chance(70))
        return records + [written("collateral", id=market.new_id("K"), date=day, **each) for each in deposits]
    since, names = dice.near(day, -3, 1), (*firms, *ACCOUNTS)
    entry = {"id": dice.choice(names), "name": dice.maybe(40, "Ivanov"), "parent": dice.maybe(80, dice.choice(names))}
    codes = [code for code in market.codes() if dice.chance(90)]
    return dice.pick(
        [written("account", from_=dice.maybe(90, since), **entry)],
        [written("spread", id=dice.pick("S1", "S1", "S2"), from_=since) | {"codes": codes}],
        [payment(market, day)],
    )
