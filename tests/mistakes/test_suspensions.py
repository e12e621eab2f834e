"""A suspension may name new dates after the old ones have passed, and a new settlement price."""

import pytest

from clearbook import Refused
from tests.support.books import amendment, evening, listing, record, resolution, shown, trade, transfer

RUAL = "RUAL-6.13"
TRADED = [listing(RUAL), trade(1, "2013-06-14", RUAL, "A", "B", 1, 200)]


def suspension(id, published, effective, **dates):
    return resolution(RUAL, "suspension", published, effective, id, waiver="an order", **dates)


def test_the_series_shows_the_last_of_the_dates_that_follow_each_other(ledger):
    first = suspension("R1", "2013-06-17", "2013-06-19", last_trading_day="2013-06-20")
    ledger.ingest([*TRADED, first, suspension("R2", "2013-06-17", "2013-06-21", last_trading_day="2013-06-24")])
    assert shown(ledger.series(as_of="2013-06-18"), "last_trading_day") == ["2013-06-24"]


def test_a_new_last_trading_evening_cannot_be_skipped_though_the_old_one_was_held(ledger):
    later = suspension("R1", "2013-06-03", "2013-06-10", settlement_day="2013-06-20")
    ledger.ingest([*TRADED, later, evening("2013-06-14", RUAL, 200)])
    ledger.ingest([suspension("R2", "2013-06-17", "2013-06-17", last_trading_day="2013-06-18")])
    with pytest.raises(Refused, match=r"missing_session.*2013-06-18"):
        ledger.ingest([evening("2013-06-20", RUAL, 220)])
    ledger.ingest([evening("2013-06-18", RUAL, 210), evening("2013-06-20", RUAL, 220)])
    assert shown(ledger.deliveries(account="A"), "price") == ["210"]


@pytest.mark.parametrize("session_first", [True, False])
def test_a_transfer_with_no_price_takes_that_of_a_resolution_since_the_last_session(ledger, session_first):
    ledger.ingest([listing(RUAL, initial_price=190), suspension("R", "2013-05-27", "2013-06-04", settlement_price=150)])
    records = [evening("2013-06-03", RUAL, 200), transfer("T", "2013-06-05", RUAL, 1, "MARKET", "A")]
    for each in records if session_first else reversed(records):
        ledger.ingest([each])
    ledger.ingest([evening("2013-06-05", RUAL, 160)])
    assert shown(ledger.obligations(account="A"), "price margin") == ["150 10.00"]


def test_no_amendment_gives_a_delisted_perpetual_a_final_cap(ledger):
    terms = {"like": "BR", "expiry": "never", "tick": 1, "tick_value": 1, "tick_currency": "RUB"}
    ledger.ingest(
        [
            record("specification", symbol="OILF", **terms),
            listing("OILF", initial_margin=5),
            amendment("OILF", "2013-05-27", "2013-06-03", final_cap=True),
            resolution("OILF", "suspension", "2013-05-27", "2013-06-03", last_trading_day="2013-06-04"),
            trade(1, "2013-06-04", "OILF", "A", "B", 1, 200),
            evening("2013-06-04", "OILF", 230, funding=0),
        ]
    )
    assert shown(ledger.obligations(account="A"), "margin ended") == ["30.00 settled=1"]
