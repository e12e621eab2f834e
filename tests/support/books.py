"""Short ways to write a small ledger, and to set the expected rows beside it."""

from decimal import Decimal
from pathlib import Path

import pytest

from clearbook import Refused

ROOT = Path(__file__).parents[2]
MARKET_FILES = sorted((ROOT / "examples" / "market").iterdir())
CORRECTION_FILE = ROOT / "examples" / "correction.jsonl"
MEMBERS_FILE = ROOT / "examples" / "members.jsonl"


def record(type, **fields):
    return {"type": type} | {name.rstrip("_"): value for name, value in fields.items()}


def listing(code, first="2013-01-15", **fields):
    return record("listing", code=code, first_trading_day=first, **fields)


def trade(id, time, code, buyer, seller, quantity, price, **fields):
    """A bare date means 11:00, before the intraday session."""
    time = time if len(time) > 10 else f"{time}T11:00"
    return record(
        "trade", id=id, time=time, code=code, buyer=buyer, seller=seller, quantity=quantity, price=price, **fields
    )


def evening(date, code, price=None, **fields):
    return record("clearing", date=date, code=code, price=price, **fields)


def intraday(date, code, price, **fields):
    return evening(date, code, price, session="intraday", **fields)


def close(date, code):
    return evening(date, code, session="delivery")


def ready(code, account, stage=1, **fields):
    """A delivery record whose application is in order."""
    return record(
        "delivery", code=code, account=account, stage=stage, **{"cash_account": "c", "securities_account": "s"} | fields
    )


def tariff(symbol, fee=70, compensation=40, since="2013-01-01"):
    return record("tariff", symbol=symbol, from_=since, late_fee=fee, late_compensation=compensation)


def default(id, time, code, account, transferee, quantity, price, ground="variation_margin", **fields):
    parties = {"account": account, "transferee": transferee}
    return record(
        "default", id=id, time=time, code=code, ground=ground, quantity=quantity, price=price, **parties | fields
    )


def transfer(id, date, code, position, giver=None, taker=None, price=None):
    return record(
        "transfer", id=id, date=date, code=code, position=position, from_account=giver, to_account=taker, price=price
    )


def rate(date, value, **fields):
    return record("rate", currency="USD", date=date, value=value, **fields)


def index(published, value):
    return record("index", name="BRENT", published=published, value=value)


def collateral(id, date, account, amount):
    return record("collateral", id=id, date=date, account=account, amount=amount)


def closure(date):
    return record("calendar", date=date, trading=False)


def resolution(code, ground, published, effective, id="R1", **fields):
    return record("resolution", id=id, code=code, ground=ground, published=published, effective=effective, **fields)


def amendment(symbol, published, effective, id="A1", **fields):
    return record("amendment", id=id, symbol=symbol, published=published, effective=effective, **fields)


def correction(date, right, id="C1"):
    return record("correction", id=id, date=date, reason="a mistake", record=right)


def cancel(date, type, id_="C1", /, **identity):
    return record("correction", id=id_, date=date, reason="a mistake", cancel=record(type, **identity))


def _cell(value):
    if isinstance(value, dict):
        return ",".join(f"{name}={count}" for name, count in value.items()) or "{}"
    return "-" if value is None else format(value, "f") if isinstance(value, Decimal) else str(value)


def shown(rows, columns):
    """Each row as one line of the columns named, in the report's own order."""
    return [" ".join(_cell(getattr(row, name)) for name in columns.split()) for row in rows]


def refusal(ledger, *records):
    """The only error that these records get."""
    with pytest.raises(Refused) as refused:
        ledger.ingest(records)
    (error,) = refused.value.errors
    return error


def warned(receipt):
    return [warning.code for warning in receipt.warnings]


def events(ledger, obligation):
    return [row.type.removeprefix("obligation.") for row in ledger.history(obligation=obligation)]


FIGURES = ("positions", "margin", "charges", "deliveries", "balances", "series", "obligations", "trades", "exceptions")


def figures(ledger, reports=FIGURES, **view):
    return {report: list(getattr(ledger, report)(**view)) for report in reports}
