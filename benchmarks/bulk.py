"""Jobs that are large in another way than the busy day: much money, many open obligations, a whole exchange."""

import itertools
import json
import sqlite3
from contextlib import closing
from datetime import date
from random import Random

from benchmarks.daily_jobs import opening
from benchmarks.timing import ingest, show
from benchmarks.years import DAYS, money, session, trade
from clearbook.domain.reference import built_in

OPEN_OBLIGATIONS = 500_000


def _written(path, records):
    with path.open("w") as out:
        out.writelines(json.dumps(each) + "\n" for each in records)
    return [path]


def _open_trades(folder, db, count):
    trades = (trade(0, f"A{n % 2500:04}", f"B{n % 2503:04}") for n in range(count))
    return ingest(db, _written(folder / "bulk.jsonl", [*opening(DAYS[0])[:2], *trades]))


def evenings(folder):
    """The events a second of one evening after another, each of which marks the same open obligations."""
    _open_trades(folder, db := folder / "open.db", OPEN_OBLIGATIONS // 2)
    try:
        for day in itertools.count():
            yield OPEN_OBLIGATIONS / ingest(db, _written(folder / "bulk.jsonl", [session(day)])).seconds
    finally:
        db.unlink()


def many_records(folder, size):
    """Against the rate of trades."""
    db, count = folder / "bulk.db", min(size, 250_000)
    booked = _open_trades(folder, db, count)
    db.unlink()
    kinds = {
        "collateral": lambda n: money(n % 5, f"A{n % 20_000:05}"),
        "fee": lambda n: money(n % 5, f"A{n % 20_000:05}") | {"type": "fee"},
        "account": lambda n: {"type": "account", "id": f"A{n:07}"} | ({"parent": f"A{n % 50:07}"} if n >= 50 else {}),
    }
    for name, record in kinds.items():
        run = ingest(db, _written(folder / "bulk.jsonl", map(record, range(size))))
        share = (size / run.seconds) / (count / booked.seconds)
        show(
            f"{size:,} {name} records", f"{run.seconds:.0f} s: {share:.2f} × the rate of trades", "0.5 ×", share >= 0.5
        )
        show("… peak memory", f"{run.peak_gb:.2f} GB", "1 GB", run.peak_gb <= 1)
        db.unlink()


def _last_trading_days(exchange_list):
    """By code: from the exchange's list of futures, or else of 492 made-up series that outlast the month."""
    if exchange_list is None:
        return {f"S{n}-12.30": "2030-12-19" for n in range(492)}
    block = json.loads(exchange_list.read_text())["securities"]
    rows = (dict(zip(block["columns"], row, strict=True)) for row in block["data"])
    return {row["SHORTNAME"]: row["LASTTRADEDATE"] for row in rows}


def whole_exchange(folder, days, exchange_list=None, trades=100_000, accounts=20_000):
    """A few series and accounts have most of the trades. Every series has made-up terms, and is settled in cash."""
    dice, db, last_days = Random(0), folder / "exchange.db", _last_trading_days(exchange_list)
    calendar, day = built_in.days(), date.fromisoformat(min(last_days.values()) if exchange_list else DAYS[0])
    terms = {"first_trading_day": str(day), "lot": 1, "tick": 1, "tick_value": 1, "settlement": "cash"}
    listings = (
        {"type": "listing", "code": code} | terms | ({"last_trading_day": last} if "-" in code else {})
        for code, last in last_days.items()
    )
    position = ingest(db, _written(folder / "day.jsonl", listings)).position
    by_fame = dice.sample(sorted(last_days), len(last_days))

    def deal(codes):
        buyer, seller = (int(accounts * dice.random() ** 3) for _ in "bs")
        code = codes[int(len(codes) * dice.random() ** 6)]
        return trade(0, f"A{buyer:05}", f"A{seller + (seller == buyer):05}", code=code, time=f"{day}T15:00")

    for number in range(1, days + 1):
        codes = [code for code in by_fame if last_days[code] >= str(day)]
        sessions = (
            {"type": "clearing", "date": str(day), "code": code, "price": 7000 + number}
            | ({} if "-" in code else {"funding": 0})
            for code in codes
        )
        run = ingest(db, _written(folder / "day.jsonl", [*(deal(codes) for _ in range(trades)), *sessions]))
        if number % 5 == 1 or number == days:
            with closing(sqlite3.connect(db)) as tables:
                ((held,),) = tables.execute("SELECT COUNT(*) FROM margin WHERE position > ?", (position,))
            figures = (
                f"{run.seconds:.0f} s and {run.peak_gb:.2f} GB, for {run.position - position:,} events and {held:,} "
                f"positions in {len(codes)} series; {run.written_gb:.1f} GB written, to a ledger of "
                f"{db.stat().st_size / 1e9:.1f} GB"
            )
            show(f"A whole exchange, day {number}", figures)
        position, day = run.position, calendar.after(day)
    db.unlink()
