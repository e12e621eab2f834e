"""Market files of a busy day's shape: made from a seed, or built around a trades file."""

import csv
import json
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import count, islice
from pathlib import Path
from random import Random

BUSY_DAY = 618_394
ACCOUNTS = 5000
# Thousands of trades in each hour from 10:00, as Si-9.16 had them on 2016-08-23.
HOURS = dict(zip(range(10, 24), (88, 51, 37, 26, 67, 36, 56, 119, 67, 24, 11, 12, 9, 13), strict=True))
SIZES = {1: 55, 2: 12, 3: 7, 5: 9, 10: 10, 25: 5, 100: 2}


@dataclass
class Market:
    """`files` make the ledger; its last session is on `day`, the last of its trades' `days` or later."""

    files: list[Path]
    code: str
    days: list[date]
    day: date
    price: str
    tick: str


def weekdays(first):
    return (day for n in count() if (day := first + timedelta(n)).weekday() < 5)


def write_trades(path, day, trades, codes, price=65_000):
    """A few accounts trade very often and most rarely."""
    dice = Random(day.toordinal())
    seconds = sorted(hour * 3600 + dice.randrange(3600) for hour in dice.choices(list(HOURS), HOURS.values(), k=trades))
    with path.open("w") as out:
        out.write("id,time,code,buyer,seller,quantity,price\n")
        for number, (second, size) in enumerate(
            zip(seconds, dice.choices(list(SIZES), SIZES.values(), k=trades), strict=True)
        ):
            buyer = seller = int(ACCOUNTS * dice.random() ** 3)
            while seller == buyer:
                seller = int(ACCOUNTS * dice.random() ** 3)
            price += dice.choice((-1, 0, 1))
            time = f"{day}T{second // 3600}:{second // 60 % 60:02}:{second % 60:02}"
            out.write(f"{day:%Y%m%d}{number:011},{time},{dice.choice(codes)},A{buyer:06},A{seller:06},{size},{price}\n")
    return path


def write_sessions(path, codes, sessions, price, tick="1"):
    """With each contract and its listing, which a later ingest skips as duplicates."""
    dice, records = Random(path.name), []
    for code in codes:
        terms = {"tick": tick, "tick_value": tick, "tick_currency": "RUB", "expiry": "third_thursday"}
        records.append({"type": "specification", "symbol": code.rpartition("-")[0], "like": "BR"} | terms)
        records.append({"type": "listing", "code": code, "first_trading_day": "2008-01-09"})
        for day, session in sessions:
            figures = {"price": price + dice.randint(-300, 300), "initial_margin": 5200, "price_limit": price // 10}
            records.append({"type": "clearing", "date": str(day), "session": session, "code": code} | figures)
    path.write_text("".join(json.dumps(record) + "\n" for record in records))
    return path


def both_sessions(days):
    return [(day, session) for day in days for session in ("intraday", "evening")]


def busy_day(folder, trades, series=1):
    codes, day = [f"Si{n or ''}-9.16" for n in range(series)], date(2016, 8, 23)
    return _around(folder, write_trades(folder / f"trades-{series}.csv", day, trades, codes), codes, day, 65_000)


def from_file(folder, path):
    """A trades CSV in clearbook's own columns, of one day, whose symbols are not built in."""
    with path.open(newline="") as file:
        rows = [(row["code"], row["time"][:10], row["price"]) for row in csv.DictReader(file)]
    codes, day = sorted({row[0] for row in rows}), date.fromisoformat(min(row[1] for row in rows))
    tick = "1" if all(row[2].isdigit() for row in rows) else "0.000001"
    return _around(folder, path, codes, day, int(rows[-1][2].partition(".")[0]), tick)


def _around(folder, trades, codes, day, price, tick="1"):
    """Five sessions follow the day's first trade, so that its evening's trades are cleared too."""
    days = list(islice(weekdays(day), 3))
    sessions = write_sessions(folder / f"sessions-{len(codes)}.jsonl", codes, both_sessions(days)[:5], price, tick)
    return Market([sessions, trades], codes[0], days[:1], days[-1], str(price), tick)


def write_money(path, market):
    """Collateral, too little for a third of the accounts; fees; and a default of each of the busiest."""
    dice, accounts, days = Random(0), [f"A{n:06}" for n in range(ACCOUNTS)], [str(market.days[0]), str(market.day)]
    records = [
        {"type": "collateral", "id": each, "date": days[0], "account": each, "amount": dice.choice((1, 10**9, 10**9))}
        for each in accounts
    ]
    fee = {"type": "charge", "code": market.code, "amount": 100, "reason": "Fee"}
    records += [fee | {"id": f"F{n}", "date": dice.choice(days), "account": dice.choice(accounts)} for n in range(9000)]
    deal = {"time": f"{days[0]}T10:00", "code": market.code, "quantity": 1000, "price": market.price}
    for each in accounts[:10]:
        # The trade makes sure that there is a position to close.
        records.append(deal | {"type": "trade", "id": f"T{each}", "buyer": each, "seller": accounts[-1]})
        closed = {"time": f"{days[0]}T10:01", "quantity": 1, "ground": "initial_margin", "penalty": 5000}
        records.append(deal | closed | {"type": "default", "id": f"D{each}", "account": each, "transferee": "NEW"})
    path.write_text("".join(json.dumps(record) + "\n" for record in records))
    return path


def next_day(folder, market, trades):
    """The files of the day after the market's last session."""
    day, codes = next(weekdays(market.day + timedelta(1))), [market.code]
    sessions = [(market.day, "evening"), *both_sessions([day])]
    return [
        write_sessions(folder / "next.jsonl", codes, sessions, int(market.price), market.tick),
        write_trades(folder / "next.csv", day, trades, codes, int(market.price)),
    ]


def history(folder, trades, length):
    """For each of so many days, its trades and its two sessions."""
    for day in islice(weekdays(date(2016, 8, 23)), length):
        sessions = write_sessions(folder / f"{day}.jsonl", ["Si-9.16"], both_sessions([day]), 65_000)
        yield day, [sessions, write_trades(folder / f"{day}.csv", day, trades, ["Si-9.16"])]
