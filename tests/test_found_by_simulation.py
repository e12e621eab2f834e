"""Faults that the simulation found, each cut down to a small ledger."""

from datetime import date

import pytest

from clearbook import Refused
from clearbook.booking.live import Request, book_requests

URKA = "URKA-12.12"
LISTING = {"type": "listing", "code": URKA, "first_trading_day": "2012-06-15"}


def trade(time, **sides):
    return {"type": "trade", "id": "1", "time": time, "code": URKA, "quantity": 1, "price": "23000", **sides}


def evening(day, code=URKA, **figures):
    return {"type": "clearing", "date": day, "code": code, **figures}


def correction(id, day, **change):
    return {"type": "correction", "id": id, "date": day, "reason": "a slip", **change}


def test_a_delivery_that_was_voided_and_made_again_still_shows_on_its_first_day(ledger):
    early = {"type": "resolution", "id": "R1", "code": URKA, "ground": "suspension", "last_trading_day": "2012-12-12"}
    early |= {"published": "2012-12-05", "effective": "2012-12-11"}
    ledger.ingest([LISTING, early, trade("2012-12-12T11:00:00", buyer="ANNA"), evening("2012-12-12", price="23000")])
    ledger.ingest([correction("C1", "2012-12-13", cancel={"type": "resolution", "id": "R1"})])
    ledger.ingest([evening("2012-12-14", price="23100")])

    def prices(day, restated=False):
        return [row.price for row in ledger.deliveries(account="ANNA", as_of=date(2012, 12, day), restated=restated)]

    assert [prices(12), prices(13), prices(14)] == [[23000], [], [23100]]
    assert prices(12, restated=True) == []


def test_a_correction_waits_for_both_rows_of_a_trade_in_its_own_ingest(ledger):
    rows = [trade("2012-12-12T15:00:00", seller="BORIS"), trade("2012-12-12T11:00:00", buyer="ANNA")]
    busted = correction("C1", "2012-12-12", cancel={"type": "trade", "code": URKA, "id": "1", "side": "sell"})

    ledger.ingest([LISTING, *rows, busted])

    assert {row.account: row.quantity for row in ledger.positions()} == {"ANNA": 1, "MARKET": -1}


def test_a_price_file_that_runs_past_expiry_loads_again_after_the_final_price_is_corrected(ledger):
    listing = {"type": "listing", "code": "BR-9.12", "first_trading_day": "2012-03-15"}
    index = {"type": "index", "name": "BRENT", "published": "2012-09-14T12:00:00", "value": "116.85"}
    final = evening("2012-09-14", "BR-9.12", fx_rate="30")
    prices = [final, evening("2012-09-17", "BR-9.12", price="116.85")]
    ledger.ingest([listing | {"last_trading_day": "2012-09-14"}, index, *prices])
    ledger.ingest([correction("C1", "2012-09-18", record=final | {"price": "117"})])

    again = ledger.ingest(prices)

    assert again.accepted == 0
    assert {warning.code for warning in again.warnings} == {"superseded_record", "after_expiry"}


def test_a_day_that_turns_out_to_be_a_holiday_has_no_skipped_session(ledger):
    first = ledger.ingest([LISTING, trade("2012-12-10T11:00:00", buyer="ANNA"), evening("2012-12-12", price="23000")])
    ledger.ingest([{"type": "calendar", "date": "2012-12-11", "trading": False}])

    assert [row.date.day for row in ledger.exceptions()] == [10]
    assert [row.date.day for row in ledger.exceptions(known_at=first.position)] == [10, 11]


def test_a_skipped_day_has_one_row_though_two_sessions_found_it_skipped(ledger):
    ledger.ingest([LISTING, trade("2012-12-10T11:00:00", buyer="ANNA"), evening("2012-12-11", price="23000")])
    ledger.ingest([correction("C1", "2012-12-12", cancel=evening("2012-12-11")), evening("2012-12-12", price="23000")])

    assert [row.date.day for row in ledger.exceptions()] == [10, 11]


def test_a_correction_does_not_wait_for_a_trade_that_is_only_repeated(ledger):
    morning, afternoon = trade("2012-12-10T11:00:00", buyer="ANNA"), trade("2012-12-11T15:00:00", buyer="BORIS")
    afternoon["id"] = "2"
    ledger.ingest([LISTING, morning, afternoon])
    earlier = correction("C1", "2012-12-11", record=afternoon | {"time": "2012-12-11T12:00:00"})

    ledger.ingest([afternoon, earlier, evening("2012-12-11", session="intraday", price="23100")])

    assert [(row.session, row.amount) for row in ledger.margin(account="BORIS")] == [("intraday", 100)]


def refusals(write):
    with pytest.raises(Refused) as refused:
        write()
    return [(error.line, error.code) for error in refused.value.errors]


def test_a_trade_that_names_a_later_day_cannot_change_the_call_of_a_sealed_intraday_session(ledger):
    deposit = {"type": "collateral", "id": "K1", "date": "2012-12-10", "account": "ANNA", "amount": "100"}
    sessions = [evening("2012-12-10", price="23000", session=name) for name in ("intraday", "evening")]
    ledger.ingest([LISTING | {"initial_margin": "500"}, deposit, *sessions, {"type": "seal", "date": "2012-12-10"}])
    before, after = (trade(f"2012-12-10T{time}", buyer="ANNA", trading_day="2012-12-11") for time in ("14:00", "14:01"))

    assert refusals(lambda: ledger.ingest([after | {"id": "2"}, before])) == [(2, "sealed")]

    ledger.ingest([after | {"id": "2"}, correction("C1", "2012-12-11", record=before)])
    assert list(ledger.calls(as_of=date(2012, 12, 10))) == []
    ledger.verify()


@pytest.mark.parametrize("pay_difference", [True, False])
def test_a_session_that_would_book_a_price_into_a_sealed_day_is_refused_and_can_be_amended(ledger, pay_difference):
    price = {"type": "resolution", "id": "R1", "code": URKA, "ground": "suspension", "settlement_price": "23100"}
    price |= {"published": "2012-12-03", "effective": "2012-12-08", "pay_difference": pay_difference}
    ledger.ingest([LISTING, trade("2012-12-07T11:00:00", buyer="ANNA"), evening("2012-12-07", price="23000")])
    ledger.seal("2012-12-09")
    ledger.ingest([correction("C1", "2012-12-10", record=price)])
    monday = [evening("2012-12-10", price="23150")]

    assert refusals(lambda: ledger.ingest(monday)) == [(1, "sealed")]

    ledger.ingest(monday, amend="2012-12-10", reason="a late resolution")
    assert [row.value for row in ledger.positions(account="ANNA", as_of=date(2012, 12, 9))] == [23000]
    assert [row.margin for row in ledger.balances(account="ANNA")] == [150 if pay_difference else 50]
    ledger.verify()


def test_a_late_transfer_that_takes_the_position_of_a_booked_default_warns(ledger):
    default = {"type": "default", "id": "D1", "time": "2012-12-11T12:00:00", "code": URKA, "account": "ANNA"}
    default |= {"ground": "variation_margin", "quantity": 1, "price": "23000", "transferee": "BORIS"}
    transfer = {"type": "transfer", "id": "M1", "date": "2012-12-11", "code": URKA, "position": 1, "price": "23000"}
    ledger.ingest([LISTING, trade("2012-12-10T11:00:00", buyer="ANNA"), default])

    def warnings(**accounts):
        return [each.code for each in ledger.ingest([transfer | accounts], dry_run=True).warnings]

    assert warnings(from_account="ANNA", to_account="CARL") == ["position_gone"]
    assert warnings(to_account="ANNA") == []


def test_each_request_that_shares_an_ingest_hears_of_an_unknown_account(ledger):
    ledger.ingest([LISTING, {"type": "account", "id": "ANNA"}])
    requests = [Request([trade("2012-12-10T11:00:00", buyer="BORIS", id=id)], "desk") for id in "12"]

    answers = book_requests(ledger._store, requests)

    assert [[each.code for each in answer.results[0].warnings] for answer in answers] == [["unknown_account"]] * 2


def test_a_partial_ingest_lists_a_record_once_though_it_breaks_two_rules(ledger):
    day = [trade("2012-12-10T11:00:00", buyer="ANNA"), evening("2012-12-10", price="23000")]
    ledger.ingest([LISTING, *day, {"type": "seal", "date": "2012-12-10"}])

    receipt = ledger.ingest([{"type": "account", "id": "ANNA", "parent": "NOBODY"}], partial=True)

    assert [(each.line, each.code) for each in receipt.refused] == [(1, "bad_parent")]


def test_a_suspension_can_be_corrected_after_a_closure_that_would_have_ended_the_series_without_it(ledger):
    later = {"type": "resolution", "id": "R1", "code": URKA, "ground": "suspension", "waiver": "an emergency"}
    later |= {"published": "2012-12-14", "effective": "2012-12-15", "last_trading_day": "2012-12-17"}
    ledger.ingest([LISTING, evening("2012-12-13", price="23000"), later])
    ledger.ingest([{"type": "calendar", "date": "2012-12-14", "trading": False}])

    ledger.ingest([correction("C1", "2012-12-17", record=later | {"last_trading_day": "2012-12-18"})])

    assert [(row.status, row.last_trading_day.day) for row in ledger.series()] == [("trading", 18)]


def test_a_default_of_the_evening_brings_its_penalty_at_its_own_time(ledger):
    default = {"type": "default", "id": "D1", "time": "2012-12-10T20:00:00", "code": URKA, "account": "ANNA"}
    default |= {"ground": "variation_margin", "quantity": 1, "price": "23000", "transferee": "BORIS", "penalty": "50"}
    ledger.ingest([LISTING, trade("2012-12-10T11:00:00", buyer="ANNA"), default])

    def charges(time):
        return [row.charges for row in ledger.balances(account="ANNA", as_of=f"2012-12-10T{time}")]

    assert [charges("19:59"), charges("20:00")] == [[0], [-50]]


def test_a_fee_that_comes_with_its_trade_is_not_backdated_when_both_are_loaded_again_after_an_undo(ledger):
    other = "ROSN-12.12"
    ledger.ingest([LISTING, LISTING | {"code": other}, evening("2012-12-11", other, price="20000")])
    fee = {"type": "fee", "id": f"{URKA}:1:B", "date": "2012-12-10", "account": "ANNA", "amount": "1"}
    file = [trade("2012-12-10T11:00:00", buyer="ANNA"), fee]
    ledger.undo(ledger.ingest(file).position, "a slip")

    assert ledger.ingest(file).warnings == []
    assert list(ledger.changes(kind="backdated")) == []


def test_a_position_that_one_late_trade_takes_and_another_gives_back_is_not_gone(ledger):
    default = {"type": "default", "id": "D1", "time": "2012-12-12T12:00:00", "code": URKA, "account": "ANNA"}
    default |= {"ground": "variation_margin", "quantity": 1, "price": "23000", "transferee": "BORIS"}
    ledger.ingest([LISTING, trade("2012-12-11T11:00:00", buyer="ANNA"), default])
    taking = [trade("2012-12-11T12:00:00", seller="ANNA", id="2"), evening("2012-12-11", price="23000")]
    passing = evening("2012-12-12", price="23000")

    def warnings(*records):
        return [each.code for each in ledger.ingest([*taking, *records], dry_run=True).warnings]

    assert warnings() == warnings(passing) == ["position_gone"]
    assert warnings(trade("2012-12-12T11:00:00", buyer="ANNA", id="3"), passing) == []


def test_the_late_half_of_a_trade_is_added_to_the_first_and_a_mistaken_side_is_replaced(ledger):
    ledger.ingest([LISTING, trade("2012-12-10T11:00:00", seller="BORIS"), evening("2012-12-10", price="23000")])

    def amend(**side):
        receipt = ledger.ingest([trade("2012-12-10T11:00:00", **side)], amend="2012-12-11", reason="a mended file")
        return receipt, {row.account: row.quantity for row in ledger.positions()}

    flipped, positions = amend(buyer="BORIS")
    assert positions == {"BORIS": 1, "MARKET": -1}
    ledger.undo(flipped.position, "a slip")

    assert amend(buyer="ANNA")[1] == {"ANNA": 1, "BORIS": -1}
    assert not amend(buyer="ANNA")[0].booked
    ledger.verify()


def test_a_sessions_volume_takes_in_each_correction_of_one_ingest_from_its_own_date(ledger):
    first, second, third = (trade("2012-12-10T11:00:00", buyer="ANNA", id=id) for id in "123")
    late = [correction("C1", "2012-12-11", record=second), correction("C2", "2012-12-12", record=third)]
    ledger.ingest([LISTING, first, evening("2012-12-10", price="23000"), *late])

    assert [row.volume for day in (10, 11, 12) for row in ledger.sessions(as_of=date(2012, 12, day))] == [1, 2, 3]


def test_cancelling_money_that_was_dated_far_ahead_warns_of_no_gap(ledger):
    deposit = {"type": "collateral", "id": "K1", "date": "2013-12-10", "account": "ANNA", "amount": "100"}
    ledger.ingest([LISTING, evening("2012-12-10", price="23000"), deposit])

    assert ledger.ingest([correction("C1", "2012-12-11", cancel={"type": "collateral", "id": "K1"})]).warnings == []


def test_every_file_can_be_repeated_after_its_specification_was_cancelled(ledger):
    code, tariff = "GOLD-12.12", {"type": "tariff", "symbol": "GOLD", "from": "2012-01-01"}
    deal = trade("2012-10-01T11:00:00", buyer="ANNA") | {"code": code}
    first = [{"type": "specification", "symbol": "GOLD", "like": "URKA"}, LISTING | {"code": code}, deal]
    first.append(tariff | {"late_fee": 1, "late_compensation": 1})
    gone = [{"type": "trade", "code": code, "id": "1"}, {"type": "listing", "code": code}, tariff]
    gone.append({"type": "specification", "symbol": "GOLD"})
    second = [correction(f"C{n}", "2012-10-02", cancel=each) for n, each in enumerate(gone)]
    ledger.ingest(first)
    ledger.ingest(second)

    receipts = [ledger.ingest(each) for each in (first, second)]

    assert [(each.accepted, each.duplicates) for each in receipts] == [(0, 4), (0, 4)]
    for new in (deal | {"id": "2"}, LISTING | {"code": "GOLD-3.13"}):
        with pytest.raises(Refused, match=r"unknown_(series|symbol)"):
            ledger.ingest([new])
