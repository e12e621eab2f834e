"""What people do to records: spell them another way, alter them, spoil them and correct them."""

from datetime import UTC, date, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

from tests.simulation import general_records
from tests.simulation.dice import written
from tests.simulation.model.records import MONTH_LETTERS, OF_A_SERIES, SHAPES
from tests.simulation.series_records import AFTERNOON, MORNING, NIGHT, SeriesRecords

DATES = ("date", "trading_day", "first_trading_day", "last_trading_day", "settlement_day", "effective", "from")
NUMBERS = ("price", "initial_price", "initial_margin", "settlement_price", "fx_rate", "penalty", "cash", "amount")
NUMBERS += ("value", "late_fee", "late_compensation", "funding", "dividend")
ACCOUNT_FIELDS = ("buyer", "seller", "transferee", "account", "from_account", "to_account", "parent")


def spellings(record, books):
    code = record["code"]
    listing = code in books.series and books.series[code].now.listing
    if record["type"] == "listing" and "tick" in record:
        return [code]
    if "-" not in code:
        return [code.lower()]
    symbol, expiry = code.split("-")
    month, year = expiry.split(".")
    found = [code.lower(), f"{symbol.upper()}-{int(month):02},{year}"]
    terms = books.reference.specifications.get(symbol)
    if record["type"] in ("trade", "transfer", "clearing"):
        found += [f"{terms.short}{MONTH_LETTERS[int(month) - 1]}{year[-1]}"] if terms and terms.short else []
        found += [listing.short_code] if listing and listing.short_code else []
    return found


def respelled(dice, record, books):
    """The same record in other words."""
    record = dict(record)
    if "code" in record:
        record["code"] = dice.choice(spellings(record, books))
    if "time" in record and dice.chance(50):
        moment = datetime.fromisoformat(record["time"]).replace(tzinfo=ZoneInfo("Europe/Moscow"))
        record["time"] = moment.astimezone(UTC).isoformat()
    if "price" in record and "." not in str(record["price"]):
        record["price"] = dice.pick(int(record["price"]), f"{record['price']}.00")
    return {"buyer": "MARKET", "seller": "MARKET"} | record if record["type"] == "trade" else record


def altered(dice, record):
    """The record with one field changed, as a slip or its correction would change it."""
    changes = {name: str(dice.near(date.fromisoformat(record[name]), -2, 2)) for name in DATES if name in record}
    changes |= {name: str(Decimal(record[name]) + dice.pick(-30, 15, 30)) for name in NUMBERS if name in record}
    changes |= {name: dice.randint(1, 5) for name in ("quantity", "lot", "position") if name in record}
    changes |= {name: dice.account() for name in ACCOUNT_FIELDS if name in record}
    if record["type"] in ("specification", "amendment") or "tick" in record:
        changes |= {"tick_value": dice.pick("2", "0.25"), "tick": dice.pick("0.01", "0.005", "7")}
    if record["type"] == "calendar":
        changes["trading"] = not record["trading"]
    if record["type"] == "spread":
        changes["codes"] = record["codes"][1:]
    if record["type"] == "schedule":
        changes["evening"] = dice.pick("16:30", "18:00")
    if "time" in record:
        day = dice.near(date.fromisoformat(record["time"][:10]), -1, dice.chance(30))
        changes["time"] = f"{day}T{dice.choice(MORNING + AFTERNOON + NIGHT)}"
    if record["type"] == "trade":
        changes[dice.pick("buyer", "seller")] = dice.pick(dice.account(), "MARKET")
    return record | dice.some(changes)


def spoiled(dice, record):
    """The record with a fault that is nearly sure to have it refused."""
    faults = {
        "quantity": dice.pick(0, -1, "1.5"),
        "price": dice.pick("NaN", "12.3456", "0", "-30"),
        "code": dice.pick("NONE-12.08", "ROSN-12.09", "ROSx-12.09"),
        "symbol": "NONE",
        "buyer": dice.pick("CLEARING", record.get("seller", "CLEARING")),
        "account": dice.pick("CLEARING", "MARKET"),
        "amount": "1.005",
        "date": "2008-02-30",
        "stage": 3,
    }
    name = dice.choice([name for name in record if name in faults] + ["type"])
    if name == "code":  # No rule says which of two listings a shared short code means.
        record = {field: value for field, value in record.items() if field != "short_code"}
    if name != "type":
        return record | {name: faults[name]}
    dropped = dice.choice([name for name in record if name != "type"])
    return dice.pick(record | {"colour": "red"}, {name: record[name] for name in record if name != dropped})


def identity_of(record):
    """What a correction gives to cancel the record."""
    names = SHAPES[record["type"]][2].replace("since", "from").split()
    target = {name: record[name] for name in ("type", *names) if name in record}
    if record["type"] == "trade" and ("buyer" in record) != ("seller" in record):
        target["side"] = "buy" if "buyer" in record else "sell"
    return target


def cancellation(dice, record):
    target = {name: value for name, value in identity_of(record).items() if name != "side"}
    if record["type"] == "trade" and dice.chance(50):
        target["side"] = "buy" if ("buyer" in record) != dice.chance(10) else "sell"
    return target


def correction(market, day, **change):
    return written("correction", id=market.new_id("C"), date=day, reason="a slip", **change)


def corrections(market, code, day):
    """Corrections of one series and date."""
    changes = [change for _ in range(market.dice.pick(1, 1, 1, 2)) for change in put_right(market, code, day)]
    return [correction(market, day, **change) for change in changes]


def general_correction(market, day):
    """A correction of reference data, of collateral, of a charge or of a fee."""
    dice = market.dice
    sent = [record for record in market.sent if record["type"] not in (*OF_A_SERIES, "correction")]
    day = dice.near(day, -dice.chance(10), 0)
    if not sent or dice.chance(25):
        return correction(market, day, record=overlooked_news(market, dice.near(day, -4, 0)))
    kind = dice.choice(sorted({record["type"] for record in sent}))
    target = dice.choice([record for record in sent if record["type"] == kind])
    if dice.chance(25):
        return correction(market, day, cancel=cancellation(dice, target))
    return correction(market, day, record=target if dice.chance(15) else altered(dice, target))


def overlooked_news(market, day):
    makers = [
        lambda: general_records.reference_news(market, day)[0],
        lambda: general_records.amendment(market, day),
        lambda: general_records.payment(market, day),
    ]
    makers += [lambda: general_records.members_news(market, day)[-1]] * 2 if market.uses("members", 100) else []
    for past in (SeriesRecords(market, code, day) for code in market.codes()):
        makers += [past.index, lambda past=past: past.rate("evening")] if past.terms.index else []
    return market.dice.choice(makers)()


def put_right(market, code, day):
    dice = market.dice
    own = [record for record in market.sent if record.get("code") == code and record["type"] in OF_A_SERIES]
    if dice.chance(25) or not own:
        return [{"record": record} for record in overlooked(market, code, day)]
    kind = dice.choice(sorted({record["type"] for record in own}))
    target = dice.choice([record for record in own if record["type"] == kind])
    if dice.chance(35):
        return [{"cancel": cancellation(dice, target)}]
    if kind == "delivery":
        return [{"record": SeriesRecords(market, code, day).delivery(target["account"], target["stage"])}]
    if kind == "resolution" and dice.chance(30):
        return [{"record": target | {"code": dice.choice(market.codes())}}]
    return [{"record": target if dice.chance(10) else altered(dice, target)}]


def overlooked(market, code, day):
    """Records that should have come on an earlier day."""
    dice, replay = market.dice, market.books.series[code].now
    last = min(day, replay.terms.on(day).settlement_day)
    past = SeriesRecords(market, code, dice.choice([*market.books.reference.trading_days(market.start, last), last]))
    records = dice.pick(
        lambda: past.trade(dice.pick(MORNING, AFTERNOON)),
        lambda: past.trade(dice.pick(MORNING, AFTERNOON)),
        lambda: [past.default(AFTERNOON)],
        lambda: [past.transfer() if market.edition > 1 else past.default(MORNING)],
        lambda: past.session(dice.pick("intraday", "evening"))[:1],
        lambda: [past.resolution()],
        lambda: [past.delivery(dice.account(), dice.pick(1, 2))],
    )
    return records()
