"""Resolutions and amendments."""

import pytest

from tests.support.books import amendment, close, evening, events, listing, ready, refusal, resolution, shown, trade

CHANGES = {
    "last_trading_day": "2013-06-13",
    "settlement_day": "2013-06-20",
    "cancel_delivery": True,
    "settlement_price": 90,
    "lot": 50,
    "deliverables": {"X": 1},
}
DATES = {"last_trading_day", "settlement_day"}
REORGANISATION = DATES | {"settlement_price", "lot", "deliverables"}


def bought(code, **fields):
    """A holds 2 contracts, cleared at 110 on the evening of 3 June."""
    return [
        listing(code, **fields),
        trade(1, "2013-06-03", code, "A", "B", 2, 100),
        evening("2013-06-03", code, 110, fx_rate=30),
    ]


@pytest.mark.parametrize(
    ("symbol", "ground", "clause", "powers"),
    [
        *[(symbol, "exchange", "6", {"last_trading_day"}) for symbol in ("ROSN", "TATN")],
        *[(symbol, "suspension", "15", DATES | {"cancel_delivery"}) for symbol in ("ROSN", "TATN")],
        *[(symbol, "reorganisation", "16", REORGANISATION) for symbol in ("ROSN", "TATN")],
        ("RUAL", "exchange", "3.4", {"last_trading_day"}),
        ("URKA", "exchange", "8.1", set()),
        *[
            (symbol, "suspension", "8.1", DATES | {"cancel_delivery", "settlement_price"})
            for symbol in ("RUAL", "URKA")
        ],
        *[(symbol, "reorganisation", "8.2", REORGANISATION) for symbol in ("RUAL", "URKA")],
        ("BR", "suspension", "7.1", DATES | {"settlement_price"}),
        ("BR", "reorganisation", "7.1", set()),
    ],
)
def test_clauses_15_16_8_1_8_2_and_7_1_each_ground_has_its_own_powers(ledger, symbol, ground, clause, powers):
    ledger.ingest([listing(f"{symbol}-6.13", last_trading_day="2013-06-14")])
    for term, value in CHANGES.items():
        proposed = resolution(f"{symbol}-6.13", ground, "2013-06-03", "2013-06-06", **{term: value})
        if term in powers:
            assert ledger.ingest([proposed], dry_run=True).accepted == 1
        else:
            error = refusal(ledger, proposed)
            assert (error.code, f"({symbol} {clause})" in error.message) == ("not_permitted", True)


@pytest.mark.parametrize(
    ("symbol", "clause", "enough", "short"), [("ROSN", "17", 7, 10), ("URKA", "8.3", 7, 10), ("BR", "7.1", 11, 12)]
)
def test_clauses_17_8_3_and_7_1_notice_is_counted_in_trading_days(ledger, symbol, clause, enough, short):
    code = f"{symbol}-6.13"
    ledger.ingest([listing(code, last_trading_day="2013-06-14")])
    error = refusal(
        ledger, resolution(code, "suspension", f"2013-06-{short:02}", "2013-06-13", settlement_day="2013-06-20")
    )
    assert (error.code, f"({symbol} {clause})" in error.message) == ("short_notice", True)
    ledger.ingest([resolution(code, "suspension", f"2013-06-{enough:02}", "2013-06-13", settlement_day="2013-06-20")])
    assert shown(ledger.series(), "settlement_day") == ["2013-06-20"]


def test_rual_urka_8_3_a_ground_that_arises_in_the_last_days_needs_no_notice(ledger):
    ledger.ingest([listing("RUAL-6.13"), listing("ROSN-6.13")])
    urgent = resolution(
        "RUAL-6.13", "suspension", "2013-06-14", "2013-06-14", cancel_delivery=True, ground_arose="2013-06-11"
    )
    assert refusal(ledger, urgent | {"ground_arose": "2013-06-10"}).code == "short_notice"
    assert refusal(ledger, urgent | {"code": "ROSN-6.13"}).code == "short_notice"
    assert ledger.ingest([urgent]).accepted == 1


@pytest.mark.parametrize(
    "dates",
    [
        {"ground_arose": "2013-06-04", "settlement_day": "2013-06-20"},
        {"effective": "2013-06-18", "settlement_day": "2013-06-20"},
        {"last_trading_day": "2013-06-05"},
        {"last_trading_day": "2013-06-12"},
        {"effective": "2013-06-17", "last_trading_day": "2013-06-18"},
        {"settlement_day": "2013-06-14"},
    ],
)
def test_a_resolutions_dates_must_make_sense(ledger, dates):
    proposed = resolution("ROSN-6.13", "reorganisation", "2013-06-03", "2013-06-06") | dates
    assert refusal(ledger, listing("ROSN-6.13"), proposed).code == "bad_dates"


def test_clauses_17_8_4_and_7_2_a_resolution_changes_contracts_already_made_from_its_day(ledger):
    code = "URKA-6.13"
    ledger.ingest(bought(code))
    assert refusal(ledger, resolution(code, "reorganisation", "2013-05-20", "2013-06-03", lot=7)).code == "too_late"
    ledger.ingest(
        [resolution(code, "reorganisation", "2013-05-20", "2013-06-04", lot=7, last_trading_day="2013-06-04")]
    )
    assert shown(ledger.series(as_of="2013-06-03"), "lot last_trading_day") == ["100 2013-06-14"]
    ledger.ingest([trade(2, "2013-06-04", code, "A", "B", 1, 110), evening("2013-06-04", code, 110)])
    assert shown(ledger.deliveries(account="A"), "date cash securities") == ["2013-06-04 -330.00 URKA=21"]
    assert ["amended" in events(ledger, f"{code}:{id}:B") for id in (1, 2)] == [True, False]


@pytest.mark.parametrize(
    ("pay", "margin"), [(True, ["adjustment -80.00", "evening 10.00"]), (False, ["evening 10.00"])]
)
def test_clauses_16_2_8_1_4_and_8_2_2_a_new_price_is_paid_or_shifts_the_base(ledger, pay, margin):
    code = "RUAL-6.13"
    ledger.ingest(
        [
            *bought(code),
            resolution(code, "suspension", "2013-05-20", "2013-06-04", settlement_price=70, pay_difference=pay),
        ]
    )
    ledger.ingest([evening("2013-06-04", code, 75)])
    assert shown(ledger.margin(account="A", since="2013-06-04"), "session amount") == margin


def test_a_price_set_after_the_last_trading_day_is_the_delivery_price(ledger):
    code = "ROSN-6.13"
    ledger.ingest(
        [*bought(code, last_trading_day="2013-06-03"), ready(code, "A", cash=140), ready(code, "B", securities=200)]
    )
    ledger.ingest(
        [resolution(code, "reorganisation", "2013-05-20", "2013-06-04", settlement_price=70), close("2013-06-04", code)]
    )
    assert shown(ledger.deliveries(account="A"), "due price cash") == ["2 70 -140.00"]
    assert shown(ledger.margin(account="A"), "amount") == ["20.00", "-80.00"]


def test_rosn_tatn_16_1_a_seller_needs_whole_sets_of_the_new_deliverables(ledger):
    code, basket = "TATN-6.13", {"NEW": 3, "TATN": 50}
    ledger.ingest(
        [
            resolution(code, "reorganisation", "2013-05-20", "2013-06-03", deliverables=basket),
            *bought(code, last_trading_day="2013-06-03"),
        ]
    )
    ledger.ingest(
        [ready(code, "A", cash=220), ready(code, "B", securities="TATN=900 NEW=6"), close("2013-06-04", code)]
    )
    assert shown(ledger.deliveries(account="A"), "delivered securities") == ["2 NEW=6,TATN=100"]


@pytest.mark.parametrize(
    ("symbol", "arose", "allowed"),
    [("ROSN", "2013-05-21", True), ("ROSN", "2013-05-20", False), ("URKA", "2013-05-21", False)],
)
def test_clauses_16_and_8_2_1_an_additional_codes_basket_needs_a_new_ground(ledger, symbol, arose, allowed):
    primary, additional = f"{symbol}-6.13", f"{symbol[:3]}x-6.13"
    ledger.ingest(
        [
            listing(primary),
            listing(additional, "2013-05-21"),
            resolution(primary, "reorganisation", "2013-05-20", "2013-06-03", deliverables="X=1"),
        ]
    )
    second = resolution(
        additional, "reorganisation", "2013-05-22", "2013-06-03", "R2", deliverables="Y=1", ground_arose=arose
    )
    assert ledger.ingest([second]).accepted == 1 if allowed else refusal(ledger, second).code == "not_permitted"


@pytest.mark.parametrize(
    ("effective", "closing"), [("2013-06-03", []), ("2013-06-04", [close("2013-06-04", "ROSN-6.13")])]
)
def test_clauses_15_3_and_8_1_3_a_cancelled_delivery_ends_with_no_charges(ledger, effective, closing):
    code = "ROSN-6.13"
    ledger.ingest(
        [
            *bought(code, last_trading_day="2013-06-03"),
            resolution(code, "suspension", "2013-05-20", effective, cancel_delivery=True),
            *closing,
        ]
    )
    assert shown(ledger.obligations(), "ended") == ["cancelled=2"] * 2
    assert shown(ledger.deliveries(), "account") == shown(ledger.charges(), "account") == []


@pytest.mark.parametrize(("symbol", "clause"), [("TATN", "18.2"), ("RUAL", "9.3"), ("BR", "8.3")])
def test_clauses_18_2_9_3_and_8_3_an_amendment_needs_a_days_notice(ledger, symbol, clause):
    error = refusal(ledger, amendment(symbol, "2013-06-12", "2013-06-13", lot=1))
    assert (error.code, f"({symbol} {clause})" in error.message) == ("short_notice", True)
    assert ledger.ingest([amendment(symbol, "2013-06-11", "2013-06-13", lot=1)]).accepted == 1


def test_clauses_18_3_9_4_and_8_4_an_amendment_changes_contracts_already_made(ledger):
    code = "ROSN-6.13"
    ledger.ingest([*bought(code), listing("ROSN-3.13")])
    assert refusal(ledger, amendment("ROSN", "2013-05-20", "2013-06-03", lot=1)).code == "too_late"
    ledger.ingest(
        [amendment("ROSN", "2013-06-03", "2013-06-04", tick=4, tick_value=1, lot=10, expiry="third_thursday")]
    )
    ledger.ingest([evening("2013-06-04", code, 120), listing("ROSN-9.13")])
    assert shown(ledger.margin(account="A"), "amount") == ["20.00", "5.00"]
    assert events(ledger, f"{code}:1:S")[-2:] == ["amended", "margin_settled"]
    assert shown(ledger.series(), "lot last_trading_day") == ["100 2013-03-14", "10 2013-06-20", "10 2013-09-19"]


@pytest.mark.parametrize(("amended_from", "lot"), [("2013-06-04", "7"), ("2013-06-05", "7"), ("2013-06-06", "9")])
def test_the_later_change_wins_and_on_one_day_the_resolution(ledger, amended_from, lot):
    resolved = resolution("ROSN-6.13", "reorganisation", "2013-05-20", "2013-06-05", lot=7)
    ledger.ingest([listing("ROSN-6.13"), resolved, amendment("ROSN", "2013-06-03", amended_from, lot=9)])
    assert shown(ledger.series(), "lot") == [lot]
