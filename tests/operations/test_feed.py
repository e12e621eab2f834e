import json
import os
import re
import signal
from collections import Counter
from contextlib import ExitStack
from decimal import Decimal
from pathlib import Path

import pytest
from cloudevents.core.formats.json import JSONFormat
from cloudevents.core.v1.event import CloudEvent
from jsonschema import Draft202012Validator

from clearbook import Ledger
from tests.operations.processes import CLEARBOOK, events, invoke, output, started
from tests.operations.story import DELIVERY, day, record, tell, written
from tests.support.tampering import tamper


def tell_the_rest(ledger):
    """The types of event that the story lacks. Its last ingest is undone."""
    code, mend = "URKA-12.12", {"date": "2012-10-05", "reason": "typo"}
    fee = record("fee", id="F1", date="2012-10-01", account="B0", amount=5, reason="a trade")
    transfer = record("transfer", id="M", date="2012-10-03", code=code, position=1, from_account="B0", to_account="M1")
    ledger.ingest([*day(2), fee, transfer])
    ledger.ingest([record("clearing", date="2012-10-02", code=code, price="25020")])
    holiday = record("calendar", date="2013-03-14", trading=True)
    ledger.ingest([record("correction", id="C4", record=holiday, **mend)])
    entry = record("account", id="M1", name="First")
    ledger.ingest([entry, record("spread", id="S", from_="2012-10-01", codes=[code, "URKA-3.13"])])
    ledger.ingest([record("correction", id="C5", record=entry | {"name": "The first"}, **mend)])
    ledger.undo(ledger.seal("2008-12-15").position, "too soon")
    mistake = [
        record("correction", id="C3", record=fee | {"amount": 6}, **mend),
        record("clearing", date="2012-10-03", code=code, price="25030"),
    ]
    ledger.undo(ledger.ingest(mistake).position, "the wrong file")


def test_sums_over_the_feed_stay_the_ledgers_own_through_an_undo(tmp_path):
    tell(ledger := Ledger.open(tmp_path / "books.db"))
    tell_the_rest(ledger)
    log, balances = events(tmp_path / "books.db"), Counter()
    for data in (event["data"] for event in log if "amount" in event["data"]):
        balances[data["account"]] += Decimal(data["amount"])
    members = (row for row in ledger.balances() if row.account != "CLEARING")
    assert all(row.balance == balances[row.account] for row in members)
    undone, end = log[-2:]
    assert (undone["type"], end["type"]) == ("clearbook.ledger.undone", "clearbook.ledger.ingested")
    reversals = [event for event in log[undone["data"]["first"] - 1 : -2] if event["type"] != "clearbook.series.undone"]
    assert reversals and all("undoes" in event["data"] for event in reversals)


def test_each_line_is_a_cloud_event_that_agrees_with_the_history(ledger, location):
    tell(ledger)
    lines = output("feed", "--db", location).splitlines()
    for line, row in zip(lines, ledger.history(), strict=True):
        event = JSONFormat().read(CloudEvent, line)
        assert event.get_attributes().keys() == json.loads(line).keys() - {"data"}  # The SDK made up none.
        assert (event.get_type(), event.get_time(), event.get_data()) == (
            f"clearbook.{row.type}",
            row.recorded_at,
            row.data,
        )
        assert event.get_extension("sequence") == str(row.position).zfill(20)
        assert row.obligation in (None, event.get_subject())
    assert len({json.loads(line)["id"] for line in lines}) == len(lines)


def test_an_event_has_its_version_and_names_its_schema(tmp_path):
    Ledger.open(tmp_path / "books.db").ingest(DELIVERY)
    log, seen = events(tmp_path / "books.db"), Counter()
    for event in log:
        seen[event["subject"]] += 1
        assert event["version"] == seen[event["subject"]]
    for name, type in {event["dataschema"]: event["type"] for event in log}.items():
        schema = json.loads(output("schema", name))
        assert (schema["$id"], schema["title"]) == (name, type)


def test_after_goes_on_from_a_position_over_many_pages(ledger, location):
    head = ledger.ingest(day(1100)).position
    assert [int(event["sequence"]) for event in events(location, "--after", 7)] == list(range(8, head + 1))
    at_the_end, beyond = (invoke("feed", "--db", location, "--after", after) for after in (head, 10**30))
    assert (at_the_end.exit_code, at_the_end.output) == (0, "")
    assert (beyond.stdout, f"the log ends at position {head}" in beyond.stderr) == ("", True)


def test_after_takes_an_id_and_refuses_one_that_a_restore_has_lost(ledger, location, tmp_path):
    ledger.ingest(DELIVERY)
    output("copy", location, backup := tmp_path / "backup.db")
    kept = events(location)[-1]["id"]
    ledger.ingest(day(1))
    later = events(location, "--after", kept)
    assert later == events(location)[-len(later) :] != []
    for _ in ("while the restored log is shorter", "once it has given that position to another event"):
        result = invoke("feed", "--db", backup, "--after", later[-1]["id"])
        assert (result.exit_code, result.stdout, "restored from a backup" in result.stderr) == (3, "", True)
        Ledger.open(backup).ingest(day(5))
    assert events(backup, "--after", kept)
    assert invoke("feed", "--db", location, "--after", f"{10**30}-1").exit_code == 3


@pytest.mark.parametrize(
    "filters",
    [
        {"type": ["obligation.concluded", "ledger"]},
        {"account": ["M1", "Ёж"]},
        {"code": ["rosn-12.08"], "type": ["penalised"], "account": ["M3"]},
    ],
)
def test_the_filters_choose_as_the_history_does_and_any_event_resumes(tmp_path, filters):
    tell(ledger := Ledger.open(path := tmp_path / "books.db"))
    ledger.ingest(day(600))
    options = [f"--{name}={value}" for name, values in filters.items() for value in values]
    chosen = events(path, *options)
    assert [int(event["sequence"]) for event in chosen] == [row.position for row in ledger.history(**filters)] != []
    assert events(path, *options, "--after", chosen[0]["id"]) == chosen[1:]


def test_a_type_may_be_given_as_it_is_printed_and_a_wrong_filter_is_refused(tmp_path):
    Ledger.open(path := tmp_path / "books.db").ingest(DELIVERY)
    assert len(events(path, "--type", "clearbook.series.listed")) == 1
    for wrong in ("--type=obligation.conclude", "--code=ROSN", "--account="):
        result = invoke("feed", "--db", path, wrong)
        assert (result.exit_code, result.stdout) == (2, "")


@pytest.mark.parametrize("text", ["-1", "x", "1-", "1-2-3", "9" * 5000], ids=range(5))
def test_after_refuses_what_is_neither_a_position_nor_an_id(text):
    result = invoke("feed", f"--after={text}")
    assert (result.exit_code, "an event's id" in result.stderr) == (2, True)


def test_each_ledger_has_a_source_of_its_own(tmp_path):
    for name in "ab":
        Ledger.open(tmp_path / name).ingest(DELIVERY)
    first, second = ({event["source"] for event in events(tmp_path / name)} for name in "ab")
    assert len(first) == len(second) == 1 and first != second


def test_a_missing_ledger_is_an_error(location):
    result = invoke("feed", "--db", location)
    assert (result.exit_code, "there is no ledger" in result.stderr) == (3, True)


def test_a_gap_in_the_log_is_never_passed_over(ledger, location):
    ledger.ingest(DELIVERY)
    tamper(location, "stored_events", "DELETE FROM stored_events WHERE notification_id = 20")
    result = invoke("feed", "--db", location)
    assert (result.exit_code, "damaged" in result.stderr) == (3, True)


def test_a_follower_beside_four_writers_prints_exactly_the_log(location, tmp_path):
    codes = ["URKA-12.12", "URKA-3.13", "RUAL-12.12", "RUAL-3.13"]
    with started(*CLEARBOOK, "feed", "--follow", "--db", location) as follower, ExitStack() as stack:
        assert "waiting for its first ingest" in follower.stderr.readline()
        files = [written(tmp_path / f"{code}.jsonl", day(150, code)) for code in codes]
        writers = [stack.enter_context(started(*CLEARBOOK, "ingest", "--db", location, file)) for file in files]
        assert [writer.wait() for writer in writers] == [0] * 4
        log = output("feed", "--db", location).splitlines(keepends=True)
        assert [follower.stdout.readline() for _ in log] == log
        follower.send_signal(signal.SIGINT)
        assert (follower.stdout.read(), follower.stderr.read(), follower.wait()) == ("", "", 0)
    assert sum("obligation.concluded" in line for line in log) == 4 * 300
    assert invoke("verify", "--db", location).exit_code == 0


def test_a_follower_outlasts_a_restart_of_the_server(fragile, fragile_url):
    with Ledger.open(fragile_url) as ledger:
        head = ledger.ingest(DELIVERY).position
        with started(*CLEARBOOK, "feed", "--follow", "--after", str(head - 1), "--db", fragile_url) as follower:
            follower.stdout.readline()
            fragile.stop()
            assert "trying again" in follower.stderr.readline()
            fragile.start()
            ledger.ingest(day(3))
            later = events(fragile_url, "--after", head)
            assert [json.loads(follower.stdout.readline()) for _ in later] == later


@pytest.mark.parametrize(("trades", "options"), [(200, []), (1, ["--follow"])])
def test_a_closed_pipe_ends_it_quietly(tmp_path, trades, options):
    Ledger.open(path := tmp_path / "books.db").ingest(day(trades))
    with started(*CLEARBOOK, "feed", "--db", path, *options) as feed:
        feed.stdout.readline()
        feed.stdout.close()
        assert (feed.wait(60), feed.stderr.read()) == (0, "")


def test_a_feed_that_is_suspended_in_the_middle_of_a_write_loses_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONUNBUFFERED", "1")
    Ledger.open(path := tmp_path / "books.db").ingest(day(200))
    with started(*CLEARBOOK, "feed", "--db", path) as feed:
        first = feed.stdout.readline()
        feed.send_signal(signal.SIGSTOP)
        os.waitpid(feed.pid, os.WUNTRACED)
        feed.send_signal(signal.SIGCONT)
        assert first + feed.stdout.read() == output("feed", "--db", path)


def test_real_events_of_every_type_fit_their_schemas(tmp_path):
    tell(ledger := Ledger.open(tmp_path / "books.db"))
    tell_the_rest(ledger)
    schemas, log = json.loads(output("schema")), events(tmp_path / "books.db")
    assert {event["type"] for event in log} == schemas.keys()
    for schema in schemas.values():
        Draft202012Validator.check_schema(schema)
    for event in log:
        schema = schemas[event["type"]] | {"additionalProperties": False}
        Draft202012Validator(schema, format_checker=Draft202012Validator.FORMAT_CHECKER).validate(event["data"])


@pytest.mark.parametrize("wrong", [{"amount": 7.5}, {"amount": "seven"}, {"contracts": "1"}, {"account": None}])
def test_a_schema_refuses_what_is_no_such_event(wrong):
    validator = Draft202012Validator(json.loads(output("schema", "obligation.penalised")))
    names = dict.fromkeys(["code", "account", "kind", "clause"], "x")
    right = names | {"date": "2008-12-15", "contracts": 1, "amount": "-7.50"}
    assert (validator.is_valid(right), validator.is_valid(right | wrong)) == (True, False)


def test_an_unknown_type_gets_the_list():
    result = invoke("schema", "obligation.lost")
    assert (result.exit_code, "obligation.netted" in result.stderr) == (2, True)


def test_the_manual_lists_every_type():
    manual = (Path(__file__).parents[2] / "docs" / "reference/events.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\| `(\w+\.\w+)` \|", manual, re.MULTILINE)
    assert sorted(f"clearbook.{type}" for type in listed) == list(json.loads(output("schema")))
