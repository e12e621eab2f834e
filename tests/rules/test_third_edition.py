"""What edition 3 decides otherwise than edition 2."""

import pytest

from clearbook import Refused
from tests.operations.processes import invoke
from tests.support.books import (
    cancel,
    correction,
    default,
    evening,
    listing,
    record,
    refusal,
    resolution,
    shown,
    trade,
    transfer,
    warned,
)
from tests.support.scenario import given

ROSN, TATN = "ROSN-6.13", "TATN-6.13"
PERPETUAL = [
    record("specification", symbol="IDXF", like="BR", expiry="never", tick=1, tick_value=1, tick_currency="RUB"),
    listing("IDXF"),
]


@pytest.mark.parametrize(
    ("edition", "made", "day", "amount"),
    [
        (3, "2024-07-16T21:00", "2024-07-17", "20.00"),
        (2, "2024-07-16T21:00", "2024-07-17", "0.00"),
        (3, "2024-07-17T09:00", "2024-07-17", "0.00"),
        (3, "2024-01-26T21:00", "2024-01-29", "20.00"),
        (3, "2024-01-25T21:00", "2024-01-26", "0.00"),
        (3, "2025-09-06T12:00", "2025-09-08", "0.00"),
    ],
)
def test_a_dividend_follows_the_position_at_the_end_of_the_evening_before(edition, made, day, amount):
    scenario = given(*PERPETUAL, trade(1, made, "IDXF", "A", "B", 1, 100), edition=edition)
    assert (
        str(scenario.when(evening(day, "IDXF", 100, funding=0, dividend=2)).events("margin_settled")[0].amount)
        == amount
    )


@pytest.mark.parametrize(
    ("made", "day", "trading", "margin"),
    [("2025-09-05T21:00", "2025-09-05", False, 0), ("2025-09-06T21:00", "2025-09-06", True, 20)],
    ids=["the eve is closed", "a later eve is opened"],
)
def test_a_calendar_record_that_would_change_who_earned_a_dividend_is_too_late(ledger, made, day, trading, margin):
    session = evening("2025-09-08", "IDXF", 100, funding=0, dividend=2)
    ledger.ingest([*PERPETUAL, trade(1, made, "IDXF", "A", "B", 1, 100), session])
    news = record("calendar", date=day, trading=trading)

    with pytest.raises(Refused, match=r"too_late.*the dividend of trade 1 on 2025-09-08"):
        ledger.ingest([news])
    ledger.ingest([record("correction", id="K", date="2025-09-09", reason="late news", record=news)])

    assert sum(row.amount for row in ledger.margin(account="A")) == margin


@pytest.mark.parametrize(
    ("edition", "code", "day"), [(3, TATN, "2013-06-18"), (2, TATN, "2013-06-17"), (3, ROSN, "2013-06-17")]
)
def test_tatn_10_3_delivery_waits_for_a_day_on_which_futures_trade_too(edition, code, day):
    closed = record("calendar", date="2013-06-17", trading=False, market="futures")
    scenario = given(closed, listing(code), trade(1, "2013-06-14", code, "A", "B", 1, 100), edition=edition)
    scenario.when(evening("2013-06-14", code, 100)).then("delivery_staged", "settlement_day", day, day)


def test_rosn_10_3_no_resolution_delivers_on_a_sunday():
    sunday = resolution(ROSN, "suspension", "2013-05-20", "2013-06-03", settlement_day="2013-06-23")
    given(listing(ROSN)).when(sunday).then_refused("bad_dates", "shares do not trade")
    given(listing(ROSN), edition=2).when(sunday).then("resolved", "date", "2013-06-03")


@pytest.mark.parametrize(
    "taking",
    [default("D", "2013-06-04T12:00", ROSN, "A", "C", 2, 100), transfer("D", "2013-06-04", ROSN, 2, "A", "C", 100)],
    ids=["default", "transfer"],
)
def test_a_late_trade_that_takes_a_position_is_told_and_the_next_correction_must_mend_it(ledger, taking):
    ledger.ingest([listing(ROSN), trade(1, "2013-06-03T10:00", ROSN, "A", "B", 2, 100), taking])
    assert warned(ledger.ingest([trade(2, "2013-06-03T11:00", ROSN, "B", "A", 5, 100)])) == ["position_gone"]
    ledger.ingest([evening("2013-06-03", ROSN, 101)])
    typo = correction("2013-06-04", evening("2013-06-03", ROSN, 102))
    assert refusal(ledger, typo).code == "no_position"
    ledger.ingest([typo, cancel("2013-06-04", taking["type"], "C2", code=ROSN, id="D")])
    assert shown(ledger.positions(), "account quantity") == ["A -3", "B 3"]


@pytest.mark.parametrize(
    "earlier",
    [trade(2, "2013-06-04T11:00", ROSN, "B", "A", 2, 100), default("E", "2013-06-04T11:00", ROSN, "A", "B", 2, 100)],
    ids=["trade", "default"],
)
def test_a_record_that_takes_the_position_of_a_default_added_by_its_own_ingest_is_told(ledger, earlier):
    ledger.ingest([listing(ROSN), trade(1, "2013-06-03T10:00", ROSN, "A", "B", 3, 100)])
    added = correction("2013-06-04", default("D", "2013-06-04T15:00", ROSN, "A", "C", 2, 100))
    assert warned(ledger.ingest([earlier, added])) == ["position_gone"]


@pytest.mark.parametrize("account", ["A", "B"], ids=["another account", "the same account"])
@pytest.mark.parametrize("back", [False, True], ids=["once", "and back"])
def test_a_default_that_a_correction_has_turned_round_keeps_its_new_side(ledger, account, back):
    def forced(account):
        return default("D", "2013-06-03T12:00", ROSN, account, "MARKET", 1, 100)

    first = [trade(1, "2013-06-03T10:00", ROSN, "A", "B", 2, 100), forced("B")]
    turned = [trade(1, "2013-06-03T10:00", ROSN, account, "C", 2, 100), forced(account)]
    ledger.ingest([listing(ROSN), *first, evening("2013-06-03", ROSN, 101)])
    for turn, records in enumerate([turned, first] if back else [turned]):
        ledger.ingest([correction("2013-06-04", each, f"K{turn}{each['id']}") for each in records])

    ledger.ingest([correction("2013-06-04", evening("2013-06-03", ROSN, 102))])

    assert shown(ledger.positions(account="MARKET"), "quantity") == ["-1" if back else "1"]
    ledger.verify()


def test_a_penalty_that_a_new_schedule_moves_to_the_next_day_is_no_money_moved(ledger):
    forced = default("D", "2013-06-04T18:55", ROSN, "A", "C", 1, 100, penalty=70)
    ledger.ingest([listing(ROSN), trade(1, "2013-06-03", ROSN, "A", "B", 1, 100), forced])
    schedule = record("schedule", from_="2013-06-04", intraday="14:00", evening="18:45", next_day="18:50")
    ledger.ingest([correction("2013-06-04", schedule)])

    assert shown(ledger.charges(restated=True), "date amount") == ["2013-06-05 -70.00"]
    assert shown(ledger.changes(account="A"), "amount") == ["0.00"]
    assert [row.moved for row in ledger.corrections()] == [{}]


def test_an_old_file_does_not_reverse_the_correction_of_a_calendar_day(ledger):
    old = [record("calendar", date="2013-06-14", trading=True), listing(ROSN)]
    ledger.ingest(old)
    ledger.ingest([correction("2013-06-03", record("calendar", date="2013-06-14", trading=False))])
    assert warned(ledger.ingest(old)) == ["superseded_record"]
    assert shown(ledger.series(), "last_trading_day") == ["2013-06-13"]


def test_reports_take_a_resolutions_price_from_its_day(ledger):
    halved = resolution(ROSN, "reorganisation", "2013-05-20", "2013-06-05", settlement_price=50, pay_difference=False)
    ledger.ingest([listing(ROSN, price_limit=5), trade(1, "2013-06-03", ROSN, "A", "B", 1, 100), halved])
    ledger.ingest([evening("2013-06-03", ROSN, 100)])
    assert shown(ledger.positions(account="A"), "price") == ["100"]
    ledger.ingest([evening("2013-06-04", ROSN, 100), trade(2, "2013-06-05", ROSN, "A", "B", 1, 51)], strict=True)
    assert [shown(ledger.positions(account="A", as_of=day), "price") for day in ("2013-06-04", None)] == [
        ["100"],
        ["50"],
    ]
    assert list(ledger.exceptions(kind="outside_price_limit")) == []


def test_a_transfer_on_a_resolutions_day_brings_its_price_into_the_reports(ledger):
    halved = resolution(ROSN, "reorganisation", "2013-05-20", "2013-06-05", settlement_price=50)
    ledger.ingest([listing(ROSN, initial_price=100), halved, transfer("T", "2013-06-05", ROSN, 1, None, "A")])
    assert shown(ledger.positions(account="A"), "price") == ["50"]


def test_a_time_of_day_counts_a_trade_that_names_a_later_day(ledger):
    ahead = trade(2, "2013-06-03T12:00", ROSN, "A", "B", 4, 100, trading_day="2013-06-06")
    ledger.ingest([listing(ROSN), trade(1, "2013-06-04", ROSN, "A", "B", 1, 100), ahead])
    assert shown(ledger.positions(account="A", as_of="2013-06-03T13:00"), "quantity") == ["4"]


def test_market_is_never_short_and_an_unknown_initial_margin_is_told(ledger, location):
    ledger.ingest(
        [
            listing(ROSN, initial_margin=9),
            listing(TATN),
            *(trade(1, "2013-06-03", code, "A", None, 1, 100) for code in (ROSN, TATN)),
        ]
    )
    assert shown(ledger.balances(), "account required shortfall") == ["A 9.00 9.00", "MARKET 0.00 0.00"]
    assert f"initial margin of {TATN} is not known" in invoke("balances", "--db", location).stderr
