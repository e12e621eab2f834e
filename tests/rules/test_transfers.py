import pytest

from tests.support.books import evening, intraday, listing, resolution, trade, transfer
from tests.support.scenario import given

CODE = "ROSN-6.13"
HELD = [listing(CODE), trade(1, "2013-06-03", CODE, "A", "B", 10, 200), evening("2013-06-03", CODE, 210)]


def test_a_transfer_moves_at_the_last_settlement_price_and_nets_that_evening():
    (
        given(*HELD)
        .when(transfer("T", "2013-06-04", CODE, 3, "A", "C"), evening("2013-06-04", CODE, 215))
        .then("concluded", "account change price transfer", "C 3 210 True", "A -3 210 True")
        .then("margin_settled", "account amount", "A 50.00", "B -50.00", "C 15.00", "A -15.00")
        .then("netted", "account change", "A -3", "A 3")
    )


def test_a_short_position_comes_into_the_books_from_the_market_free_of_the_tick():
    scenario = given(listing(CODE)).when(transfer("T", "2013-06-04", CODE, -4, taker="B", price="200.5"))
    scenario.then("concluded", "account change price", "MARKET 4 200.5", "B -4 200.5")


@pytest.mark.parametrize(("position", "giver"), [(11, "A"), (-1, "A"), (1, "B"), (-11, "B"), (1, "C")])
def test_a_named_account_cannot_give_what_it_does_not_hold(position, giver):
    given(*HELD).when(transfer("T", "2013-06-04", CODE, position, giver, "D")).then_refused("no_position")


def test_the_trades_of_its_own_day_come_after_it():
    bought = trade(2, "2013-06-04", CODE, "C", "B", 5, 210)
    given(*HELD, bought).when(transfer("T", "2013-06-04", CODE, 1, "C", "D")).then_refused("no_position")


@pytest.mark.parametrize(
    ("before", "day", "code"),
    [
        ([listing(CODE)], "2013-06-04", "missing_price"),
        ([*HELD, intraday("2013-06-04", CODE, 211)], "2013-06-04", "already_cleared"),
        (HELD, "2013-06-08", "not_trading_day"),
        (HELD, "2013-06-17", "outside_term"),
    ],
)
def test_a_transfer_needs_a_price_and_an_uncleared_trading_day_in_the_term(before, day, code):
    given(*before).when(transfer("T", day, CODE, 1, taker="D")).then_refused(code)


def test_one_booked_ahead_follows_the_session_before_its_day_unless_it_gave_a_price():
    (
        given(
            *HELD, transfer("T", "2013-06-05", CODE, 3, "A", "C"), transfer("U", "2013-06-05", CODE, 1, "A", "D", 100)
        )
        .when(evening("2013-06-04", CODE, 220))
        .then("repriced", "account price", "C 220", "A 220")
    )


def test_a_resolution_of_its_day_shifts_its_base_too():
    split = resolution(CODE, "reorganisation", "2013-05-20", "2013-06-04", settlement_price=105, pay_difference=False)
    (
        given(*HELD, split, transfer("T", "2013-06-04", CODE, 10, "A", "C"))
        .when(evening("2013-06-04", CODE, 106))
        .then("margin_settled", "account amount", "A 10.00", "B -10.00", "C 10.00", "A -10.00")
    )
