import json

import pytest

from clearbook import Refused
from tests.operations.processes import invoke
from tests.support.books import (
    cancel,
    collateral,
    correction,
    evening,
    index,
    listing,
    rate,
    ready,
    record,
    resolution,
    shown,
    trade,
    transfer,
    warned,
)

ROSN = "ROSN-6.13"
BOOKED = [
    listing(ROSN, initial_margin=10),
    trade(1, "2013-05-27", ROSN, "ALFA", "BETA", 1, 200),
    trade(2, "2013-05-27", ROSN, "ALFA", "BETA", 1, 200),
    evening("2013-05-27", ROSN, 200),
    cancel("2013-05-27", "trade", code=ROSN, id=2),
    rate("2013-05-27", 30),
    index("2013-05-27T12:00", 100),
]
STAGED = [evening("2013-06-05", ROSN, 200), evening("2013-06-14", ROSN, 200)]
OWN_FEE = record("fee", id="TATN-6.13:1:B", date="2013-05-24", account="ALFA", amount=1)
HALF, EARLY = trade(3, "2013-05-28", ROSN, "ALFA", None, 1, 200), {"ground_arose": "2013-01-10", "lot": 7}
SLIPS = [
    ("large_move", [trade(3, "2013-05-28", ROSN, "ALFA", "BETA", 1, 2000)], None),
    ("large_move", [trade(3, "2013-05-28", ROSN, "ALFA", "BETA", 1, 20)], None),
    ("halves_differ", [HALF, trade(3, "2013-05-28", ROSN, None, "ALFA", 1, 200)], None),
    ("halves_differ", [HALF, trade(3, "2013-05-28", ROSN, None, "BETA", 2, 200)], None),
    ("halves_differ", [HALF, trade(3, "2013-05-28T11:01", ROSN, None, "BETA", 1, 200)], None),
    ("date_gap", [collateral(1, "2031-05-28", "ALFA", 100)], None),
    ("overdrawn", [collateral(1, "2013-05-28", "ALFA", 100), collateral(2, "2013-05-28", "ALFA", -91)], None),
    ("backdated", [OWN_FEE], "2013-05-24"),
    ("early_ground", [resolution(ROSN, "reorganisation", "2013-05-20", "2013-06-03", **EARLY)], "2013-06-03"),
    ("large_move", [evening("2013-05-28", ROSN, 2000)], "2013-05-28"),
    ("large_move", [rate("2013-05-28", 45)], "2013-05-28"),
    ("large_move", [rate("2013-05-28", 3, session="intraday")], "2013-05-28"),
    ("large_move", [index("2013-05-27T13:00", 10)], "2013-05-27"),
    ("large_move", [correction("2013-05-28", rate("2013-05-28", 300), "K")], "2013-05-28"),
    ("date_gap", [trade(3, "2013-06-11", ROSN, "ALFA", "BETA", 1, 200)], None),
    ("date_gap", [correction("2013-06-11", rate("2013-05-27", 31), "K")], None),
    ("similar_account", [trade(3, "2013-05-28", ROSN, "Alfa", "BETA", 1, 200)], None),
    ("similar_account", [collateral(1, "2013-05-28", "ВЕТА", 1)], None),
    ("similar_account", [transfer("T", "2013-05-28", ROSN, 1, "ALFA", "AL FA")], None),
    ("similar_account", [collateral(1, "2013-05-28", "GAMMA", 1), collateral(2, "2013-05-28", "gamma", 1)], None),
    ("superseded_record", [BOOKED[2], rate("2013-05-28", 30)], None),
    ("backdated", [collateral(1, "2013-05-24", "ALFA", 100)], "2013-05-24"),
    ("backdated", [correction("2013-05-24", collateral(1, "2013-05-24", "ALFA", 100), "K")], None),
    ("doubtful_delivery", [ready(ROSN, "BETA", securities={"RSON": 100})], "2013-06-17"),
    ("doubtful_delivery", [ready(ROSN, "ALFA", cash=150), ready(ROSN, "ALFA", 2, cash=50)], "2013-06-17"),
]


@pytest.mark.parametrize(("code", "records", "dated"), SLIPS)
def test_a_slip_is_refused_if_strict_and_else_booked_with_the_way_back(ledger, code, records, dated):
    ledger.ingest([*BOOKED, *(STAGED if code == "doubtful_delivery" else ())])
    with pytest.raises(Refused) as refused:
        ledger.ingest(records, strict=True)
    assert [(each.code, each.line > 0) for each in refused.value.errors] == [(code, True)]
    receipt = ledger.ingest(records)
    assert (warned(receipt), f"clearbook undo {receipt.position} " in receipt.warnings[0].message) == ([code], True)
    assert shown((each for each in ledger.exceptions() if each.kind == code), "date") == ([dated] if dated else [])
    ledger.undo(receipt.position, "a slip")
    assert code not in shown(ledger.exceptions(), "kind")
    assert warned(ledger.ingest(records)) == [code]


@pytest.mark.parametrize(
    "records",
    [
        [rate("2013-05-28", "44.9")],
        [trade(3, "2013-06-10", ROSN, "ALFA", "ALFA2", 1, 200)],
        [trade(3, "2013-06-05", ROSN, "ALFA", "BETA", 1, 200), trade(4, "2013-06-14", ROSN, "ALFA", "BETA", 1, 200)],
        [collateral(1, "2013-05-27", "ALFA", 100), evening("2013-05-28", ROSN, 200)],
        [record("fee", id=1, date="2013-05-27", account="ALFA", amount=1)],
        [trade(3, "2013-05-28", ROSN, "ALFA", None, 1, 299), trade(3, "2013-05-28", ROSN, None, "BETA", 1, 299)],
        [collateral(1, "2013-05-28", "ALFA", 100), collateral(2, "2013-05-28", "ALFA", -90)],
        [listing("TATN-6.13"), trade(1, "2013-05-24", "TATN-6.13", "ALFA", "BETA", 1, 200), OWN_FEE],
        [correction("2013-05-27", collateral(1, "2013-05-24", "ALFA", 100), "K")],
        BOOKED[:2],
    ],
)
def test_what_is_just_short_of_a_slip_passes_strict(ledger, records):
    ledger.ingest(BOOKED)
    assert ledger.ingest(records, strict=True).warnings == []


@pytest.mark.parametrize("both_booked", [True, False], ids=["replaced", "added"])
def test_a_correction_of_one_half_warns_until_the_halves_agree(ledger, both_booked):
    other = trade(3, "2013-05-28", ROSN, None, "BETA", 1, 200)
    ledger.ingest([*BOOKED, HALF, *([other] if both_booked else []), evening("2013-05-28", ROSN, 200)])
    (warning,) = ledger.ingest([correction("2013-05-29", other | {"price": 201}, "K1")]).warnings
    assert warning.code == "halves_differ"
    assert "the price is 200 in one and 201 in the other" in warning.message
    assert warned(ledger.ingest([correction("2013-05-29", HALF | {"price": 201}, "K2")])) == []
    both = [correction("2013-05-29", each | {"quantity": 2}, f"K{n}") for n, each in enumerate((HALF, other), 3)]
    assert warned(ledger.ingest(both)) == []


def test_a_corrected_slip_stays_an_exception_of_its_day_but_not_of_the_restated_books(ledger):
    ledger.ingest(BOOKED)
    ledger.ingest(
        [evening("2013-05-28", ROSN, 2000), rate("2013-05-28", 300), collateral(1, "2013-05-24", "ALFA", 100)]
    )
    right = [evening("2013-05-28", ROSN, 201), rate("2013-05-28", 31), collateral(1, "2013-05-29", "ALFA", 100)]
    ledger.ingest([correction("2013-05-29", each, f"K{n}") for n, each in enumerate(right)], strict=True)
    assert shown(ledger.exceptions(), "kind") == ["backdated", "large_move", "large_move"]
    assert list(ledger.exceptions(restated=True)) == []


def test_a_series_is_overdue_from_a_session_after_its_settlement_day_until_it_settles(ledger):
    code = "URKA-6.13"
    ledger.ingest(
        [listing(code), trade(1, "2013-06-14", code, "A", "B", 1, 200), listing("URKA-9.13"), listing("RUAL-6.13")]
    )
    ledger.ingest([evening("2013-06-14", "URKA-9.13", 200), evening("2013-06-17", "URKA-9.13", 200)])
    assert shown(ledger.exceptions(), "date kind code") == [f"2013-06-14 overdue_series {code}"]
    assert list(ledger.exceptions(as_of="2013-06-14")) == []
    ledger.ingest([evening("2013-06-14", code, 200)])
    assert list(ledger.exceptions()) == []


def test_many_warnings_of_one_code_do_not_hide_another(ledger, location, tmp_path):
    ledger.ingest([listing(code := "ROSN-12.13"), trade(1, "2013-02-01", code, "A", "B", 1, 200)])
    (path := tmp_path / "slip.jsonl").write_text(json.dumps(evening("2013-11-01", code, 200)))
    for options in (["--strict"], []):
        assert "date_gap: 2013-11-01" in invoke("ingest", path, "--db", location, *options).stderr


def test_a_waiver_stays_an_exception_of_its_day_when_a_correction_moves_its_resolution(ledger):
    def sudden(effective):
        return resolution(ROSN, "suspension", "2013-05-27", effective, last_trading_day="2013-06-20", waiver="an order")

    ledger.ingest([*BOOKED, sudden("2013-05-28")])
    ledger.ingest([correction("2013-05-29", sudden("2013-05-30"), "K")])
    assert shown(ledger.exceptions(kind="waived"), "date") == ["2013-05-28", "2013-05-30"]
    assert shown(ledger.exceptions(kind="waived", restated=True), "date") == ["2013-05-30"]


@pytest.mark.parametrize("few", [0, 100])
def test_both_searches_for_a_similar_name_find_the_same(ledger, monkeypatch, few):
    monkeypatch.setattr("clearbook.projections.views.accounts._FEW", few)
    known = ["AB 12", "Straße", "ＡＣ1", "Ёлка", "Café", "AB1", "AB123", "ΩMEGA", "A-Z"]
    ledger.ingest(collateral(each, "2013-05-28", each, 1) for each in known)
    new = ["ab12", "STRASSE", "A C 1", "ЕЛКА", "CAFÉ", "ωmega", "a - z", "AB124", "Cafe"]
    warnings = ledger.ingest(collateral(each, "2013-05-28", each, 1) for each in new).warnings
    assert sorted(each.message.split("'")[1] for each in warnings) == sorted(new[:-2])
