"""With one check switched off, an ingest books what it should refuse. An honest `verify` must then say so."""

import pytest

from clearbook import Discrepancy, StorageError
from clearbook.domain.reference import built_in
from tests.support.books import (
    amendment,
    closure,
    collateral,
    correction,
    evening,
    listing,
    rate,
    record,
    trade,
    transfer,
)
from tests.support.tampering import tamper

ROSN, BR = "ROSN-6.13", "BR-6.13"
BOOKED = [
    listing(ROSN),
    trade(1, "2013-06-03", ROSN, "A", "B", 2, 200),
    evening("2013-06-03", ROSN, 210),
    transfer("T", "2013-06-04", ROSN, 1, "A", None),
    collateral(1, "2013-06-03", "A", 5),
    listing(BR, last_trading_day="2013-06-14"),
    rate("2013-06-03", 30),
    trade(1, "2013-06-03", BR, "A", None, 1, 100),
    evening("2013-06-03", BR, 101),
]
CHARGE = record("charge", id=1, date="2013-06-03", account="A", amount=1, reason="x", code="ROSN-9.13")


@pytest.mark.parametrize(
    ("check", "answer", "forbidden", "cause"),
    [
        ("context.is_new", True, collateral(1, "2013-06-03", "A", 5), "booked twice"),
        ("context.is_new", True, collateral(1, "2013-06-03", "A", 6), "already been given"),
        ("context.is_new", True, rate("2013-06-03", 31), "already been given"),
        ("unsound", (), listing("ROSx-6.13"), "only after a resolution"),
        ("unsound", (), record("account", id="A", parent="A"), "below itself"),
        ("accounts.listed_contract", built_in.ROSN, CHARGE, "is not listed"),
        ("reference.require_unchanged", None, closure("2013-06-03"), "would change the evening session"),
        (
            "reference.require_unchanged",
            None,
            amendment("ROSN", "2013-05-20", "2013-06-03", lot=1),
            "already has a trade",
        ),
        ("reference.may_restate", False, correction("2013-06-04", rate("2013-06-03", 31)), "was not restated"),
        (
            "domain.writer.SeriesWriter._admit",
            None,
            trade("T", "2013-06-04", ROSN, "A", None, 1, 200),
            "already been given",
        ),
        ("domain.writer.require_no_trade", None, transfer(1, "2013-06-04", BR, 1, "A", None), "already been given"),
    ],
)
def test_verify_repeats_each_check_of_an_ingest(ledger, monkeypatch, check, answer, forbidden, cause):
    ledger.ingest(BOOKED)
    with monkeypatch.context() as dishonest:
        dishonest.setattr(f"clearbook.{'' if check.startswith('domain') else 'booking.'}{check}", lambda *_: answer)
        assert ledger.ingest([forbidden]).accepted == 1
    with pytest.raises(Discrepancy, match=cause):
        ledger.verify()


def test_verify_repeats_the_check_of_an_undo(ledger, monkeypatch):
    position = ledger.ingest(BOOKED[6:7]).position
    ledger.ingest([BOOKED[5], *BOOKED[7:]])
    with monkeypatch.context() as dishonest:
        dishonest.setattr("clearbook.booking.undo.dependants", lambda *_: [])
        ledger.undo(position, "a slip")
    with pytest.raises(Discrepancy, match="relied on what it took back"):
        ledger.verify()


def test_a_type_of_record_that_no_stage_books_is_not_dropped(ledger, monkeypatch):
    monkeypatch.setattr("clearbook.booking.book_accounts", lambda *_: None)
    with pytest.raises(AssertionError, match="no stage of the ingest books records of type collateral"):
        ledger.ingest(BOOKED)
    assert list(ledger.series()) == []


@pytest.mark.parametrize("error", [KeyError, TypeError, ValueError, ZeroDivisionError])
def test_a_bug_in_a_rule_is_not_taken_for_damage(ledger, monkeypatch, error):
    def broken(*_):
        raise error("a bug")

    ledger.ingest(BOOKED)
    monkeypatch.setattr("clearbook.domain.clearing.sessions.net", broken)
    for job in (lambda: ledger.ingest([evening("2013-06-04", ROSN, 210)]), ledger.verify):
        with pytest.raises(error, match="a bug"):
            job()


def test_an_edited_row_is(ledger, location):
    ledger.ingest(BOOKED)
    tamper(location, "open_obligations", "UPDATE open_obligations SET state = 'x'")
    with pytest.raises(StorageError, match="seems damaged"):
        ledger.ingest([evening("2013-06-04", ROSN, 210)])


def test_a_bug_in_a_report_is_not_taken_for_damage(ledger, monkeypatch):
    ledger.ingest(BOOKED)
    monkeypatch.setattr("clearbook.projections.reports.balances.shortfall", lambda: None)
    with pytest.raises(TypeError, match="positional"):
        list(ledger.balances())
