"""Records that edition 1 decided otherwise than today's rules would. `edition-1/sqlite.sql` is the ledger of them.

Format 1's own release wrote it, and it is never regenerated:

    git worktree add ../format-1 446af21
    PYTHONPATH=../format-1 python -P tests/promises/edition_1.py > tests/promises/edition-1/sqlite.sql
"""

import sqlite3
import tempfile
from contextlib import closing

from clearbook import Ledger

PULLED, STILL, NOTICE, URKA, BR, OIL = "ROSN-6.13", "TATN-9.13", "RUAL-12.13", "URKA-6.13", "BR-6.13", "BR-7.13"


def _record(type, **fields):
    return {"type": type, **fields}


def bought(code, day, price=100):
    return _record("trade", id=1, time=f"{day}T11:00", code=code, buyer="A", seller="B", quantity=1, price=price)


def _corrected(id, day, record):
    return [_record("correction", id=id, date=day, reason="a typo", record=record)]


def _resolution(code, ground, published, effective, **terms):
    return _record("resolution", id=code, code=code, ground=ground, published=published, effective=effective, **terms)


OWN_RATE = _record("clearing", date="2013-06-10", code=BR, price=101, fx_rate=35)
CLAMPED = _record("clearing", date="2013-06-11", code=BR, price=102, fx_rate=36, fx_max=34)
INGESTS = [
    [
        *(_record("listing", code=code, first_trading_day="2013-06-03") for code in (PULLED, STILL, NOTICE, URKA)),
        _record("listing", code=BR, first_trading_day="2013-06-03", last_trading_day="2013-06-18"),
        _record("listing", code=OIL, first_trading_day="2013-06-03", last_trading_day="2013-06-19"),
        *(bought(code, "2013-06-10") for code in (PULLED, STILL, NOTICE, URKA, BR, OIL)),
        _resolution(PULLED, "exchange", "2013-06-10", "2013-06-14", last_trading_day="2013-06-17"),
        _resolution(STILL, "exchange", "2013-06-10", "2013-09-13", last_trading_day="2013-09-16"),
        _resolution(NOTICE, "suspension", "2013-06-13", "2013-06-18", last_trading_day="2013-12-20"),
        _resolution(URKA, "exchange", "2013-06-11", "2013-06-11", last_trading_day="2013-06-20"),
        _resolution(BR, "suspension", "2013-06-13", "2013-06-17", settlement_price=110),
        _record("rate", currency="USD", date="2013-06-10", value=31, max=33),
        _record("index", name="BRENT", published="2013-06-11T12:00", value=103),
        OWN_RATE,
        CLAMPED,
        _record("clearing", date="2013-09-12", code=STILL, price=1000),
    ],
    [_record("calendar", date="2013-06-14", trading=False)],
    # This restatement changes nothing but the wording of a note.
    _corrected("K1", "2013-06-13", CLAMPED | {"fx_rate": 37}),
    [
        _record("clearing", date="2013-06-13", code=PULLED, price=101),
        _record("clearing", date="2013-06-18", code=BR, fx_rate=30),
        _record("clearing", date="2013-06-19", code=OIL, fx_rate=30),
    ],
    # A late index value, which reaches one series through an unrelated correction, and not the other.
    [_record("index", name="BRENT", published="2013-06-13T12:00", value=104)],
    _corrected("K2", "2013-06-20", bought(OIL, "2013-06-10", 99)),
    [_record("index", name="BRENT", published="2013-06-13T13:00", value=105)],
]

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        with Ledger.open(path := f"{folder}/books.db") as ledger:
            for records in INGESTS:
                ledger.ingest(records)
        with closing(sqlite3.connect(path)) as db:
            print(*db.iterdump(), sep="\n")
