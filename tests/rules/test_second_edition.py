"""Each rule that edition 2 mended, beside what edition 1 made of the same records."""

import pytest

from tests.support.books import closure, evening, index, listing, rate, resolution, trade
from tests.support.scenario import given

ROSN, BR = "ROSN-6.13", "BR-6.13"
BRENT = [listing(BR, last_trading_day="2013-06-14", initial_margin=9000), trade(1, "2013-06-13", BR, "A", "B", 1, 100)]
SUSPENDED = resolution(BR, "suspension", "2013-06-11", "2013-06-13", settlement_price=103)
FINAL = evening("2013-06-14", BR, fx_rate=30)


@pytest.mark.parametrize(("edition", "final"), [(1, True), (2, False)])
def test_rosn_tatn_6_a_named_last_day_holds_though_a_closure_pulls_the_computed_one_forward(edition, final):
    named = resolution(ROSN, "exchange", "2013-06-10", "2013-06-14", last_trading_day="2013-06-17")
    scenario = given(listing(ROSN), named, closure("2013-06-14"), edition=edition)
    scenario.when(evening("2013-06-13", ROSN, 200)).then("session_cleared", "final", str(final))


def test_rosn_tatn_15_a_suspension_names_new_dates_until_the_final_session_is_booked():
    late = resolution(ROSN, "suspension", "2013-06-18", "2013-06-24", last_trading_day="2013-06-25")
    stood_still = [listing(ROSN), trade(1, "2013-06-03", ROSN, "A", "B", 1, 200)]
    given(*stood_still).when(late, evening("2013-06-25", ROSN, 201)).then(
        "delivery_staged", "settlement_day", "2013-06-26", "2013-06-26"
    )
    given(*stood_still, evening("2013-06-14", ROSN, 201)).when(late).then_refused("bad_dates")
    given(*stood_still).when(late | {"ground": "reorganisation"}).then_refused("bad_dates")


def test_a_waiver_excuses_short_notice_and_nothing_else():
    sudden = resolution(ROSN, "suspension", "2013-06-05", "2013-06-06", last_trading_day="2013-06-20")
    scenario = given(listing(ROSN)).when(sudden).then_refused("short_notice", "waiver")
    scenario.when(sudden | {"waiver": "an order", "lot": 5}).then_refused("not_permitted")
    scenario.when(sudden | {"waiver": "an order"}).then("resolved", "date", "2013-06-06")


def test_notice_is_not_judged_again_when_an_earlier_resolution_comes():
    later = resolution(ROSN, "suspension", "2013-06-03", "2013-06-06", last_trading_day="2013-06-20")
    earlier = resolution(ROSN, "reorganisation", "2013-05-20", "2013-06-03", id="R0", lot=5)
    given(listing(ROSN), later, closure("2013-06-04")).when(earlier).then("resolved", "date", "2013-06-03")


@pytest.mark.parametrize(
    ("edition", "published", "price"),
    [
        (1, "2013-06-11T16:00", "101"),
        (2, "2013-06-11T16:00", "103"),
        (2, "2013-06-13T00:00", "101"),
        (2, "2013-06-14T17:46", "103"),
    ],
)
def test_br_7_1_a_resolutions_price_is_final_unless_the_index_is_published_again(edition, published, price):
    scenario = given(BRENT[0], SUSPENDED, BRENT[1], index(published, 101), edition=edition).when(FINAL)
    assert str(scenario.events("session_cleared")[-1].price) == price


@pytest.mark.parametrize(("edition", "own", "held"), [(1, {}, "35"), (2, {}, "33"), (2, {"fx_max": 34}, "34")])
def test_br_3_3_3_a_rate_records_limits_hold_a_sessions_own_rate(edition, own, held):
    scenario = given(*BRENT, rate("2013-06-13", 31, min=30, max=33), edition=edition)
    scenario.when(evening("2013-06-13", BR, 101, fx_rate=35, **own)).then("session_cleared", "fx_rate", held)


def test_urka_3_4_unlike_rual_gives_no_power_after_the_listing():
    for code in ("RUAL-6.13", "URKA-6.13"):
        scenario = given(listing(code)).when(
            resolution(code, "exchange", "2013-06-03", "2013-06-03", last_trading_day="2013-06-10")
        )
        scenario.then_refused("not_permitted") if "URKA" in code else scenario.then("resolved", "code", code)


@pytest.mark.parametrize(
    ("limit", "price", "notes"),
    [(None, 300, ()), (None, 301, ["large_move"]), (None, 99, ["large_move"]), (5, 210, ()), (5, 211, ["large_move"])],
)
def test_a_price_further_than_twice_the_limit_or_else_half_is_noted(limit, price, notes):
    given(listing(ROSN, initial_price=200, price_limit=limit)).when(evening("2013-06-03", ROSN, price)).then_notes(
        *notes
    )


def test_a_move_is_measured_from_the_price_that_a_resolution_set():
    split = resolution(ROSN, "reorganisation", "2013-05-20", "2013-06-03", settlement_price=20)
    given(listing(ROSN, initial_price=200), split).when(evening("2013-06-03", ROSN, 21)).then_notes()


def test_a_sessions_own_rate_is_compared_with_the_last_ones():
    scenario = given(*BRENT, evening("2013-06-13", BR, 100, fx_rate=32))
    scenario.when(evening("2013-06-14", BR, 100, fx_rate=320)).then_notes("large_move")
