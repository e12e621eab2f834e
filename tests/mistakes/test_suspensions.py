"""A suspension may name new dates after the old ones have passed."""

import pytest

from clearbook import Refused
from tests.support.books import evening, listing, resolution, shown, trade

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
