"""Perpetuals, listings with terms of their own, and weekends."""

import pytest

from tests.support.books import amendment, default, evening, listing, record, trade, transfer
from tests.support.scenario import given

SPECIFICATION = record(
    "specification", symbol="GOLDF", like="BR", expiry="never", lot=10, tick="0.5", tick_value=5, tick_currency="RUB"
)
PERPETUAL = [
    SPECIFICATION,
    listing("GOLDF"),
    trade(1, "2026-07-06", "GOLDF", "A", "B", 2, 3000),
    evening("2026-07-06", "GOLDF", 3000, funding=0),
]
OWN = listing(
    "ED-9.26", last_trading_day="2026-09-17", short_code="EDU6", lot=1000, tick="0.0001", tick_value="7.72264"
)
BOUGHT = trade(1, "2026-07-06", "EDU6", "A", "B", 1, "1.14")


def test_a_perpetual_pays_funding_on_all_and_the_dividend_on_what_was_held():
    (
        given(
            *PERPETUAL,
            trade(2, "2026-07-07", "goldf", "C", "B", 1, 3001),
            transfer("T", "2026-07-07", "GOLDF", 1, taker="D"),
        )
        .when(evening("2026-07-07", "GOLDF", 3002, funding="0.3333", dividend="1.5"))
        .then("margin_settled", "account each", "A 31.67", "B 31.67", "D 31.67", "MARKET 31.67", "C 6.67", "B 6.67")
        .then_notes()
    )


def test_the_whole_sum_is_rounded_once():
    session = evening("2026-07-07", "GOLDF", 3000, funding="-0.0004", dividend="0.0004")
    given(*PERPETUAL).when(session).then("margin_settled", "amount", "0.02", "-0.02")


def test_an_evening_with_no_funding_is_noted():
    given(*PERPETUAL).when(evening("2026-07-07", "GOLDF", 3000)).then_notes("missing_funding")


@pytest.mark.parametrize(
    "wrong",
    [
        listing("GOLDF-9.26"),
        listing("BR"),
        evening("2026-07-06", "ED-9.26", 1, funding=1),
        SPECIFICATION | {"symbol": "X", "rounding": "legs"},
    ],
)
def test_perpetuals_and_dated_series_are_not_mixed_up(wrong):
    given(SPECIFICATION, OWN).when(wrong).then_refused("invalid_field")


def test_own_terms_round_each_leg_by_five_places_and_keep_the_last_tick_value():
    (
        given(OWN, BOUGHT)
        .when(evening("2026-07-06", "EDU6", "1.15", tick_value="7.8123456789"), evening("2026-07-07", "EDU6", "1.16"))
        .then("session_cleared", "rounding tick_value", "legs5 7.8123456789", "legs5 7.8123456789")
        .then("margin_settled", "amount", "781.24", "-781.24", "781.23", "-781.23")
    )


def test_under_an_old_symbol_own_terms_follow_no_specification():
    own = listing("ROSN-9.26", last_trading_day="2026-09-17", lot=100, tick=1, tick_value=1, settlement="spot")
    (
        given(
            own,
            amendment("ROSN", "2026-07-01", "2026-07-06", tick=10),
            trade(1, "2026-09-16", "RNU6", "A", "B", 2, 31001),
        )
        .when(
            default("D", "2026-09-17T12:00", "RNU6", "A", "C", 1, 31001, penalty=5),
            evening("2026-09-17", "RNU6", 31100),
        )
        .then("penalised", "clause amount", " -5.00")
        .then("delivered", "account deliverables", "A ROSN=100", "B ROSN=100", "C ROSN=100")
    )


def test_a_tick_value_must_give_the_exchanges_value_to_a_kopeck():
    session = evening("2026-07-06", "EDU6", "1.15")
    given(OWN, BOUGHT).when(session | {"contract_value": "88810.37"}).then_notes()
    given(OWN, BOUGHT).when(session | {"contract_value": "88810.38"}).then_refused("missing_rate", "near 7.72264")
    brent = listing("BR-8.26", last_trading_day="2026-08-03")
    given(brent).when(evening("2026-07-06", "BR-8.26", 70, fx_rate=80, contract_value=56001)).then_notes(
        "value_differs"
    )


def test_from_16_august_2025_a_trade_on_a_closed_date_belongs_to_the_next_trading_day():
    scenario = given(listing("ROSN-12.25"))
    scenario.when(trade(1, "2025-08-10", "RNZ5", "A", None, 1, 100)).then_refused("not_trading_day")
    scenario.when(trade(1, "2025-08-16", "RNZ5", "A", None, 1, 100)).then(
        "concluded", "date", "2025-08-18", "2025-08-18"
    )
    scenario.when(trade(2, "2025-11-04", "RNZ5", "A", None, 1, 100)).then(
        "concluded", "date", "2025-11-05", "2025-11-05"
    )
