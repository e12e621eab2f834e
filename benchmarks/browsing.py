#!/usr/bin/env python3
"""Times the web pages on a ledger: each alone and for the first time, then with many clients during an ingest.

    .venv/bin/python scripts/bench-web busy.db [--ingest FILE...]

The ingest is a dry run of made-up trades, repeated, which leaves the ledger as it was. Files named with --ingest
are booked for good instead, so use a copy. The clients browse for as long as the ingest lasts.
A token is made for the run, and revoked. The exit status is 1 if a request failed or a page was too slow.
"""

import argparse
import http.client
import json
import os
import random
import re
import secrets
import subprocess
import sys
import tempfile
import threading
import time
from collections import defaultdict
from contextlib import contextmanager
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from urllib.parse import quote

CLEARBOOK = [sys.executable, "-m", "clearbook"]
BUDGET_MS = 300
LISTS = ("charges", "exceptions", "balances", "positions", "series", "margin", "obligations", "trades", "history")


class Client:
    def __init__(self, port, token):
        self._connection = http.client.HTTPConnection("127.0.0.1", port, timeout=120)
        self._headers = {"Authorization": f"Bearer {token}"}

    def get(self, path):
        self._connection.request("GET", path, headers=self._headers)
        response = self._connection.getresponse()
        return response.status, response.read()

    def rows(self, path):
        return json.loads(self.get(f"/api/v1/{path}")[1])["rows"]

    def time(self, path):
        """Milliseconds, or None for a failure."""
        started = time.perf_counter()
        try:
            status, _ = self.get(path)
        except (OSError, http.client.HTTPException):
            self._connection.close()
            return None
        return 1000 * (time.perf_counter() - started) if status in (200, 303) else None


def clearbook(*arguments):
    done = subprocess.run([*CLEARBOOK, *arguments], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr.strip())
    return done.stdout.strip()


@contextmanager
def serving(folder):
    name = f"bench-{secrets.token_hex(4)}"
    token = clearbook("token", "create", name)
    command = [*CLEARBOOK, "serve", "--port", "0", "--access-log", folder / "access.log"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            port = int(re.search(r"at http://\S+:(\d+)/", server.stderr.readline())[1])
            threading.Thread(target=sys.stderr.writelines, args=[server.stderr], daemon=True).start()
            yield lambda: Client(port, token)
        finally:
            server.terminate()
            clearbook("token", "revoke", name)


def pages_of(client):
    """The addresses of each kind of page. The accounts and obligations are many, so that few answers are remembered."""
    accounts = [quote(row["account"], safe="") for row in client.rows("balances?limit=5000")]
    obligations = [quote(row["id"], safe="") for row in client.rows("obligations?limit=5000")]
    return {
        "overview": ["/"],
        **{name: [f"/{name}"] for name in LISTS},
        "a series": [f"/series/{row['code']}" for row in client.rows("series")],
        "an account": [f"/accounts/{each}" for each in accounts],
        "its charges": [f"/charges?account={each}" for each in accounts],
        "its obligations": [f"/obligations?account={each}" for each in accounts],
        "its events": [f"/history?account={each}" for each in accounts],
        "an obligation": [f"/obligations/{each}" for each in obligations],
        "search": [f"/search?q={each}" for each in accounts],
    }


def made_up_trades(client, folder):
    trading = [row for row in client.rows("series") if row["status"] == "trading" and row["price"]]
    if not trading:
        sys.exit("no series is trading, so no trades can be made up; name files with --ingest")
    code, price, day = (trading[0][name] for name in ("code", "price", "last_trading_day"))
    evening = date.fromisoformat(day) - timedelta(days=1)
    lines = (f"bench{n},{evening}T20:00:00,{day},{code},B{n % 500},S{n % 499},1,{price}\n" for n in range(300_000))
    (path := folder / "trades.csv").write_text(
        "id,time,trading_day,code,buyer,seller,quantity,price\n" + "".join(lines)
    )
    return path


def dry_runs(path, seconds):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        clearbook("ingest", "--dry-run", path)


def crowd(connect, pages, ingest, options):
    times, over = defaultdict(list), threading.Event()

    def browse(seed):
        client, dice = connect(), random.Random(seed)
        while not over.wait(dice.uniform(0, 2 * options.pause)):
            name = dice.choice(list(pages))
            times[name].append(client.time(dice.choice(pages[name])))

    clients = [threading.Thread(target=browse, args=[seed]) for seed in range(options.clients)]
    for each in clients:
        each.start()
    try:
        ingest()
    finally:
        over.set()
        for each in clients:
            each.join()
    return times


def report(alone, crowded):
    """Returns whether every page kept to the budget: alone, and in 95 of 100 requests among the crowd."""
    print(f"{'page, in ms':16}{'alone':>8}{'requests':>10}{'median':>8}{'95%':>8}{'worst':>8}{'errors':>8}")
    alone["all"] = None if None in alone.values() else max(alone.values())
    crowded["all"] = [each for times in crowded.values() for each in times]
    kept = True
    for name, first in alone.items():
        times = sorted(each for each in crowded[name] if each is not None)
        median, most, worst = (times[round(share * (len(times) - 1))] if times else 0 for share in (0.5, 0.95, 1))
        errors = crowded[name].count(None) + (first is None)
        print(f"{name:16}{first or 0:8.0f}{len(times):10}{median:8.0f}{most:8.0f}{worst:8.0f}{errors:8}")
        kept = kept and not errors and max(first, most) <= BUDGET_MS
    return kept


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("ledger", help="a path or a postgresql:// URL")
    parser.add_argument("--ingest", nargs="+", metavar="FILE", help="book these [default: try 300,000 made-up trades]")
    parser.add_argument("--clients", type=int, default=20)
    parser.add_argument("--seconds", type=float, default=30, help="the least time for dry runs [default: 30]")
    parser.add_argument("--pause", type=float, default=0, help="a client's mean wait between pages [default: none]")
    options = parser.parse_args()
    os.environ["CLEARBOOK_DB"] = options.ledger
    print(f"{os.cpu_count()} cores; load {os.getloadavg()[0]:.1f} before the run")
    with tempfile.TemporaryDirectory() as folder, serving(Path(folder)) as connect:
        pages = pages_of(connect())
        if options.ingest:
            ingest = partial(clearbook, "ingest", *options.ingest)
        else:
            ingest = partial(dry_runs, made_up_trades(connect(), Path(folder)), options.seconds)
        alone = {name: connect().time(paths[0]) for name, paths in pages.items()}
        kept = report(alone, crowd(connect, pages, ingest, options))
    sys.exit(0 if kept else 1)


if __name__ == "__main__":
    main()
