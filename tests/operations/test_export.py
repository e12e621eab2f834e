"""Parquet, as DuckDB and Arrow read it, and the manifest, as an auditor checks it."""

import json
import re
import resource
import shutil
import sys
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Any, Literal

import duckdb
import msgspec
import pyarrow.parquet as pq
import pytest

from clearbook import Ledger, Refused
from clearbook.infrastructure.output.parquet import write_parquet
from clearbook.reading import manifest
from clearbook.reading.tables import BOOK_TABLES
from tests.operations.processes import CLEARBOOK, invoke, output, run
from tests.support.books import CORRECTION_FILE, MARKET_FILES, ROOT, evening, listing, record
from tests.support.tampering import tamper
from tests.web.site import book_every_kind, book_examples


class Part(msgspec.Struct):
    name: str
    amount: Decimal | None


@pytest.fixture(scope="module")
def exports(tmp_path_factory):
    """An export of a ledger with no records, and one of the example market."""
    folder = tmp_path_factory.mktemp("exports")
    with Ledger.open(folder / "books.db") as ledger:
        ledger.ingest([])
        output("export", folder / "empty", "--db", folder / "books.db")
        ledger.ingest_files(*MARKET_FILES)
        ledger.ingest_files(CORRECTION_FILE)
        output("export", folder / "full", "--db", folder / "books.db")
    return folder / "empty", folder / "full"


def test_an_empty_report_is_read_by_the_same_query_as_a_full_one(exports):
    empty, full = exports
    for name, files in (("margin", "*/*.parquet"), ("trades", "*/*.parquet"), ("positions", "*.parquet")):
        nothing, something = (duckdb.sql(f"SELECT * FROM '{each}/{name}/{files}'") for each in (empty, full))
        assert (nothing.fetchall(), nothing.columns, nothing.types) == ([], something.columns, something.types)
        assert pq.read_table(empty / name).schema == pq.read_table(full / name).schema


def test_the_manual_gives_the_columns_of_the_events(exports):
    events = duckdb.sql(f"SELECT * EXCLUDE (month) FROM '{exports[1]}/events/*/*.parquet'")
    section = (ROOT / "docs" / "reference/parquet.md").read_text("utf-8").split("\n## ")[2]
    listed = re.findall(r"^\| `(\w+)` \| `(.*?)` \|", section, re.M)
    assert listed == list(zip(events.columns, map(str, events.types), strict=True))


def test_every_kind_of_column_keeps_its_values(tmp_path):
    now, money = datetime(2012, 9, 14, 15, tzinfo=UTC), Decimal("-1.50")
    columns = {
        "flag": (bool, True, True),
        "kind": (Literal["a", "b"], "a", "a"),
        "undo_recorded_at": (datetime, now, now),
        "sums": (dict[str, Decimal], {"fee": money}, [("fee", money)]),
        "record": (dict[str, Any] | None, {"on": date(2012, 9, 14), "at": money}, '{"on":"2012-09-14","at":"-1.50"}'),
        "names": (list[str], ["Щ"], ["Щ"]),
        "parts": (tuple[Part, ...], (Part("x", None),), [{"name": "x", "amount": None}]),
        "records": (list[dict[str, Any]], [{"a": 1}], ['{"a":1}']),
    }
    hints, values, read = (dict(zip(columns, each, strict=True)) for each in zip(*columns.values(), strict=True))
    assert write_parquet(tmp_path / "out", hints, [tuple(values.values()), (None,) * len(values)], None) == 2
    assert pq.read_table(tmp_path / "out").to_pylist() == [read, dict.fromkeys(columns)]


def test_figures_that_are_no_money_keep_their_places(tmp_path):
    with Ledger.open(tmp_path / "books.db") as ledger:
        ledger.ingest(
            [
                listing("USDRUBF", lot=1000, tick="0.01", tick_value="3.14159"),
                evening("2013-01-15", "USDRUBF", 30, funding="0.00123"),
                listing("BR-3.13", last_trading_day="2013-03-14"),
                evening("2013-01-15", "BR-3.13", 110, fx_rate="30.123456789015"),
            ]
        )
        ledger.export(tmp_path / "out")
    assert duckdb.sql(f"SELECT tick_value, funding FROM '{tmp_path}/out/sessions/*.parquet'").fetchall() == [
        (Decimal("3.012345678902"), None),
        (Decimal("3.14159"), Decimal("0.00123")),
    ]


@pytest.fixture(scope="module")
def signed(exports):
    """A folder with the ledger, the keys `house` and `other`, and the export `signed`."""
    folder = exports[0].parent
    for name in ("house", "other"):
        output("keygen", folder / name)
    output("export", folder / "signed", "--db", folder / "books.db", "--key", folder / "house.key")
    return folder


def verdicts(folder, key):
    """The exit status and the words of the command, and of the script that needs no clearbook."""
    own, script = (
        invoke("check-export", folder, "--public-key", key),
        run(sys.executable, ROOT / "examples/check.py", key, "export", folder),
    )
    return [(own.exit_code, own.output), (script.returncode, script.stdout + script.stderr)]


def test_a_signed_export_passes_both_checks_and_has_the_checkpoints_root(signed):
    assert [status for status, _ in verdicts(signed / "signed", signed / "house.pub")] == [0, 0]
    with Ledger.open(signed / "books.db") as ledger:
        _, size, root, *_ = ledger.checkpoint(signed / "house.key").splitlines()
    assert f"Its {size} events give the root {root}" in output("check-export", signed / "signed")
    assert "signature was not checked" in output("check-export", signed / "signed")
    for folder, key in (("signed", "other"), ("full", "house")):
        for status, words in verdicts(signed / folder, signed / f"{key}.pub"):
            assert (status, "not signed" in words) == (1, True)


def edit_manifest(folder, change, mend_digest=False):
    fields = json.loads((folder / "manifest.json").read_text())
    change(fields)
    (folder / "manifest.json").write_text(
        json.dumps(fields | ({"digest": manifest._digest(fields)} if mend_digest else {}))
    )


CHARGES = "charges/month=2012-09/part-0.parquet"
HARMS = {
    "lost": (lambda folder: (folder / CHARGES).unlink(), f"{CHARGES} is lost"),
    "altered": (lambda folder: (folder / CHARGES).write_bytes(b"PAR1"), f"{CHARGES} was altered"),
    "added": (lambda folder: (folder / "margin/.more").touch(), "margin/.more was added"),
    "linked": (lambda folder: (folder / "margin/more").symlink_to("../charges"), "margin/more was added"),
    "edited": (lambda folder: edit_manifest(folder, lambda fields: fields.update(position=5)), "was edited"),
    "forged": (lambda folder: edit_manifest(folder, lambda fields: fields.update(whole=False), True), "signature"),
    "cut short": (lambda folder: (folder / "manifest.json").write_text('{"format"'), "damaged"),
    "no manifest": (lambda folder: (folder / "manifest.json").unlink(), "missing"),
}


@pytest.mark.parametrize("harm", HARMS)
def test_both_checks_name_what_was_done_to_an_export(signed, tmp_path, harm):
    do, told = HARMS[harm]
    do(shutil.copytree(signed / "signed", tmp_path / "copy"))
    for status, words in verdicts(tmp_path / "copy", signed / "house.pub"):
        assert (status, told in words, "Traceback" in words) == (1, True, False), words


def test_an_event_that_was_edited_in_the_ledger_does_not_give_the_root(ledger, location, tmp_path):
    book_examples(location)
    book_every_kind(location)
    assert ledger.export(tmp_path / "honest", known_at=629) == manifest.check(tmp_path / "honest", None)
    tamper(location, "stored_events", "UPDATE stored_events SET recorded_at = 1 WHERE notification_id = 300")
    ledger.export(tmp_path / "forged")
    result = invoke("check-export", tmp_path / "forged")
    assert (result.exit_code, "do not give the root" in result.stderr) == (1, True)


def test_an_extract_holds_just_what_the_same_reports_give(tmp_path):
    book_examples(db := str(tmp_path / "books.db"))
    book_every_kind(db)
    with Ledger.open(db) as ledger:
        ledger.ingest([record("account", id="NORTH"), record("account", id="ALFA", parent="NORTH")])
        found = ledger.export(tmp_path / "out", under="NORTH", since=date(2012, 9, 10))
        assert (found.whole, found.view["accounts"]) == (False, ["ALFA", "NORTH"])
        assert set(found.rows) == set(BOOK_TABLES) - {"series", "sessions", "seals", "ingests"}
        for name in set(found.rows) - {"events", "daily_positions"}:
            dated = (
                {} if name in ("positions", "balances", "accounts", "concentration") else {"since": date(2012, 9, 10)}
            )
            rows = list(getattr(ledger, name)(under="NORTH", **dated))
            table = pq.read_table(tmp_path / "out" / name)
            assert len(table) == len(rows), name
            if "account" in table.column_names:
                assert table["account"].to_pylist() == [row.account for row in rows], name
        history = [row.position for row in ledger.history(under="NORTH", since=date(2012, 9, 10))]
        assert sorted(pq.read_table(tmp_path / "out/events")["position"].to_pylist()) == history
        assert set(pq.read_table(tmp_path / "out/daily_positions")["account"].to_pylist()) == {"ALFA"}
        assert not any(ledger.export(tmp_path / "nobody", under="NORTH", account="BETA").rows.values())
        with pytest.raises(Refused, match="not empty"):
            ledger.export(tmp_path / "out")
    assert "It is an extract" in output("check-export", tmp_path / "out")


# Runs the command, and sends it a signal once it has read some rows of the margin.
SIGNALLED = """
import os, signal, sys
from clearbook.cli import main
from clearbook.projections.reports import margin
number, day_of = getattr(signal, sys.argv.pop(1)), margin.day_of
calls = iter(range(-100, 1))
margin.day_of = lambda at: day_of(at) if next(calls, 1) else os.kill(os.getpid(), number)
main()
"""


@pytest.mark.parametrize("command", [["export"], ["margin", "--output"]], ids=lambda each: each[0])
def test_sigterm_leaves_no_file(signed, tmp_path, command):
    arguments = *command, tmp_path / "out", "--db", signed / "books.db"
    done = run(sys.executable, "-c", SIGNALLED, "SIGTERM", *arguments)
    assert (done.returncode, [each for each in tmp_path.rglob("*") if each != tmp_path / "out" or each.is_file()]) == (
        143,
        [],
    )
    output(*arguments)


def test_a_killed_export_does_not_block_the_next(signed, tmp_path):
    arguments = "export", tmp_path / "out", "--db", signed / "books.db"
    assert run(sys.executable, "-c", SIGNALLED, "SIGKILL", *arguments).returncode == -9
    assert invoke("check-export", tmp_path / "out").exit_code == 1
    output(*arguments)
    output("check-export", tmp_path / "out")


def test_a_full_disk_leaves_no_key_and_no_part_of_an_export(signed, tmp_path):
    def full(size):
        return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    done = run(*CLEARBOOK, "keygen", tmp_path / "house", preexec_fn=full(0))
    assert (done.returncode, "house.key" in done.stderr, list(tmp_path.iterdir())) == (3, True, [])
    with Ledger.open(signed / "books.db") as ledger:
        next(_reader := ledger.history())  # While it reads, SQLite's own side files exist, and need no room.
        done = run(*CLEARBOOK, "export", tmp_path / "out", "--db", signed / "books.db", preexec_fn=full(5000))
    assert (done.returncode, str(tmp_path / "out") in done.stderr) == (3, True), done.stderr
    assert list((tmp_path / "out").iterdir()) == []
