"""How reports and `explain` show undos, fees, transfers, perpetuals and corrections of any record."""

import json

import pytest

from clearbook.projections.reports import REPORTS
from clearbook.projections.reports.base import Query
from clearbook.reading import queries
from tests.audit.test_explain import redo
from tests.reports.support import seen
from tests.support.books import FIGURES, cancel, correction, evening, figures, listing, record, shown, trade

CODE, PERPETUAL = "ROSN-6.13", "USDRUBF"
OPENING = [listing(CODE), trade(1, "2013-06-03", CODE, "A", "B", 2, 100), evening("2013-06-03", CODE, 110)]
OWN_TERMS = {"lot": 1000, "tick": "0.01", "tick_value": 10}


def money(type, account, amount, **fields):
    return record(type, id="M1", date="2013-06-03", account=account, amount=amount, **fields)


def test_an_undone_ingest_is_left_only_in_ingests_and_history(ledger, store):
    ledger.ingest(OPENING, by="clerk")
    reports = [*(each for each in FIGURES if each != "exceptions"), "statement", "corrections"]
    before = figures(ledger, reports), list(ledger.balances(as_of="2013-06-04T12:00"))
    mistake = [
        trade(2, "2013-06-04", CODE, "C", "A", 1, 100),
        correction("2013-06-04", OPENING[1] | {"price": 101}),
        money("charge", "C", 5, reason="late"),
    ]
    position = ledger.ingest(mistake, by="novice").position
    ledger.undo(position, reason="the wrong file", by="supervisor")
    assert (figures(ledger, reports), list(ledger.balances(as_of="2013-06-04T12:00"))) == before
    assert shown(ledger.ingests(), "by undo_by undo_reason") == ["clerk - -", "novice supervisor the wrong file"]
    assert shown(seen(store, "ingests", ["A"]), "undo_by undo_reason") == ["- -", "supervisor -"]
    assert shown(ledger.ingests(known_at=position), "undo_position") == ["-", "-"]
    assert shown(ledger.corrections(known_at=position), "id by") == ["C1 novice"]
    assert [step.type for step in ledger.explain(f"{CODE}:1:B").steps][-1] == "obligation.margin_settled"
    with queries.viewing(store) as view:
        assert "no account 'C'" in queries.hints(REPORTS["charges"], view, Query(account="C"))[0]


def test_fees_are_in_the_balance_and_the_statement_but_are_no_charges(ledger):
    ledger.ingest([*OPENING, money("fee", "A", 3, code=CODE)])
    assert shown(ledger.balances(), "account charges fees balance") == [
        *("A 0.00 -3.00 17.00", "B 0.00 0.00 -20.00", "CLEARING 0.00 3.00 3.00")
    ]
    assert shown(ledger.statement(account="A"), "margin fees closing") == ["20.00 -3.00 17.00"]
    assert list(ledger.charges()) == []


def test_a_correction_of_a_charge_shows_both_accounts_and_the_clearing_house(ledger, store):
    ledger.ingest([*OPENING, money("charge", "A", 70, reason="late")])
    ledger.ingest([correction("2013-06-04", money("charge", "B", 50, reason="slow"))])
    ledger.ingest([cancel("2013-06-05", "charge", "C2", id="M1")])
    assert shown(ledger.corrections(), "id record_type action moved") == [
        "C1 charge replaced A=70.00,B=-50.00,CLEARING=-20.00",
        "C2 charge cancelled B=50.00,CLEARING=-50.00",
    ]
    assert shown(seen(store, "corrections", ["A"]), "id now moved") == ["C1 - A=70.00"]
    with queries.viewing(store) as view:
        charged, refunded = (queries.why(view, Query("A", None, day, "other")) for day in ("2013-06-03", "2013-06-04"))
    assert (
        "A is refunded 70.00: charge M1 of 2013-06-03, for “late”, is taken back by correction C1" in refunded.facts[0]
    )
    assert (charged.heading, charged.reversals, refunded.heading) == ("Other charge", refunded.facts, "Refund")


def test_a_correction_of_a_rate_is_one_row_for_all_the_series_that_it_restates(ledger, store):
    rate = record("rate", currency="USD", date="2013-06-03", value=320)
    for code in ("BR-6.13", "BR-7.13"):
        made = trade(1, "2013-06-03", code, "A", code, 1, 100)
        ledger.ingest([rate, listing(code, last_trading_day="2013-06-14"), made, evening("2013-06-03", code, 101)])
    ledger.ingest([correction("2013-06-04", rate | {"value": 32}) | {"reason": "B rang up"}])
    (row,) = ledger.corrections(code="BR-7.13")
    assert shown([row], "code action moved joint") == ["- replaced A=-5760.00,BR-6.13=2880.00,BR-7.13=2880.00 False"]
    assert (row.was["value"], row.now["value"]) == ("320", "32")
    assert ledger.explain("BR-6.13:1:B").steps[-1].source.startswith("correction C1 (B rang up)")
    events = seen(store, "history", ["A"])
    assert "reference.corrected" in [each.type for each in events]
    assert "rang" not in json.dumps([each.data for each in events])


def test_a_transfer_is_an_obligation_from_the_start_of_its_day_and_no_trade(ledger, store):
    moved = record("transfer", id="T", date="2013-06-05", code=CODE, position=1, from_account="A", to_account="NEW")
    ledger.ingest([*OPENING, moved])
    ledger.ingest([evening("2013-06-04", CODE, 115)])
    assert shown(ledger.trades(), "id") == ["1"]
    assert shown(ledger.obligations(account="NEW"), "id price") == [f"{CODE}:T:B 115"]
    assert shown(ledger.positions(account="NEW", as_of="2013-06-05T00:00"), "quantity") == ["1"]
    assert list(ledger.positions(account="NEW", as_of="2013-06-04T23:59")) == []
    made, repriced = ledger.explain(f"{CODE}:T:B").steps
    assert ("It is no trade" in made.text, made.source.startswith(f"transfer {CODE} T")) == (True, True)
    assert "the transfer is at 115" in repriced.text
    ledger.ingest([correction("2013-06-05", moved | {"position": 2})])
    own = [*seen(store, "history", ["A"]), *seen(store, "corrections", ["A"])]
    assert (own[-1].was["position"], "NEW" in repr(own)) == (1, False)


def test_a_perpetual_has_no_last_day_and_shows_each_term_of_its_margin(ledger):
    trades = [trade(n, f"2013-06-0{n}", PERPETUAL, "A", "B", 2, 31) for n in (3, 4)]
    sessions = [evening("2013-06-03", PERPETUAL, 31, funding=0)]
    sessions.append(evening("2013-06-04", PERPETUAL, "31.5", funding="0.012345", dividend="0.1"))
    ledger.ingest([listing(PERPETUAL, **OWN_TERMS), *trades, *sessions])
    assert shown(ledger.series(code="usdrubf"), "code last_trading_day settlement_day") == ["USDRUBF - -"]
    held, new = (ledger.explain(f"{PERPETUAL}:{n}:B").steps[-1] for n in (3, 4))
    assert held.formula.split("\n")[:2] == [
        *("funding × lot = 0.012345 × 1000 = 12.345", "dividend × lot = 0.1 × 1000 = 100")
    ]
    assert [str(step.amount) for step in (held, new) if redo(step.formula) == step.amount] == ["1175.32", "975.32"]
    assert ("dividend" in new.formula, "only for contracts of an earlier trading day" in new.text) == (False, True)
    with pytest.raises(ValueError, match="the nearest is USDRUBF"):
        list(ledger.series(code="USDRUB"))


def test_a_listing_with_its_own_terms_cites_no_clause_even_under_an_old_symbol(ledger):
    own = listing(CODE, last_trading_day="2013-06-14", **OWN_TERMS)
    ledger.ingest([own, *OPENING[1:], money("charge", "A", 5, reason="late", code=CODE)])
    assert [step.clause for step in ledger.explain(f"{CODE}:1:B").steps] == [None, None]
    assert shown(ledger.charges(), "clause amount") == ["- -5.00"]
