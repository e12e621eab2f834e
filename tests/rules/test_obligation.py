"""The aggregate's own checks, and the invariants that catch a rule which gets past them."""

from datetime import date, datetime
from decimal import Decimal

import pytest

from clearbook import Discrepancy, Ledger
from clearbook.domain.days import LATE_TRADES, slot
from clearbook.domain.obligation import Deal, Obligation
from clearbook.domain.refusal import Breach
from tests.operations.processes import invoke
from tests.simulation.planting import Plant
from tests.support.books import MARKET_FILES, close, correction, evening, listing, ready, tariff, trade

DAY, ROSN = date(2013, 6, 3), "ROSN-6.13"
DEAL = Deal("1", datetime(2013, 6, 3, 15), "A", "B", 2, Decimal(100), None, 1, slot=slot(DAY, LATE_TRADES))


@pytest.mark.parametrize(
    "step",
    [
        lambda o: o.conclude(DEAL, bought=True),
        lambda o: o.net(DAY, 3),
        lambda o: o.net(DAY, 0),
        lambda o: o.default(DAY, -1, "forced_close"),
        lambda o: o.deliver(DAY, 3, Decimal(1), {}),
        lambda o: o.go_undelivered(DAY, 3),
        lambda o: o.penalise(DAY, "late_forfeit", "13.1", 3, Decimal(1)),
        lambda o: o.penalise(DAY, "late_forfeit", "13.1", 1, Decimal(-1)),
        lambda o: o.reprice(Decimal(1)),
    ],
)
def test_an_impossible_step_changes_nothing(step):
    (obligation := Obligation(f"{ROSN}:1:B")).conclude(DEAL, bought=True)
    with pytest.raises(Breach):
        step(obligation)
    assert (obligation.open, obligation.version) == (2, 1)


@pytest.mark.parametrize(
    "step",
    [
        lambda o: o.settle(DAY),
        lambda o: o.settle_margin(None, Decimal(1), None),
        lambda o: o.stage_delivery(DAY, Decimal(1), {}, DAY),
        lambda o: o.amend(DAY, "resolution", "R", {}, None),
        lambda o: o.cancel_delivery(DAY),
    ],
)
def test_an_ended_obligation_takes_no_further_step(step):
    (obligation := Obligation(f"{ROSN}:1:B")).conclude(DEAL, bought=True)
    obligation.net(DAY, 2)
    with pytest.raises(Breach, match="0 open of 2"):
        step(obligation)


MARKET = [
    listing(ROSN, initial_margin=10),
    tariff("ROSN"),
    trade(1, "2013-06-13", ROSN, "A", "B", 5, 100),
    trade(2, "2013-06-13", ROSN, "B", "A", 2, 101),
    evening("2013-06-13", ROSN, 102),
    correction("2013-06-14", trade(1, "2013-06-13", ROSN, "A", "B", 5, 99)),
    evening("2013-06-14", ROSN, 103),
    ready(ROSN, "A", cash=1000),
    ready(ROSN, "B", securities=300),
    close("2013-06-17", ROSN),
]
WRONG_RULES = [
    (
        "margin of 2013-06-13 would sum",
        5,
        Plant("domain.obligation:Obligation.settle_margin", "self.sign * self.open", "self.open"),
    ),
    (
        "margin of 2013-06-13 would sum",
        6,
        Plant(
            "domain.corrections.adjusting_events:_put_right",
            "day, postings, replayed, r",
            "day, postings[: obligation.sign + 1], replayed, r",
        ),
    ),
    (
        "changes of position",
        5,
        Plant("domain.clearing.netting:net", "if ended > defaulted:", "if ended > defaulted and sign > 0:"),
    ),
    (
        "positions in ROSN-6.13 would sum",
        5,
        Plant("domain.clearing.sessions:hold_session", "book.open.drop_ended()", "obligations[0].open -= 1"),
    ),
    ("contracts open, of", 5, Plant("domain.obligation:Netted.evolve", "-= abs(", "-= 2 * abs(")),
    (
        "would differ by",
        None,
        Plant("domain.clearing.delivery.close:close_delivery", "+= _delivered(met)", "+= 2 * _delivered(met)"),
    ),
    (
        "would still be open",
        None,
        Plant(
            "domain.clearing.delivery.close:close_delivery",
            "    book.open.drop_ended()",
            "    for o in obligations: o.open += 1",
        ),
    ),
]


@pytest.mark.parametrize(("fault", "count", "plant"), WRONG_RULES)
def test_a_wrong_rule_stops_the_ingest_and_verify_finds_what_it_stored(tmp_path, monkeypatch, fault, count, plant):
    with Ledger.open(tmp_path / "books.db") as ledger, plant.planted():
        with pytest.raises(Breach, match=fault):
            ledger.ingest(MARKET[:count])
        assert list(ledger.series()) == []
        with monkeypatch.context() as unguarded:
            unguarded.setattr("clearbook.domain.writer.guarded", lambda events, _: iter(events))
            ledger.ingest(MARKET[:count])
        with pytest.raises(Discrepancy, match=fault):
            ledger.verify()


def test_the_command_tells_a_breach_as_a_bug(tmp_path):
    with WRONG_RULES[0][2].planted():
        result = invoke("ingest", *MARKET_FILES, "--db", tmp_path / "books.db")
    assert (result.exit_code, "a fault in clearbook" in result.stderr) == (70, True)
