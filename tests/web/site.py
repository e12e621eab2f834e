"""The example market, served by the real server in a thread of the test's process."""

import json
import threading
import time
from contextlib import ExitStack, closing
from datetime import UTC, datetime
from pathlib import Path

import httpx
from click.testing import CliRunner

from clearbook import Ledger
from clearbook.cli import cli
from clearbook.infrastructure.stores import open_store
from clearbook.infrastructure.tokens import Tokens
from clearbook.web import server
from clearbook.web.access_log import AccessLog

EXAMPLES = Path(__file__).parents[2] / "examples"
ACCOUNTS = {"ALFA", "BETA", "GAMMA", "DELTA", "EPSILON", "ZETA", "CLEARING"}


def book_examples(location):
    with Ledger.open(location) as ledger:
        ledger.ingest_files(*sorted((EXAMPLES / "market").iterdir()))
        ledger.ingest_files(EXAMPLES / "correction.jsonl")


def book_every_kind(location):
    """On top of the examples: series with their own terms, a transfer, a fee, more corrections, and an undo."""
    day, terms = "2012-09-20", {"type": "listing", "first_trading_day": "2012-09-20", "lot": 1000, "tick": "0.01"}
    trade = {"type": "trade", "id": "P1", "time": f"{day}T12:00", "buyer": "DELTA", "seller": "ALFA", "quantity": 3}
    records = [
        terms | {"code": "USDRUBF", "tick_value": 10, "initial_margin": 4000},
        terms | {"code": "CNY-12.12", "tick_value": 10, "last_trading_day": "2012-12-20"},
        trade | {"code": "USDRUBF", "price": "31.20"},
        {"type": "clearing", "date": day, "code": "USDRUBF", "price": "31.25", "funding": "0.01"},
        {"type": "transfer", "id": "M1", "date": "2012-09-21", "code": "USDRUBF", "position": 1}
        | {"from_account": "DELTA", "to_account": "BETA"},
        {"type": "resolution", "id": "R7", "code": "CNY-12.12", "ground": "suspension", "lot": 100}
        | {"published": day, "effective": "2012-09-21"},
        {"type": "fee", "id": "FEE1", "date": day, "account": "DELTA", "amount": "12.50", "code": "USDRUBF"},
        {"type": "charge", "id": "POST", "date": day, "account": "DELTA", "amount": 90, "reason": "Postage"},
        collateral("PAID", "ALFA", day),
    ]
    correction = {"type": "correction", "date": "2012-09-21", "reason": "It was not ALFA's"}
    corrections = [
        correction | {"id": "K-PAID", "record": collateral("PAID", "DELTA", day)},
        correction | {"id": "K-POST", "cancel": {"type": "charge", "id": "POST"}},
    ]
    mistake = [
        trade | {"id": "WRONG", "time": "2012-09-21T12:00", "code": "USDRUBF", "price": "31.30", "seller": "STRAY"},
        {"type": "charge", "id": "WRONG", "date": "2012-09-21", "account": "DELTA", "amount": 7777, "reason": "Stray"},
    ]
    with Ledger.open(location) as ledger:
        ledger.ingest(records)
        ledger.ingest(corrections)
        ledger.undo(ledger.ingest(mistake).position, "The file of GAMMA's test system", by="supervisor")


def book_members(location):
    """On top of the examples: two members, one of them with a broker below it, and a seal of 14 September."""
    entries = [
        ("NORTH", "Northern Clearing Bank", None),
        ("BROKER", "Volga Brokerage", "NORTH"),
        ("ALFA", "Alfa Grain Trading", "NORTH"),
        ("ZETA", "Zeta Capital", "BROKER"),
        ("DELTA", "Delta Oil", "BROKER"),
        ("SOUTH", "Southern Securities", None),
        ("GAMMA", "Gamma Metals", "SOUTH"),
    ]
    with Ledger.open(location) as ledger:
        ledger.ingest([{"type": "account", "id": id, "name": name, "parent": parent} for id, name, parent in entries])
        ledger.ingest([{"type": "seal", "date": "2012-09-14"}], by="controller")


LONG_NAME = "Общество с ограниченной ответственностью Северная зерновая корпорация 1"


def book_crowd(location, folder):
    """The example market, and 300 accounts more. Only MEMBER-217 of them is short, and correction K-77 moves money."""
    book_examples(location)
    accounts = [f"MEMBER-{number:03}" for number in range(298)] + [LONG_NAME, ".."]
    code, day = "ROSN-3.13", "2012-09-20"

    def trade(id, clock, buyer, seller, price="21480"):
        parties = {"buyer": buyer, "seller": seller}
        return {
            "type": "trade",
            "id": id,
            "time": f"{day}T{clock}",
            "code": code,
            "quantity": 2,
            "price": price,
        } | parties

    records = [{"type": "listing", "code": code, "first_trading_day": day, "initial_margin": "3000"}]
    records += [trade(f"T{n}", "11:00", *accounts[2 * n : 2 * n + 2]) for n in range(150)]
    records += [trade("AFTERNOON", "15:30", "MEMBER-000", "MEMBER-001")]
    records += [collateral(each, each, day) | {"amount": "50000"} for each in accounts if each != "MEMBER-217"]
    records += [
        {"type": "charge", "id": "LATE", "date": day, "account": LONG_NAME, "amount": 70, "reason": "Late report"}
    ]
    records += [{"type": "clearing", "date": day, "code": code, "price": "21500"}]
    mended = trade("T7", "11:00", "MEMBER-014", "MEMBER-015", "21408")
    correction = {"type": "correction", "id": "K-77", "date": "2012-09-21", "reason": "Two digits were swapped"}
    for by, batch in [("clerk", records), ("supervisor", [correction | {"record": mended}])]:
        (path := folder / f"{by}.jsonl").write_text("\n".join(map(json.dumps, batch)))
        assert run(location, "ingest", str(path), "--by", by).exit_code == 0


def run(location, *arguments):
    return CliRunner().invoke(cli, ["--db", location, *arguments], catch_exceptions=False)


def collateral(id, account, day="2012-09-19"):
    return {"type": "collateral", "id": id, "date": day, "account": account, "amount": "1000"}


class Site(ExitStack):
    """`served_as` is the address at which the server reads the ledger, if it is not its owner's."""

    def __init__(self, location, folder, served_as=None):
        super().__init__()
        self.location, self.log_file = location, folder / "access.log"
        self.checkpoint = folder / "published.txt"
        self.store = self.enter_context(closing(open_store(location, wait=1)))
        self.tokens = Tokens(self.store)
        listener = server.listen("127.0.0.1", 0)
        self.url = server.address(listener).rstrip("/")
        served = self.enter_context(closing(open_store(served_as or location)))
        self.server = server.Server(served, AccessLog(self.log_file), self.checkpoint)
        thread = threading.Thread(target=self.server.run_on, args=[listener], daemon=True)
        thread.start()
        self.callback(thread.join)
        self.callback(setattr, self.server, "should_exit", True)

    def token(self, name, *accounts):
        return self.tokens.create(name, accounts or None, None, datetime.now(UTC))

    def client(self, secret=None):
        headers = {"Authorization": f"Bearer {secret}"} if secret else {}
        # There is no TLS here, and loading the certificates would take longer than most tests.
        client = httpx.Client(base_url=self.url, headers=headers, timeout=30, verify=False, trust_env=False)
        return self.enter_context(client)

    def ingest(self, *records):
        with Ledger.open(self.location) as ledger:
            return ledger.ingest(records)

    def logged(self):
        return [json.loads(line) for line in self.log_file.read_text().splitlines()]


def all_rows(client, report, **parameters):
    rows, cursor = [], ""
    while cursor is not None:
        page = client.get(f"/api/v1/{report}", params=parameters | {"cursor": cursor}).raise_for_status().json()
        rows, cursor = rows + page["rows"], page["next"]
    return rows


def events_until(lines, position):
    """Reads server-sent events up to the one at this position."""
    events, id = [], None
    for line in lines:
        if line.startswith("id: "):
            id = int(line.removeprefix("id: "))
        elif line.startswith("data: "):
            events.append(json.loads(line.removeprefix("data: ")))
            assert id == int(events[-1]["sequence"])
            if id >= position:
                return events
    raise AssertionError(f"the feed ended before position {position}")


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)
