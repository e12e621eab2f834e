"""Ingests that amend, or that book in part."""

import json
import signal
import subprocess
from contextlib import closing

import pytest

from clearbook import BadQuery, Refused
from clearbook.booking.live import Request, book_requests
from clearbook.infrastructure.stores import open_store
from tests.operations.processes import CLEARBOOK, invoke, output
from tests.support.books import collateral, evening, intraday, listing, rate, record, shown, trade, warned

ROSN, TATN = "ROSN-6.13", "TATN-6.13"
HEADER = "id,time,code,account,side,quantity,price,fee\n"
FIRST = f"1,2013-06-03T11:00,{ROSN},A,buy,10,100,1\n2,2013-06-03T12:00,{ROSN},A,buy,5,105,1\n"
MENDED = f"2,2013-06-03T12:00,{ROSN},A,buy,5,104,2\n3,2013-06-03T13:00,{ROSN},A,sell,1,106,3\n"


def test_a_mended_file_becomes_corrections_and_its_fees_follow(ledger, location, tmp_path):
    (first := tmp_path / "first.csv").write_text(HEADER + FIRST)
    (mended := tmp_path / "mended.csv").write_text(HEADER + MENDED)
    ledger.ingest([listing(ROSN)])
    ledger.ingest_files(first, fees=True)
    ledger.ingest([evening("2013-06-03", ROSN, 110)])
    plain = invoke("ingest", mended, "--fees", "--db", location)
    assert (plain.exit_code, plain.stderr.count("--amend DATE")) == (1, 3)

    amend = ("--fees", "--amend", "2013-06-04", "--reason", "sent again", "--db", location)
    rehearsal = output("ingest", mended, *amend, "--dry-run")
    assert f"mended.csv:2: trade {ROSN} 2 would be replaced: price 105 → 104" in rehearsal
    assert "Changes of balance: A -3.00, MARKET -1.00." in rehearsal
    assert "Booked 4 records (4 corrections)" in output("ingest", mended, *amend)
    assert "Booked 0 records" in output("ingest", mended, *amend)
    old = ledger.ingest_files(first, fees=True, amend="2013-06-05", reason="the old file")
    assert (old.accepted, set(warned(old))) == (0, {"superseded_record"})
    assert shown(ledger.trades(), "id price") == ["1 100", "2 104", "3 106"]
    assert [shown(ledger.balances(account="A", as_of=day), "margin fees") for day in ("2013-06-03", None)] == [
        ["125.00 -2.00"],
        ["126.00 -6.00"],
    ]
    assert ledger.verify()


def test_amending_guesses_nothing(ledger):
    ledger.ingest([listing(ROSN), trade(1, "2013-06-03", ROSN, "A", "B", 1, 100), rate("2013-06-03", 30)])
    for both in (
        [trade(1, "2013-06-03", ROSN, "A", "B", 1, price) for price in (101, 102)],
        [rate("2013-06-03", value) for value in (31, 32)],
    ):
        with pytest.raises(Refused):
            ledger.ingest(both, amend="2013-06-04", reason="twice")
    with pytest.raises(BadQuery, match="give both"):
        ledger.ingest([], amend="2013-06-04")
    assert list(ledger.corrections()) == []


@pytest.mark.parametrize(
    ("bad", "held"),
    [
        (trade(9, "2013-06-03T15:00", ROSN, "A", "B", 1, "1.5"), [3, 4, 6]),
        (trade(9, "2013-06-03T15:00", ROSN, "A", "B", "many", 1), [3, 4, 6]),
        (trade(9, "2013-06-04T15:00", ROSN, "A", "B", 1, "1.5"), [4]),
        (trade(9, "2013-06-03", ROSN, "A", "B", 1, 1) | {"time": "noon"}, [2, 3, 4, 6]),
        ("no record", [2, 3, 4, 5, 6]),
        (record("collateral", id=1, date="2013-06-03", account="A", amount="much"), [6]),
    ],
)
def test_a_session_or_a_seal_waits_for_a_refused_record_that_may_belong_before_it(ledger, bad, held):
    ledger.ingest([listing(ROSN), listing(TATN)])
    sessions = [intraday("2013-06-03", ROSN, 1), evening("2013-06-03", ROSN, 1), evening("2013-06-04", ROSN, 1)]
    records = [bad, *sessions, evening("2013-06-03", TATN, 1), record("seal", date="2013-06-03")]
    receipt = ledger.ingest(records, partial=True)
    assert [each.line for each in receipt.refused if each.code == "held_back"] == held
    assert (receipt.accepted, receipt.refused[0].line) == (5 - len(held), 1)
    assert ledger.ingest(records[1:], partial=True).refused == []
    assert ledger.verify()


def test_requests_that_share_a_commit_do_not_touch_each_other(ledger, location):
    def deal(id, price=100):
        return trade(id, "2013-06-03", ROSN, "A", "B", 1, price)

    ledger.ingest([listing(ROSN)])
    requests = [
        Request([deal(1)], "one"),
        Request([deal(2), deal(3, "0.5")], "one", atomic=True),
        Request([deal(4)], "two"),
        Request([deal(5)], "one"),
        Request([deal(1, 101), deal(2)], "two"),
        Request([deal(6)], "two", dry_run=True),
        Request([evening("2013-06-03", ROSN, 100)], "one"),
        Request([deal(6)], "one"),
    ]
    with closing(open_store(location)) as store:
        answers = book_requests(store, requests)
    assert [" ".join(each.code or each.status for each in answer.results) for answer in answers] == [
        *("booked", "atomic off_tick", "booked", "booked", "conflict booked", "booked", "booked", "already_cleared")
    ]
    assert shown(ledger.ingests(by=["one", "two"]), "by accepted") == ["one 2", "two 1", "two 1", "one 1"]
    assert ledger.verify()


def test_a_strict_request_that_is_refused_for_a_warning_leaves_nothing_behind(ledger, location):
    ledger.ingest([collateral("first", "2013-06-03", "ALFA", 5)])
    requests = [
        Request([collateral("second", "2013-06-03", "BETA", 5)], "desk"),
        Request([collateral("slip", "2013-06-03", "alfa", 5)], "desk", strict=True),
    ]
    with closing(open_store(location)) as store:
        answers = book_requests(store, requests)
    assert [answer.results[0].code for answer in answers] == [None, "similar_account"]
    assert [row.account for row in ledger.balances()] == ["ALFA", "BETA"]
    assert ledger.verify() == answers[0].position


def test_an_ingest_that_has_committed_says_so(tmp_path, monkeypatch):
    (path := tmp_path / "listing.jsonl").write_text(json.dumps(listing(ROSN)))
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [*CLEARBOOK, "ingest", path, "--db", tmp_path / "a.db"], stdout=full, stderr=subprocess.PIPE, text=True
        )
    assert (done.returncode, "it was booked" in done.stderr, "position" in done.stderr) == (0, True, True)
    monkeypatch.setattr("clearbook.cli.ingest._tell_files", lambda _: signal.raise_signal(signal.SIGINT))
    assert "Booked 1 record" in output("ingest", path, "--db", tmp_path / "b.db")


def test_a_mended_row_with_a_made_id_is_not_doubled_in_silence(ledger, location, tmp_path):
    def load(price, *options):
        (file := tmp_path / "mine.csv").write_text(
            f"time,code,account,side,quantity,price,fee\n2013-06-03T11:00,{ROSN},A,buy,1,{price},2\n"
        )
        return invoke("ingest", file, "--make-ids", "--fees", "--db", location, *options)

    ledger.ingest([listing(ROSN)])
    load(100)
    ledger.ingest([evening("2013-06-03", ROSN, 110), record("seal", date="2013-06-03")])
    assert load(101).stderr.count("mine.csv:2: sealed") == 1
    amend = ("--amend", "2013-06-04", "--reason", "sent again")
    assert load(101, *amend, "--strict").stderr.startswith(f"{tmp_path / 'mine.csv'}:2: added_not_mended")
    assert load(101, *amend).stderr.count("warning: added_not_mended") == 1
