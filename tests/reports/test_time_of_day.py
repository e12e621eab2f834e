"""Positions and balances as of a Moscow time."""

from datetime import date, datetime

import pytest

from clearbook import Ledger
from tests.support.books import (
    cancel,
    correction,
    default,
    evening,
    figures,
    intraday,
    listing,
    record,
    shown,
    trade,
)
from tests.support.markets import DAYS, market

CODE = "ROSN-6.13"
TIMED = ("positions", "balances")
_CLOCK = {"intraday": "14:00", "evening": "18:45", "delivery": "18:45"}


def happens_at(each):
    if each["type"] == "clearing":
        return f"{each['date']}T{_CLOCK[each.get('session', 'evening')]}"
    return each.get("time") or each.get("date") or ("2013-06-17" if each["type"] == "delivery" else "")


@pytest.mark.parametrize("seed", range(2))
def test_a_time_shows_the_ledger_that_had_only_what_had_happened_by_then(ledger, tmp_path, seed):
    records = market(seed)
    ledger.ingest(records)
    moments = [f"{day}T{clock}" for day in (*DAYS[::2], "2013-06-17") for clock in ("11:00", "14:00", "18:44", "18:45")]
    with Ledger.open(tmp_path / "then.db") as then:
        for moment in moments:
            then.ingest([each for each in records if happens_at(each) <= moment])
            assert figures(ledger, TIMED, as_of=moment) == figures(then, TIMED), moment
            for account in ("A", "CLEARING"):
                assert list(ledger.balances(account=account, as_of=moment)) == list(then.balances(account=account))


def held(ledger, as_of, **view):
    return shown(ledger.positions(account="A", as_of=as_of, **view), "quantity")


def test_a_trade_of_the_evening_counts_from_its_time_and_not_from_its_trading_day(ledger):
    ledger.ingest([listing(CODE), trade(1, "2013-06-07T19:30", CODE, "A", "B", 2, 100)])
    times = ("2013-06-07T19:29", "07.06.2013 19:30", "2013-06-07T15:30Z", "2013-06-08 9:05", "2013-06-10T00:00")
    assert [held(ledger, each) for each in times] == [[], ["2"], ["2"], ["2"], ["2"]]
    assert held(ledger, "2013-06-07") == []


def test_a_datetime_still_stands_for_its_date(ledger):
    ledger.ingest([listing(CODE), trade(1, "2013-06-07T15:00", CODE, "A", "B", 2, 100)])
    assert held(ledger, datetime(2013, 6, 7, 9)) == held(ledger, date(2013, 6, 7)) == ["2"]


def test_a_penalty_falls_due_at_its_forced_close_and_other_money_at_the_start_of_the_day(ledger):
    forced = default("D", "2013-06-03T16:00", CODE, "A", "C", 1, 100, penalty=50)
    charge = record("charge", id=1, date="2013-06-03", account="A", amount=7, reason="late")
    ledger.ingest([listing(CODE), trade(1, "2013-06-03", CODE, "A", "B", 2, 100), forced, charge])
    charged = [shown(ledger.balances(as_of=f"2013-06-03T{each}"), "account charges") for each in ("00:00", "16:00")]
    assert charged == [["A -7.00", "CLEARING 7.00"], ["A -57.00", "B 0.00", "C 0.00", "CLEARING 57.00"]]


def test_a_correction_counts_from_the_start_of_its_day_for_what_had_happened(ledger):
    trades = [trade(n, f"2013-06-03T{hour}:00", CODE, "A", "B", n, 100) for n, hour in ((1, 10), (2, 11), (4, 15))]
    ledger.ingest([listing(CODE), *trades, intraday("2013-06-03", CODE, 101), evening("2013-06-03", CODE, 110)])
    ledger.ingest([cancel("2013-06-03", "trade", code=CODE, id=4)])
    ledger.ingest([correction("2013-06-04", trades[1] | {"time": "2013-06-03T16:00"}, id="C2")])
    at = "2013-06-03T14:30"
    assert (held(ledger, at), held(ledger, at, restated=True), held(ledger, "2013-06-03T17:00")) == (
        ["3"],
        ["1"],
        ["3"],
    )
    margins = [shown(ledger.balances(account="A", as_of=at, restated=each), "margin") for each in (False, True)]
    assert margins == [["3.00"], ["1.00"]]
