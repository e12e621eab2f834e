"""A charge, and `explain`, say why."""

from clearbook.projections.reports.base import Query
from clearbook.reading import queries
from tests.reports.support import seen
from tests.support.books import (
    cancel,
    close,
    correction,
    evening,
    intraday,
    listing,
    ready,
    record,
    resolution,
    tariff,
    trade,
)

CODE = "ROSN-6.13"
SOLD = f"{CODE}:1:S"
STAGED = [
    tariff("ROSN"),
    listing(CODE, initial_margin=500),
    trade(1, "2013-06-14", CODE, "A", "B", 3, 100),
    evening("2013-06-14", CODE, 100),
]
FAILED = [*STAGED, ready(CODE, "A", cash=300), ready(CODE, "B", securities=100), close("2013-06-17", CODE)]


def why(store, account, day, kind, code=CODE, **view):
    with queries.viewing(store, **view) as opened:
        return queries.why(opened, Query(account, code, day, kind))


def told(store, obligation, scope=None):
    with queries.viewing(store, scope=scope) as view:
        return {step.type.removeprefix("obligation."): step for step in queries.explanation(view, obligation).steps}


def test_a_penalty_shows_its_clause_and_what_was_due_against_what_was_ready(ledger, store):
    ledger.ingest(FAILED)
    found = why(store, "B", "2013-06-17", "failure_penalty")
    assert (found.heading, found.reversals) == ("Failure penalty", [])
    assert found.rule.startswith("Under ROSN 13.2, a side that is ready at neither stage pays the initial margin")
    due, first, second, outcome = found.facts
    assert due == "Due from B on 2013-06-17, for 3 contracts sold: 300 ROSN."
    assert first.startswith("Ready at stage 1: 100 ROSN, by delivery ROSN-6.13 B 1, at position")
    assert second == "Ready at stage 2: nothing was reported."
    assert outcome == "So of its contracts 1 were ready in time, 0 late, and 2 at neither stage."
    assert told(store, SOLD)["penalised"].text.split("\n")[1:] == [found.rule, *found.facts]
    assert why(store, "B", "2013-06-17", "failure_penalty", scope=["A"]) is None


def test_assets_that_did_not_count_say_why(ledger, store):
    reports = [ready(CODE, "A", cash=300, compliant=False), ready(CODE, "B", securities=300, cash_account=None)]
    ledger.ingest([*STAGED, *reports, close("2013-06-17", CODE)])
    buyer, seller = (why(store, each, "2013-06-17", "failure_penalty").facts[1] for each in "AB")
    assert "300.00 in cash, but its accounts did not meet" in buyer
    assert "300 ROSN, but its application did not name both" in seller


def test_a_refunded_penalty_does_not_read_as_guilt(ledger, store):
    ledger.ingest(FAILED)
    ledger.ingest([correction("2013-06-18", ready(CODE, "B", securities=300), id="K7")])
    refunded = "1000.00 of the failure penalty of 2013-06-17 is refunded to B"
    (reversal,) = why(store, "B", "2013-06-17", "failure_penalty").reversals
    assert reversal.startswith(f"Later, on 2013-06-18, {refunded}, by correction K7 (a mistake)")
    assert why(store, "B", "2013-06-17", "failure_penalty", as_of="2013-06-17").reversals == []
    refund = why(store, "B", "2013-06-18", "failure_penalty")
    assert (refund.heading, refunded in refund.facts[0]) == ("Refund of failure penalty", True)
    assert refund.facts[2].startswith("Ready at stage 1: 300 ROSN, by correction K7")
    steps = told(store, SOLD)
    assert reversal in steps["penalised"].text
    assert f"Refund of failure penalty: {refunded}." in steps["corrected"].text

    lost = why(store, "A", "2013-06-18", "failure_compensation", scope=["A"])
    assert lost.heading == "Failure compensation taken back"
    assert lost.facts[0].endswith("taken back from A, by a correction of another account's record.")


def test_a_default_shows_its_ground_and_an_other_charge_its_reason(example, ledger, store):
    (ground,) = why(store, "ZETA", "2012-09-11", "default_penalty", "ROSN-12.12").facts
    assert "12 contracts of ZETA at 2012-09-11 12:00:00, because it lacked initial margin, by default" in ground
    assert ground in told(store, "ROSN-12.12:D1:B")["penalised"].text
    ledger.ingest([record("charge", id="F2", date="2012-09-20", account="GAMMA", amount=-1500, reason="Waived")])
    charge = why(store, "GAMMA", "2012-09-18", "other", "ROSN-9.12")
    assert "pays 1500.00 for the reason “Depository costs of the failed delivery”, by charge F1" in charge.facts[0]
    assert "is refunded 1500.00 for the reason “Waived”" in charge.reversals[0]
    assert why(store, "GAMMA", "2012-09-20", "other", None).heading == "Refund"


def test_netting_names_the_opposite_obligations(ledger, store):
    bought = [trade(n, "2013-06-03", CODE, "A", "B", n, 100) for n in (1, 2, 3)]
    sold = [trade(n, "2013-06-03", CODE, "C", "A", 2, 100) for n in (4, 5)]
    ledger.ingest([listing(CODE), *bought, *sold, evening("2013-06-03", CODE, 100)])
    met = [told(store, f"{CODE}:{id}")["netted"].text.partition(": ")[2] for id in ("2:B", "3:B", "4:S")]
    assert met == [f"1 of {CODE}:4:S, 1 of {CODE}:5:S.", f"1 of {CODE}:5:S.", f"1 of {CODE}:1:B, 1 of {CODE}:2:B."]


def test_only_the_corrections_that_bear_on_an_obligation_are_cited(ledger, store):
    trades = [trade(n, "2013-06-03", CODE, *sides, 1, 100) for n, sides in ((1, "AB"), (2, "CD"), (3, "AD"))]
    ledger.ingest([listing(CODE), *trades, evening("2013-06-03", CODE, 110)])
    ledger.ingest([correction("2013-06-04", each | {"price": 101}, id=f"K{each['id']}") for each in trades])
    for scope in (None, ["A"]):
        source = told(store, f"{CODE}:1:B", scope)["corrected"].source
        assert ("K1" in source, "K2" in source, "K3" in source) == (True, False, False)


def test_an_intraday_session_is_mentioned_only_where_there_was_one(ledger, store):
    trades = [trade(n, f"2013-06-0{n}T15:00", CODE, "A", "B", 1, 100) for n in (3, 4)]
    ledger.ingest([listing(CODE), *trades, intraday("2013-06-03", CODE, 100), evening("2013-06-04", CODE, 100)])
    texts = [told(store, f"{CODE}:{n}:B")["concluded"].text.partition("trading day ")[2] for n in (3, 4)]
    assert texts == ["2013-06-03, after the intraday session.", "2013-06-04."]


def test_a_cancelled_delivery_cites_the_power_to_cancel_it(ledger, store):
    ledger.ingest([resolution(CODE, "suspension", "2013-06-03", "2013-06-13", cancel_delivery=True), *STAGED])
    step = told(store, SOLD)["cancelled"]
    assert (step.clause, step.source.startswith("resolution R1")) == ("ROSN 15.3", True)


def test_a_penalty_that_is_refunded_on_its_own_day_is_shown_with_its_refund(ledger, store):
    ledger.ingest(FAILED)
    ledger.ingest([correction("2013-06-17", ready(CODE, "B", securities=300))])
    assert [(row.contracts, row.amount) for row in seen(store, "charges", account="B")] == [(2, -1000), (-2, 1000)]
    assert seen(store, "charges", view={"restated": True}) == []
    moved = seen(store, "movements", account="B", kind="failure_penalty")
    assert [(row.amount, row.correction) for row in moved] == [(-1000, None), (1000, "C1")]
    found = why(store, "B", "2013-06-17", "failure_penalty")
    assert (found.heading, found.facts[-1][-23:]) == ("Failure penalty", "and 2 at neither stage.")
    assert ["1000.00 of the failure penalty of 2013-06-17 is refunded" in each for each in found.reversals] == [True]


def test_a_refund_that_was_cancelled_is_no_longer_pointed_out(ledger, store):
    ledger.ingest([*FAILED, record("charge", id="BACK", date="2013-06-18", account="B", amount=-1000, reason="Waived")])
    ledger.ingest([cancel("2013-06-19", "charge", id="BACK")])
    views = [{"as_of": "2013-06-18"}, {}, {"as_of": "2013-06-18", "restated": True}]
    assert [len(why(store, "B", "2013-06-17", "failure_penalty", **each).reversals) for each in views] == [1, 0, 0]


def test_a_compensation_names_whose_contracts_it_met_to_a_reader_who_may_know(ledger, store):
    second = trade(2, "2013-06-14", CODE, "C", "D", 2, 100)
    reports = [ready(CODE, "A", cash=300), ready(CODE, "C", cash=200), ready(CODE, "B"), ready(CODE, "D")]
    ledger.ingest([*STAGED, second, *reports, ready(CODE, "B", 2, securities=300), close("2013-06-17", CODE)])

    def met(account, day="2013-06-17", kind="late_compensation", **view):
        return why(store, account, day, kind, **view).facts[-1].partition(" in time met ")[2]

    assert met("A") == met("A", scope=["A", "B"]) == "3 of B that were ready only at stage 2."
    assert met("C") == met("C", kind="failure_compensation") == "2 of D that were ready at neither stage."
    assert met("A", scope=["A", "D"]) == ""
    # With D on time, its contracts come first in the sellers' line, and B's late ones meet one of A's and both of C's.
    ledger.ingest([correction("2013-06-18", ready(CODE, "D", securities=200))])
    assert met("A", restated=True) == met("A", "2013-06-18") == "1 of B that were ready only at stage 2."
    assert met("A") == "3 of B that were ready only at stage 2."


def test_a_timelines_totals_are_those_of_the_list_in_every_view(example, store):
    for view in ({"as_of": f"2012-09-{day}", "restated": each} for day in ("03", 12, 19) for each in (False, True)):
        with queries.viewing(store, **view) as opened:
            for row in seen(store, "obligations", view=view, code="BR-9.12"):
                story = queries.explanation(opened, row.id)
                assert story.heading.endswith(f"Open: {row.open}. Margin in all: {row.margin}."), view
                assert sum(step.amount or 0 for step in story.steps) == row.margin, view


def test_a_timeline_says_when_a_rate_was_held_to_its_limit(ledger, store):
    code = "BR-6.13"
    session = evening("2013-06-03", code, 101, fx_rate=35, fx_max=32)
    ledger.ingest(
        [listing(code, last_trading_day="2013-06-17"), trade(1, "2013-06-03", code, "A", "B", 1, 100), session]
    )
    assert "session, 35, was held at its limit, 32" in told(store, f"{code}:1:B")["margin_settled"].text
