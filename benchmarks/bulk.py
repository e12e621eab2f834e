"""Jobs that are large in another way than the busy day: much money, many open obligations, a whole exchange."""

import json
from random import Random

from benchmarks.daily_jobs import opening
from benchmarks.timing import ingest, show
from benchmarks.years import DAYS, money, session, trade


def _written(path, records):
    with path.open("w") as out:
        out.writelines(json.dumps(each) + "\n" for each in records)
    return [path]


def many_records(folder, size):
    """Against as many trades, all of which are left open, and then marked by an evening."""
    db, start = folder / "open.db", opening(DAYS[0])[:2]
    count = min(size, 250_000)
    trades = (trade(0, f"A{n % 2500:04}", f"B{n % 2503:04}") for n in range(count))
    booked = ingest(db, _written(folder / "bulk.jsonl", [*start, *trades]))
    ingest(db, _written(folder / "bulk.jsonl", [session(0)]))
    evening = ingest(db, _written(folder / "bulk.jsonl", [session(1)]))
    show(f"An evening with {2 * count:,} open obligations", f"{2 * count / evening.seconds:,.0f} events a second")
    db.unlink()
    kinds = {
        "collateral": lambda n: money(n % 5, f"A{n % 20_000:05}"),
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


def whole_exchange(folder, days, series=492, trades=100_000, accounts=20_000):
    """A few series and accounts have most of the trades."""
    dice, db, codes = Random(0), folder / "exchange.db", [f"S{n}-12.30" for n in range(series)]
    terms = {"first_trading_day": DAYS[0], "last_trading_day": "2030-12-19", "lot": 1, "tick": 1, "tick_value": 1}
    position = ingest(
        db, _written(folder / "day.jsonl", ({"type": "listing", "code": each} | terms for each in codes))
    ).position

    def deal(day):
        buyer, seller = (int(accounts * dice.random() ** 3) for _ in "bs")
        return trade(
            day, f"A{buyer:05}", f"A{seller + (seller == buyer):05}", code=codes[int(series * dice.random() ** 6)]
        )

    for day in range(days):
        sessions = ({"type": "clearing", "date": DAYS[day], "code": each, "price": 7000 + day} for each in codes)
        run = ingest(db, _written(folder / "day.jsonl", [*(deal(day) for _ in range(trades)), *sessions]))
        events, position = run.position - position, run.position
        if day in (0, days - 1):
            figures = f"{run.seconds:.0f} s for {events:,} events: {events / run.seconds:,.0f} a second"
            show(f"A whole exchange, day {day + 1}", figures)
    db.unlink()
