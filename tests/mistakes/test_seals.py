import pytest

from clearbook import Discrepancy, Ledger, Refused
from tests.support.books import (
    cancel,
    collateral,
    correction,
    evening,
    figures,
    intraday,
    listing,
    record,
    refusal,
    resolution,
    shown,
    trade,
    transfer,
)

ROSN, TATN, URKA, SEALED = "ROSN-6.13", "TATN-6.13", "URKA-6.13", "2013-06-02"
BOOKED = [
    *(listing(code, initial_margin=10) for code in (ROSN, TATN, URKA)),
    trade(1, "2013-05-31", URKA, "B", "A", 1, 100),
    evening("2013-05-31", URKA, 100),
    record("account", id="N"),
    record("account", id="A", parent="N"),
    collateral(1, "2013-05-30", "A", 5),
    trade(1, "2013-05-30", ROSN, "A", "B", 2, 100),
    evening("2013-05-30", ROSN, 99),
    evening("2013-05-31", ROSN, 102),
]
CROSSING = [
    collateral(2, SEALED, "A", 1),
    trade(2, "2013-05-31", ROSN, "A", "B", 1, 100),
    trade(2, "2013-05-31", TATN, "A", "B", 1, 100),
    transfer("T", "2013-05-31", TATN, 1, None, "A", 100),
    record("account", id="B", parent="N"),
    record("account", id="A", from_="2013-05-31"),
    record("spread", id="S", from_="2013-05-01", codes=[ROSN, URKA]),
    resolution(ROSN, "reorganisation", "2013-05-20", "2013-06-01", settlement_price=50),
]
OF_ACCOUNTS = (
    "positions",
    "margin",
    "balances",
    "statement",
    "movements",
    "profit",
    "calls",
    "concentration",
    "trades",
)


@pytest.fixture
def sealed(ledger):
    booked = ledger.ingest(BOOKED).position
    return booked, ledger.seal(SEALED, by="controller").position


def test_whatever_would_change_a_sealed_day_is_refused_and_its_remedy_leaves_that_day_alone(ledger, sealed):
    before = figures(ledger, OF_ACCOUNTS, as_of=SEALED)
    for number, late in enumerate(CROSSING):
        error = refusal(ledger, late)
        assert (error.code, f"correction dated after {SEALED}" in error.message) == ("sealed", True), late
        ledger.ingest([correction("2013-06-03", late, f"K{number}")])
    assert refusal(ledger, cancel(SEALED, "collateral", "K", id=1)).code == "sealed"
    assert (
        figures(ledger, OF_ACCOUNTS, as_of=SEALED)
        == before
        != figures(ledger, OF_ACCOUNTS, as_of=SEALED, restated=True)
    )
    assert set(shown(ledger.changes(period="2013-05"), "seal")) == {SEALED}
    assert ledger.verify()


def test_a_correction_that_moves_money_on_a_later_sealed_day_than_its_own_is_refused(ledger, sealed):
    assert refusal(ledger, correction("2013-05-30", collateral(2, "2013-05-31", "A", 1))).code == "sealed"


def test_what_changes_no_sealed_figure_is_taken(ledger, sealed):
    before = figures(ledger, OF_ACCOUNTS, as_of=SEALED)
    harmless = [listing("RUAL-6.13"), record("account", id="NEW", parent="N"), intraday("2013-05-30", TATN, 7)]
    harmless.append(record("spread", id="S", from_="2013-05-01", codes=[ROSN, TATN]))
    harmless.append(resolution(TATN, "reorganisation", "2013-05-20", "2013-06-01", settlement_price=50))
    receipt = ledger.ingest([*BOOKED, *harmless, record("seal", date="2013-05-30")])
    assert (receipt.accepted, receipt.duplicates) == (5, len(BOOKED) + 1)
    ledger.undo(receipt.position, "a slip")
    assert figures(ledger, OF_ACCOUNTS, as_of=SEALED) == before


def test_a_seal_needs_its_days_cleared(ledger):
    ledger.ingest([*BOOKED, trade(1, "2013-05-31", TATN, "A", "B", 1, 100)])
    for day, lacking in (("2031-06-02", "needs the evening session"), (SEALED, f"{TATN} has open contracts")):
        assert lacking in refusal(ledger, record("seal", date=day)).message
    assert ledger.ingest([record("seal", date=SEALED), evening("2013-05-31", TATN, 100)]).accepted == 2


def test_only_the_latest_seal_can_be_lifted_and_that_shows(ledger, sealed):
    booked, first = sealed
    second = ledger.ingest(
        [*(evening("2013-06-03", each, 103) for each in (ROSN, URKA)), record("seal", date="2013-06-03")]
    ).position
    for position in (booked, first):
        with pytest.raises(Refused, match="sealed: "):
            ledger.undo(position, "a slip", and_later=True)
    assert list(map(str, ledger.undo(second, "too early", by="chief").seals_lifted)) == ["2013-06-03"]
    assert shown(ledger.seals(), "date status position lifted_by lifted_reason") == [
        f"{SEALED} standing {first} - -",
        f"2013-06-03 lifted {second} chief too early",
    ]
    assert shown(ledger.seals(known_at=second), "status") == ["standing"] * 2
    assert shown(ledger.exceptions(kind="seal_lifted"), "date") == ["2013-06-03"]
    assert ledger.verify()


@pytest.mark.parametrize("check", ["refuse_crossings", "undo.require_undoable"])
def test_verify_finds_a_seal_that_was_crossed(location, monkeypatch, check):
    ledger = Ledger.open(location)
    booked = ledger.ingest(BOOKED).position
    ledger.seal(SEALED)
    with monkeypatch.context() as dishonest:
        dishonest.setattr(f"clearbook.booking.{check}", lambda *_: None)
        ledger.undo(booked, "a slip") if "undo" in check else ledger.ingest(CROSSING[:1])
    with ledger, pytest.raises(Discrepancy, match="seal"):
        ledger.verify()


@pytest.mark.parametrize(
    ("wrong", "right"),
    [
        (record("account", id="B"), record("account", id="B", parent="N")),
        (
            record("spread", id="S", from_="2013-05-01", codes=[ROSN, TATN]),
            record("spread", id="S", from_="2013-05-01", codes=[ROSN, URKA]),
        ),
    ],
    ids=["account", "spread"],
)
def test_a_record_may_not_bring_a_correction_forward_into_sealed_days(ledger, wrong, right):
    ledger.ingest([*BOOKED, trade(2, "2013-05-30", URKA, "B", "A", 1, 100), wrong])
    ledger.ingest([correction("2013-05-31", right)])
    ledger.seal(SEALED)

    assert refusal(ledger, right | {"from": "2013-05-30"}).code == "sealed"
    assert ledger.ingest([right | {"from": "2013-05-31"}]).accepted == 1
