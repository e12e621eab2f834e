"""The installed command."""

import json
import os
import pty
import signal
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import click
import duckdb
import pytest

from clearbook.cli import cli
from clearbook.projections.reports import REPORTS
from tests.operations.processes import invoke, output, run
from tests.support.books import CORRECTION_FILE, MARKET_FILES, MEMBERS_FILE, listing, record

COMMAND = Path(sys.executable).with_name("clearbook")


@pytest.fixture
def books(ledger, location):
    ledger.ingest_files(*MARKET_FILES, CORRECTION_FILE, MEMBERS_FILE)
    return location


def commands(group=cli, path=()):
    for name in group.list_commands(None):
        yield (*path, name)
        if isinstance(command := group.get_command(None, name), click.Group):
            yield from commands(command, (*path, name))


@pytest.mark.parametrize("command", list(commands()), ids=" ".join)
def test_each_commands_help_has_an_example(command):
    assert f"  clearbook {' '.join(command)}" in output(*command, "--help").partition("Example")[2]


def test_the_example_of_each_report_gives_rows(books):
    for name, report in REPORTS.items():
        assert json.loads(output(name, *report.example.split(), "--db", books, "--format", "json")), name


def test_a_misspelt_command_gets_a_suggestion():
    done = invoke("postions")
    assert (done.exit_code, "Did you mean 'positions'?" in done.stderr) == (2, True)


def test_the_shell_completes_commands_and_options_as_the_help_says():
    (line,) = (each for each in output("--help").splitlines() if "_CLEARBOOK_COMPLETE" in each)
    script = f"""{line}
        COMP_WORDS=(clearbook stat) COMP_CWORD=1; _clearbook_completion clearbook
        COMP_WORDS=(clearbook balances --sh) COMP_CWORD=2; _clearbook_completion clearbook
        echo "${{COMPREPLY[@]}}" """
    done = run("bash", "-c", script, env=os.environ | {"PATH": f"{COMMAND.parent}:{os.environ['PATH']}"})
    assert done.stdout == "statement --short\n"


def test_a_table_of_events_has_no_long_lines_and_loses_nothing(books):
    table = output("history", "--db", books)
    assert max(map(len, table.splitlines())) < 140
    for row in json.loads(output("history", "--db", books, "--format", "json"))[:20]:
        assert "".join(json.dumps(row["data"]).split()) in "".join(table.split())


@pytest.mark.parametrize("library", ["click", "pydantic"])
def test_ctrl_c_during_start_up_prints_no_traceback(library):
    program = f"""if True:
        import signal, sys
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.addaudithook(lambda event, about: event == "import" and about[0] == "{library}" and signal.raise_signal(2))
        from clearbook.cli import main
        main()"""
    done = run(sys.executable, "-c", program, "positions")
    assert (done.returncode, done.stderr) == (130, "clearbook: interrupted before it began\n")


def test_ctrl_c_while_writing_a_file_leaves_the_old_one(books, tmp_path, monkeypatch):
    def interrupted(rows, columns, format, out, long_columns):
        out.write(b"a part")
        raise KeyboardInterrupt

    monkeypatch.setattr("clearbook.infrastructure.output.write", interrupted)
    (folder := tmp_path / "out").mkdir()
    (folder / "margin.csv").write_text("old")
    assert invoke("margin", "--db", books, "--output", folder / "margin.csv").exit_code == 130
    assert [(each.name, each.read_text()) for each in folder.iterdir()] == [("margin.csv", "old")]


def test_a_refusal_names_the_file_the_line_and_the_remedy(tmp_path):
    (tmp_path / "t.csv").write_text("id,time,code,buyer,quantity,price\n1,2013-06-03T11:00,RNM3,A,1,100.5\n")
    (tmp_path / "l.jsonl").write_text(json.dumps(listing("ROSN-6.13")))
    done = run(COMMAND, "ingest", "t.csv", "l.jsonl", "--format", "json", cwd=tmp_path)
    (error,) = json.loads(done.stdout)["errors"]
    assert (done.returncode, error["code"], error["file"], error["line"]) == (1, "off_tick", "t.csv", 2)
    assert done.stderr.startswith(
        "t.csv:2: off_tick: the price 100.5 is not a whole number of ticks of 1 (ROSN 7.2); give"
    )


@pytest.mark.parametrize(
    "arguments",
    [
        ("--as-of", "14/09/2012"),
        ("--known-at", "yesterday"),
        ("--known-at", "9" * 30),
        ("--code", "RNU2"),
        ("--account", "a\0"),
        ("--format", "xlsx"),
    ],
)
def test_wrong_usage_exits_2_and_prints_no_rows(books, arguments):
    done = invoke("positions", "--db", books, *arguments)
    assert (done.exit_code, done.stdout) == (2, "")


def test_a_report_on_a_missing_ledger_exits_3_and_makes_none(tmp_path):
    done = run(COMMAND, "positions", cwd=tmp_path)
    assert (done.returncode, "there is no ledger at clearbook.db" in done.stderr, list(tmp_path.iterdir())) == (
        3,
        True,
        [],
    )


def test_the_ledger_is_named_after_the_command_before_it_or_in_the_environment(books):
    expected = output("series", "--db", books)
    assert (
        output("--db", books, "series")
        == run(COMMAND, "series", env=os.environ | {"CLEARBOOK_DB": books}).stdout
        == expected
    )


def test_output_cannot_overwrite_a_ledger(tmp_path):
    output("ingest", "--db", tmp_path / "b.db", *MARKET_FILES)
    assert invoke("series", "--db", tmp_path / "b.db", "--output", tmp_path / "b.db").exit_code == 2
    assert "Verified" in output("verify", "--db", tmp_path / "b.db")


@pytest.mark.parametrize(
    "report", [name for name in REPORTS if name not in ("corrections", "concentration", "ingests")]
)
def test_a_filter_keeps_exactly_the_rows_that_match(books, report):
    rows = json.loads(output(report, "--db", books, "--format", "json"))
    dated = {"obligations": "trading_day", "trades": "trading_day", "changes": "affects"}.get(report, "date")
    filters = {
        "account": (
            "--account",
            "ZETA" if report == "exceptions" else "GAMMA",
            lambda row, value: value in map(row.get, ("account", "buyer", "seller")),
        ),
        "code": ("--code", "ROSN-9.12", lambda row, value: row["code"] == value),
        "since": ("--from", "2012-09-11", lambda row, value: row[dated] >= value),
    }
    assert rows
    if report == "profit":  # A period changes its figures, and not just which rows there are.
        del filters["since"]
    for flag, value, keeps in (filters[name] for name in REPORTS[report].filters if name in filters):
        assert json.loads(output(report, "--db", books, "--format", "json", flag, value)) == [
            row for row in rows if keeps(row, value)
        ]


def test_a_reader_that_stops_early_gets_no_traceback(books):
    done = run("sh", "-c", '"$0" history --db "$1" | head -n 1', COMMAND, books)
    assert (done.stdout.split()[0], done.stderr) == ("position", "")


def test_users_text_cannot_act_on_a_terminal(ledger, location):
    ledger.ingest([record("charge", id=1, date="2013-06-03", account="[red]A", amount=1, reason="one\rtwo ‮")])
    shown = output("history", "--db", location, "--account", "[red]A")
    assert "[red]A" in shown and all(line.isprintable() for line in shown.split("\n"))


def test_a_long_ingest_shows_progress_on_a_terminal(tmp_path):
    at_once = "from clearbook.cli import common, main; common._QUIET_SECONDS = 0; main()"
    screen, terminal = pty.openpty()
    subprocess.run(
        [sys.executable, "-c", at_once, "ingest", *MARKET_FILES],
        cwd=tmp_path,
        stderr=terminal,
        check=True,
        env=os.environ | {"TERM": "xterm"},
    )
    assert b"Booking event" in os.read(screen, 2**16)


def test_an_export_gives_duckdb_the_same_balances(books, ledger, tmp_path):
    output("export", tmp_path / "out", "--db", books)
    balances = {row.account: row.balance for row in ledger.balances()}
    summed = duckdb.sql(
        f"SELECT account, SUM(amount) FROM '{tmp_path}/out/events/*/*.parquet' WHERE amount IS NOT NULL GROUP BY 1"
    )
    assert dict(summed.fetchall()) == {
        account: balance for account, balance in balances.items() if account != "CLEARING"
    }
    assert dict(duckdb.sql(f"SELECT account, balance FROM '{tmp_path}/out/balances/*.parquet'").fetchall()) == balances
    prices = duckdb.sql(f"SELECT price FROM '{tmp_path}/out/trades/*/*.parquet' WHERE series = 'BR-9.12' AND id = '1'")
    assert prices.fetchall() == [(Decimal("114.02"),)]
    assert invoke("export", tmp_path / "out", "--db", books).exit_code == 1


def test_ctrl_c_is_not_taken_for_a_refusal(location, monkeypatch):
    monkeypatch.setattr("clearbook.booking.book_accounts", lambda *_: signal.default_int_handler(signal.SIGINT, None))
    done = invoke("ingest", "--db", location, *MARKET_FILES)
    assert (done.exit_code, "safe to run it again" in done.stderr) == (130, True)
    assert json.loads(output("series", "--db", location, "--format", "json")) == []


def test_a_misspelt_kind_does_not_pass_for_no_charges(books):
    done = invoke("charges", "--db", books, "--kind", "penalty")
    assert (done.exit_code, "failure_penalty" in done.stderr) == (2, True)


def test_a_time_to_come_is_answered_with_a_warning(books):
    done = invoke("series", "--db", books, "--known-at", "2199-01-01")
    assert (done.stdout, "can still change" in done.stderr) == (output("series", "--db", books), True)
