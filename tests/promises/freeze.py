"""Freezes a ledger of the current format, once, as each store keeps it: `python -m tests.promises.freeze`."""

import json
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

from clearbook import Ledger
from clearbook.domain.catalogue import FORMAT
from clearbook.projections.reports import REPORTS
from tests.operations.processes import output
from tests.support.books import (
    amendment,
    cancel,
    close,
    collateral,
    correction,
    default,
    evening,
    index,
    intraday,
    listing,
    rate,
    ready,
    record,
    resolution,
    tariff,
    trade,
    transfer,
)
from tests.support.postgres import Server

ROSN, URKA, BR, GOLD = "ROSN-6.13", "URKA-6.13", "BR-6.13", "GOLD-9.13"
OWN, STALE, SET, OVER = "ED-9.13", "BR-7.13", "BR-8.13", "BR-9.13"
DAY = "2013-06-14"
INGESTS = [
    [
        record("specification", symbol="GOLD", like="BR", tick="0.1", expiry="before_15th", rounding="legs5"),
        record("calendar", date="2013-08-01", trading=False),
        record("rate", currency="USD", date=DAY, value="31.7", max="31.5"),
        record("index", name="BRENT", published="2013-06-13T12:00", value="104.5"),
        record("collateral", id=1, date=DAY, account="ALFA", amount=100),
        tariff("ROSN"),
        amendment("URKA", "2013-06-03", DAY, lot=10),
        *(listing(code, last_trading_day=DAY, initial_margin=500) for code in (ROSN, URKA, BR)),
        listing(GOLD, initial_price=1380, price_limit=5, initial_margin=900),
        resolution(URKA, "reorganisation", "2013-06-03", DAY, settlement_price=2300),
        trade(1, DAY, ROSN, "ALFA", "BETA", 5, 2100),
        trade(2, DAY, ROSN, None, "ALFA", 1, 2110),
        trade(1, "2013-06-13", URKA, "ALFA", "ГАММА", 2, 2290),
        trade(1, DAY, BR, "BETA", None, 3, "102.35"),
        trade(1, DAY, GOLD, "ALFA", "BETA", 4, "1390.1"),
        trade(2, DAY, GOLD, "ALFA", "BETA", 1, "1381"),
        default("D1", f"{DAY}T15:00", GOLD, "ALFA", "ГАММА", 1, "1380", penalty=25),
    ],
    [
        intraday(DAY, BR, "102.5", fx_rate="31.6789"),
        *(evening(DAY, code, price) for code, price in ((ROSN, 2120), (URKA, 2310), (BR, None), (GOLD, "1385.7"))),
        ready(ROSN, "ALFA", cash=9000),
        ready(ROSN, "BETA", securities=200),
        ready(ROSN, "BETA", 2, securities=400),
        close("2013-06-17", ROSN),
        record("charge", id=1, date="2013-06-17", account="BETA", amount=12, reason="costs", code=ROSN),
    ],
    [correction("2013-06-18", evening(DAY, ROSN, 2130)), cancel("2013-06-18", "trade", "C2", code=GOLD, id=2)],
    [
        record("specification", symbol="OILF", like="BR", expiry="never"),
        listing("OILF", initial_price=100, initial_margin=300),
        listing(OWN, last_trading_day="2013-09-19", short_code="EDU3", lot=1000, tick="0.0001", tick_value="3.2"),
        trade(1, "2013-06-18", "OILF", "ALFA", "BETA", 3, 100),
        trade(1, "2013-06-18", "EDU3", "ALFA", None, 1, "1.33"),
        transfer("T1", "2013-06-20", "OILF", 1, "ALFA", "ГАММА"),
        record("fee", id=1, date="2013-06-18", account="ALFA", amount="1.5", code="OILF"),
        collateral(2, "2013-06-13", "BETA", 70),
        rate("2013-06-18", 320),
        evening("2013-06-18", "OILF", 101),
        evening("2013-06-18", "EDU3", "1.34", contract_value=42880),
        *(
            listing(code, last_trading_day="2013-06-19", initial_margin=margin)
            for code, margin in ((STALE, None), (SET, 1), (OVER, 9000))
        ),
        resolution(SET, "suspension", "2013-06-18", "2013-06-18", id="R2", settlement_price=104, waiver="an order"),
        trade(1, "2013-06-18", SET, "ALFA", "BETA", 1, 100),
        evening("2013-06-19", STALE, fx_rate=32),
        evening("2013-06-19", SET, fx_rate=32),
    ],
    [
        correction("2013-06-19", rate("2013-06-18", 32), "C3"),
        correction("2013-06-19", collateral(2, "2013-06-18", "BETA", 700), "C4"),
        evening("2013-06-19", "OILF", 160, fx_rate=32, funding="0.05", dividend="0.2", contract_value=1),
        index("2013-06-19T12:00", 105),
        evening("2013-06-19", OVER, 106, fx_rate=32),
    ],
    [
        record("account", id="NORTH", name="North Securities"),
        record("account", id="ALFA", parent="NORTH"),
        record("account", id="BETA", from_="2013-06-18", parent="ALFA"),
        correction("2013-06-19", record("account", id="BETA", from_="2013-06-18", parent="NORTH"), "C5"),
        record("spread", id="OIL", from_="2013-06-19", codes=["OILF", OWN]),
        trade(2, "2013-06-20", "OILF", "ALFA", "BETA", 1, 160, reference="order-2"),
        record("collateral", id=4, date="2013-06-19", account="BETA", amount=5, reason="a transfer"),
        record("seal", date="2013-06-13"),
    ],
]
#: It is booked last, and then undone.
SLIP = [evening("2013-07-19", "OILF", 161, fx_rate=32, funding=0), collateral(3, "2013-07-19", "ALFA", 5)]


def freeze(folder, scratch):
    with Ledger.open(db := scratch / "books.db") as ledger:
        positions = [ledger.ingest(each, by="clerk").position for each in INGESTS]
        ledger.undo(ledger.ingest(SLIP, by="clerk").position, "July for June", by="supervisor")
    views = ["", f"--as-of {DAY}", f"--as-of {DAY} --restated", "--restated", f"--known-at {positions[0]}"]
    questions = [
        "history",
        *(f"{report} {view}".strip() for report in REPORTS if report != "history" for view in views),
    ]
    answers = ((each, json.loads(output(*each.split(), "--db", db, "--format", "json"))) for each in questions)
    lines = (json.dumps({"command": command, "rows": rows}, ensure_ascii=False) for command, rows in answers)
    _write(folder / "reports.jsonl", lines)
    output("keygen", scratch / "frozen")
    _write(folder / "frozen.pub", (scratch / "frozen.pub").read_text().splitlines())
    _write(folder / "checkpoint", output("checkpoint", "--db", db, "--key", scratch / "frozen.key").splitlines())
    with closing(sqlite3.connect(db)) as connection:
        _write(folder / "sqlite.sql", connection.iterdump())
    with Server() as server:
        output("copy", db, url := server.fresh_database())
        dump = subprocess.check_output(
            [server.programs / "pg_dump", "--inserts", "--no-owner", "--no-privileges", url], encoding="utf-8"
        )
    _write(folder / "postgres.sql", (line for line in dump.splitlines() if line and not line.startswith(("--", "\\"))))


def _write(path, lines):
    path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")


if __name__ == "__main__":
    (frozen := Path(__file__).with_name(f"format-{FORMAT}")).mkdir()
    with tempfile.TemporaryDirectory() as name:
        freeze(frozen, Path(name))
