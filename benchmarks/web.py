"""Times the web pages: each alone and for the first time, then with many clients during an ingest.

With no LEDGER it books a busy day, with collateral, fees, defaults and corrections, and the clients browse while as
large a day again is booked.
On a LEDGER of your own the ingest is a dry run, repeated, unless --ingest names files to book.
Tokens are made for the run, and revoked. The exit status is 1 if a request failed or a page was too slow.
"""

import argparse
import json
import os
import sys
import tempfile
import time
from contextlib import ExitStack
from datetime import date, timedelta
from itertools import cycle, islice
from pathlib import Path

from benchmarks import market as markets
from benchmarks.browsing import Reader, crowd, serving, token
from benchmarks.timing import SERVER, command, ingest
from tests.support.postgres import Server

BUDGET_MS = 300
MEMBERS_ACCOUNTS = 10
CORRECTIONS = 20


def busy_ledger(stack, folder, options):
    """Gives it, and the files of its next day."""
    ledger = stack.enter_context(Server(SERVER)).fresh_database() if options.postgres else folder / "busy.db"
    market = markets.from_file(folder, options.day) if options.day else markets.busy_day(folder, options.trades)
    ingest(ledger, [*market.files, markets.write_money(folder / "money.jsonl", market)])
    ingest(ledger, [write_corrections(folder / "corrections.jsonl", market)])
    return ledger, markets.next_day(folder, market, options.trades)


def write_corrections(path, market):
    """Trades that are added late. They have a series of their own, so that the busy one is not cleared again."""
    code, day = "ROSN-12.16", str(market.day)
    records = [
        {"type": "listing", "code": code, "first_trading_day": day, "initial_margin": 3000},
        {"type": "clearing", "code": code, "date": day, "price": 35_000},
    ]
    for n in range(CORRECTIONS):
        trade = {"type": "trade", "id": f"L{n}", "time": f"{day}T11:00", "code": code, "quantity": 1, "price": 34_900}
        trade |= {"buyer": f"A{n:06}", "seller": f"A{n + 1:06}"}
        records.append({"type": "correction", "id": f"K{n}", "date": day, "reason": "Left out", "record": trade})
    path.write_text("".join(json.dumps(record) + "\n" for record in records))
    return path


def made_up_trades(reader, folder):
    trading = [
        row for row in reader.rows("series") if row["status"] == "trading" and row["price"] and row["last_trading_day"]
    ]
    if not trading:
        sys.exit("no series is trading, so no trades can be made up; name files with --ingest")
    code, price, day = (trading[0][name] for name in ("code", "price", "last_trading_day"))
    evening = date.fromisoformat(day) - timedelta(days=1)
    lines = (f"bench{n},{evening}T20:00:00,{day},{code},B{n % 500},S{n % 499},1,{price}\n" for n in range(300_000))
    (path := folder / "trades.csv").write_text(
        "id,time,trading_day,code,buyer,seller,quantity,price\n" + "".join(lines)
    )
    return path


def readers_of(stack, ledger, port):
    """A regulator, the same looking at the first day, and a member who sees a few accounts of every size."""
    regulator = Reader(port, secret := stack.enter_context(token(ledger)))
    if not (margin := regulator.rows("margin")):
        sys.exit("the ledger has no margin to show; give one with trades and sessions")
    accounts = [row["account"] for row in regulator.rows("balances")]
    own = accounts[:: len(accounts) // MEMBERS_ACCOUNTS or 1]
    member = Reader(port, stack.enter_context(token(ledger, own)))
    return regulator, Reader(port, secret, as_of=margin[0]["date"]), member


def alone(readers):
    """The first account is the busiest."""
    return [(kind, reader.connect().time(paths[0])) for reader in readers for kind, paths in reader.pages.items()]


def report(first_times, crowded):
    """Returns whether every page kept to the budget: alone, and in 99 of 100 requests among the crowd."""
    headings = ("alone", "requests", "median", "95%", "99%", "worst", f"over {BUDGET_MS}", "errors")
    print(f"{'page, in ms':16}", *(f"{each:>8}" for each in headings))
    kept = True
    for page in (*dict(first_times), "all"):
        first, later = ([ms for kind, ms in each if page in (kind, "all")] for each in (first_times, crowded))
        slowest, times = max(filter(None, first), default=0), sorted(filter(None, later)) or [0]
        median, most, nearly_all, worst = (times[round(share * (len(times) - 1))] for share in (0.5, 0.95, 0.99, 1))
        over, errors = sum(ms > BUDGET_MS for ms in times), (first + later).count(None)
        figures = slowest, len(later), median, most, nearly_all, worst, over, errors
        print(f"{page:16}", *(f"{each:8.0f}" for each in figures))
        kept = kept and bool(later) and not errors and max(slowest, nearly_all) <= BUDGET_MS
    return kept


def read_options():
    parser = argparse.ArgumentParser("scripts/bench-web", None, __doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("ledger", nargs="?", metavar="LEDGER", help="a path or a postgresql:// URL")
    parser.add_argument("--clients", type=int, default=20)
    parser.add_argument("--pause", type=float, default=0, help="a client's mean wait between pages [default: none]")
    made = parser.add_argument_group("with no LEDGER")
    made.add_argument("--day", type=Path, metavar="FILE", help="a day's trades CSV, in place of the seeded one")
    made.add_argument("--trades", type=int, default=markets.BUSY_DAY, help="how many a seeded day has")
    made.add_argument("--postgres", action="store_true", help="book it on a PostgreSQL server, started for the run")
    given = parser.add_argument_group("with a LEDGER")
    given.add_argument("--ingest", nargs="+", metavar="FILE", help="book these [default: try 300,000 made-up trades]")
    given.add_argument("--seconds", type=float, default=30, help="the least time for dry runs [default: 30]")
    return parser.parse_args()


def main():
    options = read_options()
    print(f"{os.cpu_count()} cores; load {os.getloadavg()[0]:.1f} before the run")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="clearbook-bench-")))
        ledger, files = (options.ledger, options.ingest) if options.ledger else busy_ledger(stack, folder, options)
        stack.enter_context(token(ledger))  # Or the server would begin with a warning.
        readers = readers_of(stack, ledger, stack.enter_context(serving(ledger, folder / "access.log")))
        trial = None if files else made_up_trades(readers[0], folder)
        first_times, started = alone(readers), time.monotonic()
        with crowd(islice(cycle([readers[0], *readers]), options.clients), options.pause) as crowded:
            if files:
                ingest(ledger, files)
                time.sleep(3)  # Nothing that the server remembers holds for the new books.
            while trial and time.monotonic() < started + options.seconds:
                command("ingest", "--db", ledger, "--dry-run", trial)
        print(f"{options.clients} clients for {time.monotonic() - started:.0f} s")
        return 0 if report(first_times, crowded) else 1


if __name__ == "__main__":
    sys.exit(main())
