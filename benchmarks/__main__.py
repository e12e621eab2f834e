"""Measures the ledger on a busy day's market, and prints each figure beside its target as a Markdown table."""

import argparse
import os
import platform
import sqlite3
import statistics
import tempfile
from contextlib import closing
from functools import partial
from itertools import count, islice
from pathlib import Path

import msgspec
import psycopg

from benchmarks import market as markets
from benchmarks.bulk import OPEN_OBLIGATIONS, evenings, many_records, whole_exchange
from benchmarks.daily_jobs import daily_jobs
from benchmarks.following import following
from benchmarks.live import live
from benchmarks.questions import questions, statements
from benchmarks.small_ingests import small_ingests
from benchmarks.timing import SERVER, command, ingest, last_release, median_ms, show
from benchmarks.yardsticks import bare_insert, stock_rates
from benchmarks.years import mended_file, years
from clearbook import Ledger
from tests.support.postgres import Server

PARTS = (
    *("day", "postgres", "workers", "daily", "following", "years", "ingests"),
    *("mended", "live", "bulk", "exchange", "history"),
)


def day_on_sqlite(folder, market):
    db = folder / "day.db"
    # The machine's speed drifts, so the evenings stand on both sides of the day that they are compared with.
    with closing(evenings(folder)) as marked:
        before, run, after = list(islice(marked, 2)), ingest(db, market.files), list(islice(marked, 2))
    events, bare = run.position, bare_insert(folder / "bare.db", run.position)
    speed, size, rate = bare / run.seconds, db.stat().st_size / events, events / run.seconds
    one_by_one, at_once = (rate / each for each in stock_rates(folder / "stock.db"))
    show("Ingest on SQLite", f"{events:,} events in {run.seconds:.1f} s, {rate:,.0f} a second")
    show("… against a bare insert", f"{speed:.0%} of the speed of its {bare:.1f} s", "40%", speed >= 0.40)
    evening = statistics.median([*before, *after])
    figures = f"{evening:,.0f} events a second: {evening / rate:.2f} × the day's rate"
    show(f"An evening with {OPEN_OBLIGATIONS:,} open obligations", figures, "1 ×", evening >= rate)
    old = ingest(folder / "old.db", market.files, last_release(folder))
    figures = (
        f"{run.seconds / old.seconds:.2f} × its {old.seconds:.1f} s, and {run.peak_gb / old.peak_gb:.2f} × its memory"
    )
    show(
        "The day against release 1.1",
        figures,
        "1.05 ×, 1 ×",
        run.seconds <= 1.05 * old.seconds and run.peak_gb <= old.peak_gb,
    )
    (folder / "old.db").unlink()
    show("… against the stock `get` and `save`", f"{one_by_one:.0f} ×", "20 ×", one_by_one >= 20)
    show("… against one stock `save`", f"{at_once:.1f} ×", "3 ×", at_once >= 3)
    show("Peak memory", f"{run.peak_gb:.2f} GB", "1.5 GB", run.peak_gb <= 1.5)
    show("On disk", f"{size:.0f} bytes an event", "400", size <= 400)
    checked = command("verify", "--db", db)
    share = checked.seconds / run.seconds
    show(
        "`verify`", f"{checked.seconds:.1f} s and {checked.peak_gb:.2f} GB; {share:.2f} × the ingest", "1 ×", share <= 1
    )
    start = median_ms(lambda: command("positions", "--db", db, "--account", "A000001"))
    show("Start-up: a small report", f"{start:.0f} ms", "500 ms", start <= 500)
    questions(db)
    statements(db, market, run.seconds)
    one_correction(db, market, run.seconds)
    small_jobs(db, market, "SQLite")
    return run.seconds


def one_correction(db, market, ingest_seconds):
    """Of a trade of the busiest account, and of one of the quietest."""
    with Ledger.open(db) as ledger:
        accounts = [row.account for row in ledger.balances()]
        for name, account in (("busiest", accounts[0]), ("quietest", accounts[-1])):
            trade = msgspec.structs.asdict(next(ledger.trades(account=account)))
            right = trade | {"type": "trade", "quantity": trade["quantity"] + 1}
            correction = {
                "type": "correction",
                "id": name,
                "date": market.day,
                "reason": "a benchmark",
                "record": right,
            }
            seconds = median_ms(lambda correction=correction: ledger.ingest([correction], dry_run=True), 1) / 1000
            share = seconds / ingest_seconds
            show(
                f"A correction of one trade of the {name} account",
                f"{seconds:.2f} s: {share:.3f} × the ingest",
                "0.1 ×",
                share < 0.1,
            )


def small_jobs(location, market, store):
    ids = count()
    trade = {"type": "trade", "time": f"{market.day}T15:00", "code": market.code, "quantity": 1, "price": market.price}
    with Ledger.open(location) as ledger:
        first = next(ledger.obligations(account="A000000"), None) or next(ledger.obligations())
        parties = {"buyer": first.account, "seller": "NEW"}
        one = median_ms(lambda: ledger.ingest([trade | parties | {"id": f"late{next(ids)}"}]), 21)
        asked = [
            (report, {"account": first.account, "as_of": day})
            for report in (ledger.positions, ledger.balances, ledger.charges)
            for day in (market.days[0], market.day)
        ]
        asked.append((ledger.history, {"obligation": first.id}))
        slowest = max(
            median_ms(lambda report=report, options=options: list(report(**options))) for report, options in asked
        )
    show(f"One more trade, on {store}", f"{one:.1f} ms", "20 ms", one <= 20)
    show(f"The slowest report on one account or obligation, on {store}", f"{slowest:.1f} ms", "100 ms", slowest <= 100)


def day_on_postgres(market, sqlite_seconds):
    with Server(SERVER) as server:
        url = server.fresh_database()
        run = ingest(url, market.files)
        with psycopg.connect(url) as db:
            (size,) = db.execute("SELECT pg_database_size(current_database())").fetchone()
        ratio = run.seconds / sqlite_seconds
        show("Ingest on PostgreSQL", f"{run.seconds:.1f} s, {ratio:.2f} × SQLite's time", "1.5 ×", ratio <= 1.5)
        show("On disk, on PostgreSQL", f"{size / run.position:.0f} bytes an event", "400", size <= 400 * run.position)
        small_jobs(url, market, "PostgreSQL")


def two_workers(folder, trades):
    ingest(db := folder / "four.db", markets.busy_day(folder, trades, series=4).files)
    alone, spread = command("verify", "--db", db).seconds, command("verify", "--db", db, "--workers", 2).seconds
    show(
        "`verify --workers 2`, the day as four series",
        f"{spread:.1f} s against {alone:.1f} s: {alone / spread:.2f} × as fast",
    )
    db.unlink()


def next_day(db, days, length):
    """Seconds for the ingest of one more day, and milliseconds for the reports of the day before it."""
    seconds, past = ingest(db, days[length][1]).seconds, days[length - 1][0]
    with Ledger.open(db) as ledger:
        reports = (ledger.positions, ledger.balances, partial(ledger.margin, since=past))
        return seconds, median_ms(lambda: [list(report(as_of=past)) for report in reports])


def ten_days(folder, trades):
    days, ledgers = list(markets.history(folder, trades, 11)), {length: folder / f"{length}.db" for length in (1, 10)}
    one, ten = (ingest(db, [path for _, files in days[:length] for path in files]) for length, db in ledgers.items())
    (day, asked), (later_day, later_asked) = (next_day(db, days, length) for length, db in ledgers.items())
    show("Ten days in one ingest", f"{ten.position:,} events in {ten.seconds:.0f} s")
    show("… peak memory", f"{ten.peak_gb:.2f} GB against {one.peak_gb:.2f} GB for one day")
    show(
        "A day's ingest after ten days",
        f"{later_day / day:.2f} × its {day:.1f} s after one",
        "1.5 ×",
        later_day <= 1.5 * day,
    )
    ratio = later_asked / asked
    show("A past day's positions, balances and margin", f"{ratio:.2f} × their {asked:.0f} ms", "1.5 ×", ratio <= 1.5)


def main():
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, help="a day's trades CSV, in place of the seeded one")
    parser.add_argument("--trades", type=int, default=markets.BUSY_DAY, help="how many a seeded day has")
    parser.add_argument("--records", type=int, default=1_000_000, help="how many `bulk` books, and `live` posts last")
    parser.add_argument("--days", type=int, default=21, help="how many the whole `exchange` trades")
    parser.add_argument("--list", type=Path, help="the exchange's list of futures, in JSON, for `exchange` to trade")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="history needs 45 GB of disk")
    arguments = parser.parse_args()
    versions = f"Python {platform.python_version()}, SQLite {sqlite3.sqlite_version}"
    print(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}, {versions}")
    print("\n| What | Measured | Target |\n|---|---|---|")
    with tempfile.TemporaryDirectory(prefix="clearbook-bench-") as name:
        folder = Path(name)
        if {"day", "postgres", "live"} & set(arguments.only):
            market = (
                markets.from_file(folder, arguments.file)
                if arguments.file
                else markets.busy_day(folder, arguments.trades)
            )
        if "live" in arguments.only:
            live(folder, market, soak=arguments.records)
        if {"day", "postgres"} & set(arguments.only):
            seconds = day_on_sqlite(folder, market)
            (folder / "day.db").unlink()
            if "postgres" in arguments.only:
                day_on_postgres(market, seconds)
        if "workers" in arguments.only:
            two_workers(folder, arguments.trades)
        if "daily" in arguments.only:
            daily_jobs(folder)
        if "following" in arguments.only:
            following(folder)
        if "years" in arguments.only:
            years(folder)
        if "ingests" in arguments.only:
            small_ingests(folder)
        if "mended" in arguments.only:
            mended_file(folder)
        if "bulk" in arguments.only:
            many_records(folder, arguments.records)
        if "exchange" in arguments.only:
            whole_exchange(folder, arguments.days, arguments.list)
        if "history" in arguments.only:
            ten_days(folder, arguments.trades)


main()
