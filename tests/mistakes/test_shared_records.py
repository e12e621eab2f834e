"""Corrections of reference data, collateral, charges and fees."""

import pytest

from clearbook import Refused
from tests.support.books import (
    amendment,
    cancel,
    closure,
    collateral,
    correction,
    evening,
    index,
    listing,
    rate,
    record,
    refusal,
    resolution,
    shown,
    trade,
    transfer,
    warned,
)

ROSN, BR, FAR = "ROSN-6.13", "BR-6.13", "BR-9.13"
BRENT = [
    *(
        listing(code, last_trading_day=day, initial_margin=9000)
        for code, day in ((BR, "2013-06-14"), (FAR, "2013-09-13"))
    ),
    *(trade(1, "2013-06-13", code, "A", "B", 1, 100) for code in (BR, FAR)),
    *(evening("2013-06-13", code, 101) for code in (BR, FAR)),
    rate("2013-06-13", 300),
]
FINAL = evening("2013-06-14", BR, fx_rate=300)


def corrections(ledger):
    return shown((row for row in ledger.margin(account="A") if row.session == "correction"), "date code amount")


def test_every_series_that_used_a_rate_is_restated_or_none(ledger):
    ledger.ingest([*BRENT, evening("2013-06-17", FAR, 101, fx_rate=300), FINAL | {"price": 101}])
    assert FAR in refusal(ledger, correction("2013-06-14", rate("2013-06-13", 30))).message
    with pytest.raises(Refused) as refused:
        ledger.ingest([cancel("2013-06-17", "rate", currency="USD", date="2013-06-13")])
    assert shown(refused.value.errors, "code") == ["missing_rate"] * 2
    assert corrections(ledger) == []
    assert ledger.ingest([correction("2013-06-17", rate("2013-06-13", 30))]).accepted == 1
    assert corrections(ledger) == [f"2013-06-17 {BR} -2700.00", f"2013-06-17 {FAR} -2700.00"]


def test_in_one_ingest_each_correction_falls_on_its_own_date_after_what_came_before(ledger):
    first, second = (
        correction("2013-06-14", rate("2013-06-13", 30)),
        correction("2013-06-17", rate("2013-06-13", 31), "C2"),
    )
    ledger.ingest([second, first, FINAL | {"price": 101}, *BRENT])
    assert corrections(ledger)[::2] == [f"2013-06-14 {BR} -2700.00", f"2013-06-17 {BR} 10.00"]
    assert refusal(ledger, correction("2013-06-14", rate("2013-06-13", 32), "C3")).code == "already_cleared"


def test_a_series_whose_figures_stay_keeps_its_clock(ledger):
    ledger.ingest([listing(ROSN), trade(1, "2013-06-03", ROSN, "A", "B", 1, 200), evening("2013-06-03", ROSN, 210)])
    ledger.ingest([correction("2013-06-10", amendment("ROSN", "2013-05-20", "2013-06-05", tick_value=2))])
    ledger.ingest([evening("2013-06-04", ROSN, 220), evening("2013-06-05", ROSN, 230)])
    assert shown(ledger.margin(account="A"), "amount") == ["10.00", "10.00", "20.00"]


def test_a_late_index_value_counts_only_once_a_correction_gives_it(ledger):
    ledger.ingest([*BRENT, index("2013-06-13T12:00", 101), index("2013-06-14T12:00", 102), FINAL])
    assert warned(ledger.ingest([index("2013-06-14T11:00", 104), index("2013-06-14T18:00", 105)])) == []
    late = index("2013-06-14T13:00", 103)
    assert warned(ledger.ingest([late])) == ["late_reference"]
    ledger.ingest([correction("2013-06-17", listing(BR, last_trading_day="2013-06-14", initial_margin=9001))])
    ledger.ingest([correction("2013-06-17", FINAL | {"price_limit": 5}, "C2")])
    assert corrections(ledger) == []
    ledger.ingest([cancel("2013-06-18", "index", "C3", name="BRENT", published="2013-06-14T12:00")])
    ledger.ingest([correction("2013-06-19", late, "C4")])
    assert corrections(ledger) == [f"2013-06-18 {BR} -3000.00", f"2013-06-19 {BR} 6000.00"]


def test_late_limits_of_a_rate_do_not_reach_a_sessions_own_rate(ledger):
    ledger.ingest([*BRENT, FINAL | {"price": 102}])
    late = rate("2013-06-14", 290, max=290)
    assert warned(ledger.ingest([late])) == ["late_reference"]
    ledger.ingest([correction("2013-06-17", listing(BR, last_trading_day="2013-06-14", initial_margin=9001))])
    ledger.ingest([correction("2013-06-18", late, "C2")])
    assert corrections(ledger) == [f"2013-06-18 {BR} -100.00"]


def test_a_contract_that_is_like_a_corrected_one_follows_it(ledger):
    gold = record("specification", symbol="GOLD", like="ROSN", tick_value=10, lot=7)
    ledger.ingest([gold, record("specification", symbol="ZINC", like="GOLD"), listing("ZINC-6.13")])
    ledger.ingest([trade(1, "2013-06-03", "ZINC-6.13", "A", "B", 1, 200), evening("2013-06-03", "ZINC-6.13", 210)])
    assert refusal(ledger, correction("2013-06-04", gold | {"tick": 3})).code == "off_tick"
    assert refusal(ledger, cancel("2013-06-04", "specification", symbol="GOLD")).code == "unknown_symbol"
    assert refusal(ledger, correction("2013-06-04", gold | {"symbol": "rosn"})).code == "not_permitted"
    ledger.ingest([correction("2013-06-04", gold | {"symbol": "gold", "tick_value": 1, "lot": 8})])
    assert corrections(ledger) == ["2013-06-04 ZINC-6.13 -90.00"]
    assert [row.lot for as_of in ("2013-06-03", None) for row in ledger.series(as_of=as_of)] == [7, 8]


def test_a_cancelled_contract_is_still_described_on_the_days_when_it_stood(ledger):
    ledger.ingest([record("specification", symbol="GOLD", like="ROSN"), listing("GOLD-6.13")])
    ledger.ingest(
        [cancel("2013-06-04", "specification", symbol="GOLD"), cancel("2013-06-04", "listing", "C2", code="GOLD-6.13")]
    )
    assert [shown(ledger.series(as_of=day), "code") for day in ("2013-06-03", None)] == [["GOLD-6.13"], []]
    assert refusal(ledger, listing("GOLD-9.13")).code == "unknown_symbol"


def test_a_schedule_moves_trades_to_their_right_day_and_their_file_still_loads(ledger):
    typo = record("schedule", from_="2013-06-01", evening="15:45", next_day="16:00")
    day = [
        trade(1, "2013-06-03T17:00", ROSN, "A", "B", 1, 200),
        evening("2013-06-03", ROSN, 210),
        evening("2013-06-04", ROSN, 230),
    ]
    ledger.ingest([typo, listing(ROSN), *day])
    ledger.ingest([cancel("2013-06-05", "schedule", from_="2013-06-01")])
    assert shown(ledger.margin(account="A", restated=True), "date amount") == ["2013-06-03 10.00", "2013-06-04 20.00"]
    assert shown(ledger.trades(), "trading_day") == ["2013-06-03"]
    assert ledger.ingest(day).duplicates == 3
    ledger.ingest([correction("2013-06-06", day[2] | {"price": 240}, "C2")])
    assert corrections(ledger) == [f"2013-06-06 {ROSN} 10.00"]
    assert refusal(ledger, cancel("2013-06-06", "schedule", "C3", from_="1900-01-01")).code == "not_permitted"


@pytest.mark.parametrize(
    ("type", "column", "sign", "more"),
    [("collateral", "collateral", 1, {}), ("charge", "charges", -1, {"reason": "x"}), ("fee", "fees", -1, {})],
)
def test_an_accounts_money_is_corrected_on_the_corrections_date(ledger, type, column, sign, more):
    def balances(**view):
        return {
            row.account: sign * getattr(row, column) for row in ledger.balances(**view) if row.account != "CLEARING"
        }

    wrong = record(type, id=1, date="2013-06-03", account="A", amount=500, **more)
    ledger.ingest([wrong, correction("2013-06-05", wrong | {"account": "B", "amount": 50})])
    assert [balances(as_of="2013-06-04"), balances(as_of="2013-06-04", restated=True), balances()] == [
        {"A": 500},
        {"B": 50},
        {"B": 50},
    ]
    ledger.ingest([cancel("2013-06-06", type, "C2", id=1)])
    assert (balances(), balances(as_of="2013-06-05")) == ({}, {"B": 50})
    assert refusal(ledger, cancel("2013-06-07", type, "C3", id=1)).code == "unknown_record"
    assert warned(ledger.ingest([wrong])) == ["superseded_record"]


def test_money_dated_years_ahead_is_taken_back_on_its_own_date(ledger):
    ledger.ingest(
        [collateral(1, "2031-06-03", "A", 500), correction("2013-06-05", collateral(1, "2013-06-03", "A", 500))]
    )
    days = ("2013-06-04", "2013-06-05", "2031-06-03")
    assert [shown(ledger.balances(as_of=day), "collateral") for day in days] == [[], ["500.00"], ["500.00"]]


def test_a_transfer_is_corrected_and_follows_a_corrected_price(ledger):
    moved = transfer("T", "2013-06-04", ROSN, 3, "A", "C")
    ledger.ingest(
        [
            listing(ROSN),
            trade(1, "2013-06-03", ROSN, "A", "B", 5, 200),
            evening("2013-06-03", ROSN, 210),
            moved,
            evening("2013-06-04", ROSN, 220),
        ]
    )
    assert refusal(ledger, trade("T", "2013-06-05", ROSN, "A", "B", 1, 200)).code == "conflict"
    assert refusal(ledger, transfer(1, "2013-06-05", ROSN, 1, "A", "C")).code == "conflict"
    assert refusal(ledger, cancel("2013-06-05", "trade", code=ROSN, id=1)).code == "no_position"
    ledger.ingest([correction("2013-06-05", evening("2013-06-03", ROSN, 215))])
    assert shown(ledger.obligations(account="C"), "quantity price margin") == ["3 215 15.00"]
    ledger.ingest([correction("2013-06-06", moved | {"position": 2}, "C2")])
    assert shown(ledger.positions(), "account quantity") == ["A 3", "B -5", "C 2"]
    assert shown(ledger.trades(), "id") == ["1"]


def test_a_named_day_that_was_closed_does_not_stand_in_the_way_of_other_reference_data(ledger):
    named = resolution(ROSN, "exchange", "2013-06-03", "2013-06-03", last_trading_day="2013-06-20")
    ledger.ingest([listing(BR, last_trading_day="2013-06-18"), listing(ROSN), named])
    ledger.ingest([closure("2013-06-18"), closure("2013-06-20"), closure("2013-07-01")])
    assert ledger.ingest([cancel("2013-06-04", "calendar", date="2013-07-01", market="both")]).accepted == 1


@pytest.mark.parametrize("sold_late", [2, 5])
def test_reference_data_that_changes_nothing_leaves_an_undermined_default_alone(ledger, sold_late):
    code = "URKA-6.13"
    closed = {"account": "A", "transferee": "C", "ground": "initial_margin", "quantity": 2, "price": 200}
    ledger.ingest([listing(code), trade(1, "2013-06-03", code, "A", "B", 3, 200)])
    ledger.ingest([record("default", id="D", time="2013-06-04T17:00", code=code, **closed)])
    ledger.ingest([trade(2, "2013-06-04", code, "B", "A", sold_late, 200)])
    before = list(ledger.positions())
    ledger.ingest([correction("2013-06-04", record("calendar", date="2013-06-07", trading=False))])
    assert list(ledger.positions()) == before
    ledger.verify()


def test_a_trade_that_a_calendar_moves_after_the_correction_is_in_no_position_until_its_new_day(ledger):
    code = "GOLDF"
    terms = {"lot": 1, "tick": 1, "tick_value": 1}
    ledger.ingest([listing(code, "2026-03-02", **terms), trade(1, "2026-03-11", code, "A", "B", 4, 200)])
    ledger.ingest([correction("2026-03-10", record("calendar", date="2026-03-11", trading=False))])

    def held():
        return [shown(ledger.positions(account="A", as_of=f"2026-03-{day}"), "quantity") for day in (10, 11, 12)]

    assert held() == [[], [], ["4"]]
    ledger.ingest([cancel("2026-03-10", "calendar", "C2", date="2026-03-11")])
    assert held() == [[], ["4"], ["4"]]
    ledger.verify()


def test_a_default_can_come_with_the_correction_that_opens_its_day(ledger):
    code = "URKA-6.13"
    closed = {"account": "A", "transferee": "C", "ground": "initial_margin", "quantity": 1, "price": 200}
    ledger.ingest([listing(code), trade(1, "2013-06-07", code, "A", "B", 3, 200)])
    opened = correction("2013-06-08", record("calendar", date="2013-06-08", trading=True))
    ledger.ingest([record("default", id="D", time="2013-06-08T13:00", code=code, **closed), opened])
    assert shown(ledger.positions(account="A"), "quantity") == ["2"]


def test_a_transfer_follows_a_corrected_price_even_where_the_cap_leaves_its_margin_alone(ledger):
    code = "BR-6.13"
    listed = listing(code, last_trading_day="2013-06-14", initial_price=100, initial_margin=5)
    moved = transfer("T", "2013-06-14", code, 1, "MARKET", "A")
    ledger.ingest([listed, moved, evening("2013-06-14", code, 50, fx_rate=30)])
    ledger.ingest([correction("2013-06-17", listed | {"initial_price": 130})])
    assert shown(ledger.obligations(account="A"), "price margin") == ["130 -5.00"]


def test_a_correction_can_follow_a_session_that_its_own_ingest_has_only_just_written(ledger):
    code = "ROSN-6.13"
    ledger.ingest([listing(code), evening("2013-06-03", code, 200)])
    unknown = cancel("2013-06-05", "rate", "K1", currency="USD", date="2013-06-04")
    late = correction("2013-06-05", trade(1, "2013-06-05", code, "A", "B", 1, 200), "K2")
    assert refusal(ledger, evening("2013-06-04", code, 200), unknown, late).code == "unknown_record"
