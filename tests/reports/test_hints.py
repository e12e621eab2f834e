"""An empty answer is never a false one."""

import json

import pytest

from clearbook.domain.refusal import Refusal
from clearbook.domain.register import Register
from clearbook.projections.reports import REPORTS
from clearbook.projections.reports.base import Query
from clearbook.reading import queries
from tests.operations.processes import invoke, output
from tests.support.books import CORRECTION_FILE, MARKET_FILES
from tests.support.tampering import tamper


@pytest.mark.parametrize(
    ("arguments", "note"),
    [
        ("charges --account ALPHA", "no account 'ALPHA'; the nearest is ALFA"),
        ("positions --account gamma", "no account 'gamma'; the nearest is GAMMA"),
        ("margin --code ROSN-9.13", "no series ROSN-9.13 is listed; the nearest is ROSN-9.12"),
        ("series --code RSON-9.12", "the nearest is ROSN-9.12"),
        ("margin --from 2012-09-12 --as-of 2012-09-10", "begins on 2012-09-12, after its end on 2012-09-10"),
        ("history --obligation BR-9.12:999:B", "there is no obligation BR-9.12:999:B"),
        ("balances --account ALFA --known-at 14.09.2012", "for the books of a business date, use as of"),
        ("exceptions --kind shortfall --account ALFA", "no collateral record; `clearbook balances --short`"),
    ],
)
def test_no_rows_come_with_the_reason(example, arguments, note):
    done = invoke(*arguments.split(), "--db", example, "--format", "json")
    assert (done.exit_code, done.stdout, note in done.stderr) == (0, "[]\n", True), done.stderr


def test_a_true_answer_of_none_has_no_note(example):
    done = invoke("charges", "--db", example, "--account", "ALFA", "--code", "br-9.12", "--as-of", "2012-01-02")
    assert (done.exit_code, done.stderr) == (0, "")


def test_a_scoped_reader_cannot_tell_another_members_name_from_no_name(example, store):
    with queries.viewing(store, scope=["ALFA"]) as view:
        real, none = (queries.hints(REPORTS["charges"], view, Query(account=each)) for each in ("GAMMA", "GAMMB"))
    assert real == ["this token sees no account 'GAMMA'; the nearest is ALFA"]
    assert none == ["this token sees no account 'GAMMB'; the nearest is ALFA"]


@pytest.mark.parametrize("text", ["1234", "1,234", "1 234", "1\u202f234", " Position 1,234 "])
def test_known_at_takes_a_position_as_it_is_printed(text):
    assert queries.read_known_at(text) == 1234


@pytest.mark.parametrize("zone", ["", " UTC"])
def test_a_printed_time_gives_the_state_after_its_ingest(example, zone):
    last = json.loads(output("history", "--db", example, "--format", "json"))[-1]
    printed = last["recorded_at"][:19].replace("T", " ") + zone
    assert output("balances", "--db", example, "--known-at", printed) == output("balances", "--db", example)


def test_a_rule_that_refuses_within_a_report_is_a_bug_and_no_damage(example, ledger, monkeypatch):
    def refuse(*_):
        raise Refusal("not_trading_day", "that day is closed")

    monkeypatch.setattr(Register, "everyone", refuse)
    with pytest.raises(Refusal, match="that day is closed"):
        list(ledger.accounts())


def test_a_stored_record_that_does_not_parse_is_damage(tmp_path):
    example = str(tmp_path / "books.db")
    output("ingest", *MARKET_FILES, CORRECTION_FILE, "--db", example)
    edit = "UPDATE stored_events SET state = REPLACE(state, '\"quantity\"', '\"amount\"') WHERE topic LIKE ?"
    tamper(example, "stored_events", edit, ("series.correct%",))
    done = invoke("corrections", "--db", example)
    assert (done.exit_code, "seems damaged" in done.stderr) == (3, True), done.stderr


@pytest.mark.parametrize(
    "arguments", ["watch balances --account GAMA", "watch calls --under GAMA", "feed --account GAMA"]
)
def test_a_follower_is_told_of_a_mistyped_name_too(example, arguments):
    done = invoke(*arguments.split(), "--db", example)
    assert (done.exit_code, done.stderr) == (0, "note: the ledger knows no account 'GAMA'; the nearest is GAMMA\n")
