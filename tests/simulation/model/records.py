"""Reads a record as a user writes it into plain values, so that equal records compare equal."""

import re
from datetime import date, datetime, time
from decimal import Decimal, InvalidOperation
from types import SimpleNamespace as Record
from zoneinfo import ZoneInfo

MARKET, CLEARING = "MARKET", "CLEARING"
EDITION = 3  # of today's rules
MONTH_LETTERS = "FGHJKMNQUVXZ"
UNLISTED = ("unknown_series", "unknown_symbol")  # either code may be given for a series that is not there


class Refusal(Exception):
    """Carries every error code that the model can tell."""

    def __init__(self, *codes):
        super().__init__(*codes)
        self.codes = set(codes)


class Unmodelled(Exception):
    """The model has no opinion on such an ingest, so no market may hold one."""


def require(condition, code="invalid_field"):
    if not condition:
        raise Refusal(code)


def checked(read, condition):
    def reader(value):
        result = read(value)
        require(condition(result))
        return result

    return reader


def one_of(*choices):
    return checked(lambda value: value, lambda value: value in choices)


def moscow_time(text):
    moment = datetime.fromisoformat(text)
    return moment.astimezone(ZoneInfo("Europe/Moscow")).replace(tzinfo=None) if moment.tzinfo else moment


number = checked(Decimal, Decimal.is_finite)
positive = checked(number, lambda value: value > 0)
money = checked(number, lambda value: value * 100 % 1 == 0)
fee = checked(money, lambda value: value >= 0)
count = checked(lambda value: value, lambda value: isinstance(value, int) and value > 0)
party = checked(str, lambda name: name != CLEARING)
member = checked(party, lambda name: name != MARKET)

# What a field holds, unless its record type says otherwise. Any field not named here is text.
READERS = {
    name: reader
    for reader, names in [
        (date.fromisoformat, "date since first_trading_day last_trading_day trading_day settlement_day"),
        (date.fromisoformat, "published effective ground_arose"),
        (moscow_time, "time"),
        (time.fromisoformat, "intraday evening next_day"),
        (number, "price initial_price settlement_price value price_limit funding dividend contract_value"),
        (positive, "tick tick_value fx_rate fx_min fx_max min max"),
        (money, "amount"),
        (fee, "late_fee late_compensation initial_margin cash penalty"),
        (count, "quantity lot"),
        (checked(lambda value: value, lambda value: isinstance(value, int) and value), "position"),
        (party, "buyer seller transferee from_account to_account"),
        (member, "account parent"),
        (one_of(True, False), "trading final_cap compliant cancel_delivery pay_difference"),
        (one_of(1, 2), "stage"),
        (one_of("intraday", "evening", "delivery"), "session"),
        (one_of("both", "futures", "shares"), "market"),
        (one_of("difference", "legs", "legs5"), "rounding"),
        (one_of("staged", "spot", "cash"), "settlement"),
        (one_of("before_15th", "third_thursday", "listed", "never"), "expiry"),
        (lambda value: value, "deliverables securities record cancel codes"),
    ]
    for name in names.split()
}
OWN_READERS = {
    ("index", "published"): moscow_time,
    ("rate", "value"): positive,
    ("account", "id"): member,
    ("default", "ground"): one_of("variation_margin", "initial_margin"),
    ("resolution", "ground"): one_of("suspension", "reorganisation", "exchange"),
}
DEFAULTS = {
    "session": "evening",
    "market": "both",
    "buyer": MARKET,
    "seller": MARKET,
    "from_account": MARKET,
    "to_account": MARKET,
    "compliant": True,
    "pay_difference": True,
}
RESOLVED = "last_trading_day settlement_day cancel_delivery settlement_price lot deliverables"
AMENDED = "lot tick tick_value rounding expiry final_cap"
OWN_TERMS = "lot tick tick_value short_code underlying rounding settlement"

# Each type's required fields, its optional ones and its identity. `from` is read as `since`.
SHAPES = {
    "specification": (
        "symbol like",
        f"name short additional underlying tick_currency settlement index {AMENDED}",
        "symbol",
    ),
    "calendar": ("date trading", "market", "date market"),
    "schedule": ("since evening", "intraday next_day", "since"),
    "tariff": ("symbol since late_fee late_compensation", "", "symbol since"),
    "index": ("name published value", "", "name published"),
    "rate": ("currency date value", "session min max", "currency date session"),
    "listing": (
        "code first_trading_day",
        f"last_trading_day initial_price price_limit initial_margin {OWN_TERMS}",
        "code",
    ),
    "trade": ("id time code quantity price", "buyer seller trading_day reference", "code id"),
    "transfer": ("id date code position", "from_account to_account price", "code id"),
    "clearing": (
        "date code",
        "session price fx_rate fx_min fx_max tick_value initial_margin price_limit funding dividend contract_value",
        "code date session",
    ),
    "delivery": (
        "code account stage",
        "cash_account securities_account compliant cash securities",
        "code account stage",
    ),
    "default": ("id time code account ground quantity price transferee", "penalty trading_day", "code id"),
    "collateral": ("id date account amount", "reason", "id"),
    "charge": ("id date account amount reason", "code", "id"),
    "fee": ("id date account amount", "code reason", "id"),
    "account": ("id", "since name parent", "id since"),
    "spread": ("id since codes", "", "id since"),
    "seal": ("date", "", "date"),
    "resolution": ("id code ground published effective", f"ground_arose pay_difference waiver {RESOLVED}", "id"),
    "amendment": ("id symbol published effective", AMENDED, "id"),
    "correction": ("id date reason", "record cancel", "id"),
}
IDENTITIES = {kind: shape[2].split() for kind, shape in SHAPES.items()}
OF_A_SERIES = ("listing", "trade", "transfer", "default", "clearing", "delivery", "resolution")
OF_AN_ACCOUNT = ("collateral", "charge", "fee")
OF_REFERENCE = ("specification", "calendar", "schedule", "tariff", "index", "rate", "amendment", "spread")
QUOTES = ("index", "rate")
TRADES = ("trade", "default")
DEALS = (*TRADES, "transfer")  # all that makes obligations


def identity(record):
    """Trades, defaults and transfers share their ids; two one-sided trades may share one too."""
    kind = "trade" if record.type in DEALS else record.type
    return (kind, *(getattr(record, name) for name in IDENTITIES[record.type]))


def subject_of(correction):
    return correction.record or correction.cancel


def is_perpetual(code):
    return "-" not in code


def month_of(code):
    month, year = re.split("[.,]", code.split("-")[1])
    return 2000 + int(year), int(month)


def named_sides(trade):
    if trade.type != "trade":
        return {"buy", "sell"}
    return {side for side, account in (("buy", trade.buyer), ("sell", trade.seller)) if account != MARKET}


def given(record, names):
    return {name for name in names.split() if getattr(record, name) is not None}


def read(written, specifications, short_codes):
    """`short_codes` has the short and the full code of each listing that named both."""
    require(written.get("type") in SHAPES)
    record = read_fields(written, *SHAPES[written["type"]][:2])
    if getattr(record, "code", None):
        record.code = full_code(record, specifications, short_codes)
    if record.type == "resolution":
        record.cancel_delivery = record.cancel_delivery or None
    if record.type == "spread":
        record.codes = frozenset(record.codes)
    if record.type == "trade":
        require(named_sides(record))
    if record.type == "transfer":
        require({record.from_account, record.to_account} != {MARKET})
    if record.type == "listing":
        require(not given(record, OWN_TERMS) or (record.lot and record.tick and record.tick_value))
        require(not (is_perpetual(record.code) and record.last_trading_day))
    if record.type == "clearing" and record.session == "delivery":
        require(record.price is None)
    if record.type in ("resolution", "amendment"):
        require(given(record, RESOLVED if record.type == "resolution" else AMENDED))
    if record.type == "correction":
        read_correction(record, specifications, short_codes)
    return record


def read_fields(written, required, optional):
    kind = written["type"]
    fields = {"since" if name == "from" else name: value for name, value in written.items() if name != "type"}
    values = {name: DEFAULTS.get(name) for name in f"{required} {optional}".split()}
    require(set(required.split()) <= set(fields) <= set(values))
    try:
        for name, value in fields.items():
            values[name] = OWN_READERS.get((kind, name), READERS.get(name, str))(value)
    except (ValueError, InvalidOperation):
        raise Refusal("invalid_field") from None
    return Record(type=kind, **values)


def read_correction(correction, specifications, short_codes):
    require((correction.record is None) != (correction.cancel is None))
    written = subject_of(correction)
    require(written.get("type") in SHAPES.keys() - {"correction", "seal"})
    if correction.record:
        correction.record = read(written, specifications, short_codes)
        return
    key = SHAPES[written["type"]][2]
    required = "id" if written["type"] == "account" else key.replace("session", "").replace("market", "")
    correction.cancel = read_fields(written, required, f"{key} side")
    if "code" in key:
        correction.cancel.code = full_code(correction.cancel, specifications, {})


def full_code(record, specifications, short_codes):
    code = record.code.upper()
    if long := re.fullmatch(r"(\w+)-(\d\d?)[.,](\d\d)", code):
        symbols = {s.upper(): s for spec in specifications.values() for s in (spec.symbol, spec.additional) if s}
        require(1 <= int(long[2]) <= 12)
        return f"{symbols.get(long[1], long[1])}-{int(long[2])}.{long[3]}"
    short = re.fullmatch(rf"(\w\w?)([{MONTH_LETTERS}])(\d)", code)
    if not short:
        return code
    require(record.type in (*DEALS, "clearing"))
    own = (record.trading_day or record.time) if record.type in TRADES else record.date
    symbol = next((spec.symbol for spec in specifications.values() if spec.short == short[1]), None)
    named = [full for its_short, full in short_codes if its_short == code and "-" in full]
    if named := [full for full in named if not symbol or month_of(full) >= (own.year, own.month)]:
        return min(named, key=lambda full: (month_of(full) < (own.year, own.month), month_of(full)))
    if not symbol:
        raise Refusal(*UNLISTED)
    year, month = own.year, MONTH_LETTERS.index(short[2]) + 1
    while year % 10 != int(short[3]) or (year, month) < (own.year, own.month):
        year += 1
    return f"{symbol}-{month}.{year % 100:02}"
