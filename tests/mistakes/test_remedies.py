"""For each refusal: its advice, followed, ends with the books of a ledger that was given the right records."""

from typing import NamedTuple, get_args

import pytest

from clearbook import Ledger, Refused
from clearbook.domain.refusal import Code
from tests.support.books import (
    amendment,
    cancel,
    close,
    closure,
    collateral,
    correction,
    evening,
    figures,
    index,
    listing,
    rate,
    ready,
    record,
    refusal,
    resolution,
    tariff,
    trade,
    transfer,
)

ROSN, BR = "ROSN-6.13", "BR-6.13"
LISTED, BOUGHT, SESSION = (
    listing(ROSN),
    trade(1, "2013-06-03", ROSN, "A", "B", 2, 200),
    evening("2013-06-03", ROSN, 210),
)
DAY = [LISTED, BOUGHT, SESSION]
LATE, TOMORROW = trade(2, "2013-06-03", ROSN, "A", "B", 1, 205), trade(2, "2013-06-04", ROSN, "A", "B", 1, 205)
BRENT = [listing(BR, last_trading_day="2013-06-14", initial_margin=900), trade(1, "2013-06-13", BR, "A", "B", 1, 100)]
FINAL, CLOSE = evening("2013-06-14", ROSN, 210), close("2013-06-17", ROSN)
READY, FAILED = ready(ROSN, "A", cash=420), ready(ROSN, "B")
STAGED = [LISTED | {"initial_margin": 30}, BOUGHT, FINAL, READY]
SUDDEN = resolution(ROSN, "suspension", "2013-06-05", "2013-06-06", last_trading_day="2013-06-20")
SCHEDULE, AMENDMENT = (
    record("schedule", from_="2013-06-01", evening="10:00", next_day="10:30"),
    amendment("ROSN", "2013-05-20", "2013-06-03", tick_value=2),
)
RESOLVED = resolution(ROSN, "reorganisation", "2013-05-20", "2013-06-03", lot=7)


class Case(NamedTuple):
    code: str
    advice: str
    booked: list
    refused: list
    followed: list
    #: The right records, if they are not just those booked and those that follow the advice.
    right: list | None = None


def by_correction(code, booked, right, replacing=None):
    kept = [each for each in booked if each is not replacing]
    return Case(code, "correction", booked, [right], [correction("2013-06-13", right)], [*kept, right])


def by_adding(code, advice, booked, refused, lacking):
    return Case(code, advice, booked, [refused], [refused, lacking])


def by_changing(code, advice, booked, wrong, **fields):
    return Case(code, advice, booked, [wrong], [wrong | fields])


RATE, MONEY = rate("2013-06-13", 300), collateral(1, "2013-06-03", "A", 500)
CASES = [
    by_correction("conflict", DAY, BOUGHT | {"price": 201}, BOUGHT),
    by_correction("conflict", [*BRENT, RATE, evening("2013-06-13", BR, 101)], RATE | {"value": 30}, RATE),
    by_correction("conflict", [MONEY], MONEY | {"amount": 50}, MONEY),
    by_changing("conflict", "an id of its own", [MONEY], MONEY | {"amount": 50}, id=2),
    by_changing(
        "conflict",
        "an id of its own",
        [*DAY, correction("2013-06-04", LATE)],
        correction("2013-06-04", SESSION | {"price": 211}),
        id="C2",
    ),
    by_correction("already_cleared", DAY, LATE),
    by_changing(
        "already_cleared",
        "date it that day",
        [*DAY, evening("2013-06-05", ROSN, 210)],
        correction("2013-06-04", LATE),
        date="2013-06-05",
    ),
    *(by_correction("too_late", DAY, each) for each in (SCHEDULE, AMENDMENT, RESOLVED)),
    by_correction("too_late", [LISTED, BOUGHT, evening("2013-06-13", ROSN, 210)], closure("2013-06-14")),
    by_changing(
        "bad_dates",
        "date it that day",
        [LISTED, TOMORROW],
        correction("2013-06-03", TOMORROW | {"price": 1}),
        date="2013-06-04",
    ),
    by_changing("invalid_field", "change it", DAY, TOMORROW | {"quantity": 0}, quantity=1),
    by_changing("missing_date", "give last_trading_day", [], listing(BR), last_trading_day="2013-06-14"),
    by_adding("missing_delivery", "with no assets", [*STAGED, tariff("ROSN")], CLOSE, FAILED),
    by_adding("missing_tariff", "add a tariff", [*STAGED, FAILED], CLOSE, tariff("ROSN")),
    by_adding(
        "missing_initial_margin",
        "correct the final session",
        [LISTED, *STAGED[1:], FAILED, tariff("ROSN")],
        CLOSE,
        correction("2013-06-17", FINAL | {"initial_margin": 30}),
    ),
    by_adding(
        "missing_price", "an index record", BRENT, evening("2013-06-14", BR, fx_rate=30), index("2013-06-14T12:00", 101)
    ),
    by_adding("missing_rate", "add a rate record", BRENT, evening("2013-06-13", BR, 101), RATE),
    by_adding(
        "missing_session",
        "give its clearing record",
        [*STAGED[:2], tariff("ROSN")],
        correction("2013-06-17", LATE),
        FINAL,
    ),
    by_changing(
        "no_position", "no more than the position", DAY, transfer("T", "2013-06-04", ROSN, 3, "A", "C"), position=2
    ),
    by_changing("not_permitted", "leave out lot", DAY, SUDDEN | {"published": "2013-05-20", "lot": 5}, lot=None),
    by_adding(
        "not_trading_day",
        "add a calendar record",
        DAY,
        evening("2013-06-08", ROSN, 220),
        record("calendar", date="2013-06-08", trading=True),
    ),
    by_changing(
        "not_trading_day",
        "give the trading_day",
        DAY,
        TOMORROW | {"time": "2013-06-08T11:00"},
        trading_day="2013-06-10",
    ),
    by_changing("off_tick", "the price that traded", DAY, TOMORROW | {"price": "205.5"}, price=205),
    by_changing(
        "outside_term",
        "check the code and the time",
        DAY,
        TOMORROW | {"time": "2013-07-04T11:00"},
        time="2013-06-04T11:00",
    ),
    by_changing("self_trade", "two different accounts", DAY, TOMORROW | {"seller": "A"}, seller="B"),
    by_changing("short_notice", "waiver", DAY, SUDDEN, waiver="an order"),
    Case(
        "unknown_record",
        "check its identity",
        DAY,
        [cancel("2013-06-04", "trade", code=ROSN, id=7)],
        [cancel("2013-06-04", "trade", code=ROSN, id=1)],
        [LISTED, SESSION],
    ),
    by_correction(
        "sealed",
        [*DAY, record("seal", date="2013-06-03")],
        record("fee", id=1, date="2013-06-03", account="A", amount=1),
    ),
    by_adding(
        "bad_parent", "add an account record", [], record("account", id="A", parent="N"), record("account", id="N")
    ),
    by_adding("unknown_series", "add a listing", [], BOUGHT, LISTED),
    by_adding(
        "unknown_symbol",
        "add a specification",
        [],
        listing("GOLD-6.13"),
        record("specification", symbol="GOLD", like="ROSN"),
    ),
]
BOOKS = ("positions", "margin", "charges", "deliveries", "balances", "series", "trades")


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.code)
@pytest.mark.parametrize("location", ["sqlite"], indirect=True)
def test_the_advice_leads_to_the_right_books(ledger, tmp_path, case):
    ledger.ingest(case.booked)
    error = refusal(ledger, *case.refused)
    assert (error.code, case.advice in error.message) == (case.code, True), error.message
    assert ledger.ingest(case.followed).accepted == len(case.followed)
    with Ledger.open(tmp_path / "right.db") as right:
        right.ingest(case.right or [*case.booked, *case.followed])
        assert figures(ledger, BOOKS, restated=True) == figures(right, BOOKS, restated=True)


def test_a_series_frozen_by_a_mistyped_month_is_freed_as_advised(ledger):
    ledger.ingest(DAY)
    slip = ledger.ingest([evening("2013-06-13", ROSN, 220)]).position
    ledger.ingest([evening("2013-06-14", ROSN, 205)])
    assert "undo the ingest" in refusal(ledger, TOMORROW).message
    with pytest.raises(Refused, match=r"not_last.*--and-later"):
        ledger.undo(slip, "a slip")
    ledger.undo(slip, "a slip", and_later=True)
    assert ledger.ingest([TOMORROW]).accepted == 1


def test_every_code_has_a_case():
    """The advice of the others is followed above, and in the tests of readers and of partial ingests."""
    assert {case.code for case in CASES} | {"not_last", "unreadable", "held_back"} == set(get_args(Code))
