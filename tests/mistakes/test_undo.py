import json
from collections import Counter
from decimal import Decimal

import pytest

from clearbook import Refused
from tests.operations.processes import invoke, output
from tests.support.books import (
    FIGURES,
    amendment,
    cancel,
    closure,
    collateral,
    correction,
    default,
    evening,
    figures,
    index,
    listing,
    rate,
    record,
    resolution,
    shown,
    tariff,
    trade,
    transfer,
)

ROSN, URKA, BR = "ROSN-6.13", "URKA-6.13", "BR-6.13"
FIRST = [listing(ROSN), trade(1, "2013-06-03", ROSN, "A", "B", 10, 200), evening("2013-06-03", ROSN, 210)]
SECOND = [
    trade(2, "2013-06-04", ROSN, "B", "A", 4, 205),
    evening("2013-06-04", ROSN, 220),
    collateral(1, "2013-06-04", "C", 70),
]
BRENT = listing(BR, last_trading_day="2013-06-14")
BOOKS = [each for each in FIGURES if each != "exceptions"]


def refused(ledger, position, **options):
    with pytest.raises(Refused) as raised:
        ledger.undo(position, "a slip", **options)
    (error,) = raised.value.errors
    return error


def test_the_books_go_back_and_the_log_keeps_everything(ledger):
    ledger.ingest(FIRST)
    before, wrong = figures(ledger, BOOKS), ledger.ingest(SECOND, by="clerk")
    booked, history = figures(ledger), list(ledger.history())
    receipt = ledger.undo(wrong.position, "the wrong file")
    assert figures(ledger, BOOKS) == before
    assert figures(ledger, known_at=wrong.position) == booked
    assert list(ledger.history())[: len(history)] == history
    assert shown(ledger.exceptions(), "date kind") == ["2013-06-04 undone"]
    assert shown(receipt.ingests, "position by accepted") == [f"{wrong.position} clerk 3"]
    assert (receipt.series, receipt.moved) == ([ROSN], {"A": Decimal(-40), "B": Decimal(40), "C": Decimal(-70)})
    assert ledger.repository.get(f"{ROSN}:1:B").open == 10


def test_each_change_and_amount_is_reversed_under_its_own_date(ledger):
    start = ledger.ingest(FIRST).position
    ledger.undo(ledger.ingest([*SECOND, correction("2013-06-05", FIRST[1] | {"price": 201})]).position, "a slip")
    sums, moving = Counter(), 0
    for row in (each for each in ledger.history() if each.position > start):
        for field in {"change", "amount"} & row.data.keys():
            sums[row.date, row.account, field] += Decimal(row.data[field])
            moving += 1
    assert (moving > 20, set(sums.values())) == (True, {0})


def test_ids_are_free_again_for_any_sides_and_any_type(ledger):
    ledger.ingest(FIRST)
    for again in (
        trade(2, "2013-06-04", ROSN, "A", None, 1, 205),
        trade(2, "2013-06-04", ROSN, "A", "B", 2, 205),
        transfer(2, "2013-06-04", ROSN, 3, "A", "C"),
        default(2, "2013-06-04T12:00", ROSN, "A", "MARKET", 4, 205, penalty=1),
        correction("2013-06-04", trade(2, "2013-06-03", ROSN, None, "B", 5, 205)),
    ):
        receipt = ledger.ingest([again, evening("2013-06-04", ROSN, 220)])
        assert (receipt.accepted, len(list(ledger.obligations()))) == (2, 4)
        ledger.undo(receipt.position, "a slip")


def test_a_later_ingest_in_its_series_goes_only_with_it_and_others_stay(ledger):
    ledger.ingest(FIRST)
    wrong = ledger.ingest(SECOND[:1]).position
    other = ledger.ingest([listing(URKA)]).position
    both = ledger.ingest([SECOND[1], listing("TATN-6.13")]).position
    on_that = ledger.ingest([evening("2013-06-04", "TATN-6.13", 100)]).position
    error = refused(ledger, wrong)
    assert (error.code, f"{both}, {on_that}" in error.message, str(other) in error.message) == ("not_last", True, False)
    assert [each.position for each in ledger.undo(wrong, "a slip", and_later=True).ingests] == [wrong, both, on_that]
    assert shown(ledger.series(), "code") == [ROSN, URKA]


GOLD = record("specification", symbol="GOLD", like="ROSN")
BASKET = resolution(ROSN, "reorganisation", "2013-05-20", "2013-06-04", deliverables="X=1")
RATED = [trade(1, "2013-06-03", BR, "A", "B", 1, 100), evening("2013-06-03", BR, 101)]


@pytest.mark.parametrize(
    ("first", "later"),
    [
        ([GOLD], [listing("GOLD-6.13")]),
        ([GOLD], [tariff("GOLD")]),
        ([GOLD], [record("specification", symbol="ZINC", like="GOLD")]),
        ([rate("2013-06-03", 31)], RATED),
        ([rate("2013-06-03", 31)], [correction("2013-06-04", rate("2013-06-03", 32))]),
        ([index("2013-06-14T12:00", 99)], [evening("2013-06-14", BR, fx_rate=30)]),
        ([record("calendar", date="2013-06-08", trading=True)], [trade(5, "2013-06-08", ROSN, "A", "B", 1, 200)]),
        ([amendment("ROSN", "2013-06-03", "2013-06-04", tick_value=2)], SECOND),
        ([listing(URKA)], [record("charge", id=1, date="2013-06-04", account="A", amount=1, reason="x", code=URKA)]),
        ([BASKET], [listing("ROSx-6.13", "2013-06-04")]),
        ([collateral(1, "2013-06-04", "A", 5)], [cancel("2013-06-05", "collateral", id=1)]),
        (
            [
                cancel("2013-06-04", "trade", code=ROSN, id=1),
                cancel("2013-06-04", "clearing", "C2", code=ROSN, date="2013-06-03"),
            ],
            [closure("2013-06-03")],
        ),
    ],
)
def test_an_ingest_that_relied_on_its_records_stands_in_the_way(ledger, first, later):
    ledger.ingest([*FIRST, BRENT])
    position = ledger.ingest(first).position
    ledger.ingest(later)
    assert refused(ledger, position).code == "not_last"
    assert len(ledger.undo(position, "a slip", and_later=True).ingests) == 2


@pytest.mark.parametrize(
    ("first", "later"),
    [
        ([rate("2013-06-04", 31)], [rate("2013-06-03", 30), *RATED]),
        ([tariff("ROSN"), GOLD], [*SECOND, tariff("TATN")]),
        ([collateral(1, "2013-06-04", "C", 70)], SECOND),
        ([closure("2013-08-01")], SECOND),
    ],
)
def test_one_that_did_not_use_them_or_only_skipped_them_does_not(ledger, first, later):
    ledger.ingest([*FIRST, BRENT])
    position = ledger.ingest(first).position
    ledger.ingest(later)
    margin = list(ledger.margin())
    assert len(ledger.undo(position, "a slip").ingests) == 1
    assert list(ledger.margin()) == margin


def test_only_a_standing_ingest_can_be_undone(ledger):
    founding, position = ledger.ingest([]).position, ledger.ingest(FIRST).position
    assert not ledger.undo(position, "a slip", dry_run=True).booked
    assert len(list(ledger.series())) == 1
    undone = ledger.undo(position, "a slip").position
    for each in (0, founding, position - 1, position, undone, undone + 1):
        assert refused(ledger, each).code == "unknown_record"


def test_the_command_says_what_it_took_back_and_offers_no_undo_of_nothing(ledger, location, tmp_path):
    (path := tmp_path / "day.jsonl").write_text("\n".join(map(json.dumps, [*FIRST, evening("2013-06-04", ROSN, 2100)])))
    rehearsed = invoke("ingest", path, "--db", location, "--dry-run")
    assert (
        "nothing to undo" in rehearsed.stdout,
        "large_move" in rehearsed.stderr,
        "clearbook undo" in rehearsed.stderr,
    ) == (True, True, False)
    receipt = json.loads(output("ingest", path, "--db", location, "--format", "json"))
    assert f"`clearbook undo {receipt['position']} --reason TEXT`" in receipt["warnings"][0]["message"]
    assert "nothing to undo" in output("ingest", path, "--db", location)
    assert invoke("undo", receipt["position"], "--reason", " ", "--db", location).exit_code == 2
    said = output("undo", receipt["position"], "--reason", "a slip", "--db", location)
    assert ("4 records from day.jsonl" in said, "A -19000.00" in said) == (True, True)
