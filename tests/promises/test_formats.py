"""A ledger stored by a release opens, whole, in every later one."""

import json
from contextlib import closing
from pathlib import Path

from clearbook.booking.live import Request, book_requests
from clearbook.domain.catalogue import EVENTS, FORMAT
from clearbook.infrastructure.stores import open_store
from clearbook.projections.reports.exceptions import notes
from tests.operations.processes import output
from tests.promises.stored import verified
from tests.support.books import collateral, correction, evening, figures, record, shown

HERE = Path(__file__).parent


def test_it_verifies_and_gives_the_same_reports(frozen, location):
    assert "that frozen signed" in verified(frozen, location)
    for line in (frozen / "reports.jsonl").read_text("utf-8").splitlines():
        command, expected = json.loads(line).values()
        rows = json.loads(output(*command.split(), "--db", location, "--format", "json"))
        assert len(rows) == len(expected), command
        for old in (each for each in expected if each.get("account") == "MARKET" and "required" in each):
            old.update(required="0.00", shortfall="0.00")  # Formats 1 and 2 came with the wrong figures here.
        assert [{name: row[name] for name in old} for row, old in zip(rows, expected, strict=True)] == expected, command


def test_it_takes_new_records_and_a_rebuild(frozen, location, ledger):
    session = evening("2013-06-18", "GOLD-9.13", "1386.7", tick_value=3)
    ledger.ingest([session, correction("2013-06-19", session | {"price": "1387.7"}, "C9")])
    assert shown(ledger.margin(account="BETA", code="GOLD-9.13", since="2013-06-19"), "amount") == ["-120.00"]
    output("rebuild", "--db", location)
    assert "that frozen signed" in verified(frozen, location)


def test_it_takes_live_records_seals_and_many_undos(frozen, location, ledger):
    before = figures(ledger, ("positions", "margin", "charges", "balances"), as_of="2013-06-14")
    late, timely = (collateral(id, day, "ALFA", 1) for id, day in (("late", "2013-06-14"), ("timely", "2013-06-20")))
    with closing(open_store(location)) as store:
        answers = book_requests(
            store, [Request([each], "orders") for each in (record("seal", date="2013-06-14"), late)]
        )
    assert [answer.results[0].code for answer in answers] == [None, "sealed"]
    for step in ("as it came", "rebuilt"):
        for number in range(9):
            slip = ledger.ingest([timely]).position
            ledger.ingest([timely | {"id": f"{step} {number}"}])
            ledger.undo(slip, "a slip")
        assert "timely" not in shown(ledger.movements(), "id")
        assert figures(ledger, before, as_of="2013-06-14") == before
        assert "that frozen signed" in verified(frozen, location)
        output("rebuild", "--db", location)


def test_the_frozen_ledgers_hold_every_type_of_event():
    histories = (
        json.loads(path.read_text("utf-8").partition("\n")[0])["rows"] for path in HERE.glob("format-*/reports.jsonl")
    )
    assert {row["type"] for rows in histories for row in rows} == set(EVENTS)


def test_the_newest_holds_every_kind_of_note():
    answers = map(json.loads, (HERE / f"format-{FORMAT}" / "reports.jsonl").read_text("utf-8").splitlines())
    rows = next(each["rows"] for each in answers if each["command"] == "exceptions")
    assert {row["kind"] for row in rows} >= {*notes.KINDS, "backdated", "undone", "waived"}
