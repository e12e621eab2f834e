"""Questions in SQL, of a ledger and of its exports."""

import json
import re
import resource
import signal
from datetime import date
from decimal import Decimal
from subprocess import TimeoutExpired

import pytest
from click.testing import CliRunner
from msgspec.structs import astuple
from openpyxl import load_workbook

from clearbook import BadQuery, Ledger
from clearbook.cli import cli
from clearbook.reading import sql, tables
from tests.operations.processes import CLEARBOOK, invoke, output, run, started
from tests.support.books import CORRECTION_FILE, MARKET_FILES, ROOT, collateral
from tests.web.site import book_every_kind, book_examples, wait_until

# The number of rows, and the first of them, for each query of the manual in turn.
ANSWERS = [
    (3, "EPSILON,ROSN-12.12,2012-09-14,20,436200.00"),
    (3, "2012-09-03,BR-9.12,ALFA,1.0000"),
    (2, "BR-12.12,0.36093018"),
    (2, "2012,3,failed_delivery,16000.00"),
    (3, "GAMMA,failure_penalty,failed_delivery,16000.00"),
    (7, "BR-12.12,2012-09,17,114.43"),
    (1, "ZETA,2012-09-10,1400.00,defaulted,1"),
    (1, "olga,correction,K1,2012-09-03,.*,583.60"),
    (3, "ALFA,BETA,27"),
    (1, "GAMMA,ROSN-9.12,5,17500.00"),
    (6, "ALFA,2012-09-04,-3760.80"),
    (3, "RUAL-9.12,2012-09-14,6.16"),
]


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    with Ledger.open(path := tmp_path_factory.mktemp("sql") / "books.db") as ledger:
        ledger.ingest_files(*MARKET_FILES)
        ledger.ingest_files(CORRECTION_FILE, by="olga")
    return path


@pytest.fixture(scope="module")
def examples(db):
    with Ledger.open(db) as ledger:
        yield ledger


def test_the_manuals_questions_get_exact_answers(db):
    queries = re.findall(r"```sql\n(.*?)```", (ROOT / "docs/tasks/sql.md").read_text("utf-8"), re.S)
    for query, (count, first) in zip(queries, ANSWERS, strict=True):
        result = invoke("sql", query, "--db", db, "--format", "csv")
        _, *rows = result.stdout.splitlines()
        assert (len(rows), result.stderr) == (count, ""), query
        assert re.fullmatch(first, rows[0]), query


def test_a_table_is_its_report_in_each_view(ledger, location):
    book_examples(location)
    book_every_kind(location)
    for view in ({}, {"as_of": "2012-09-18", "restated": True}, {"known_at": 624}):
        for name in ("margin",) if view else ("deliveries", "sessions", "concentration", "changes"):
            asked = [tuple(row.values()) for row in ledger.sql(f"FROM {name}", **view)]
            assert asked == list(map(astuple, getattr(ledger, name)(**view))), name
        daily = list(ledger.sql("FROM daily_positions", **view))
        days = sorted({row.date for row in ledger.sessions(**view)})
        each_day = [(day, *astuple(row)) for day in days for row in ledger.positions(**view | {"as_of": day})]
        assert [tuple(row.values()) for row in daily] == each_day != []


def test_it_reads_only_the_tables_that_it_names_and_those_from_one_state(ledger, monkeypatch):
    ledger.ingest([collateral("1", "2012-09-03", "ALFA", 5)])
    read, stage = [], sql._stage

    def stage_and_book(name, *arguments):
        stage(name, *arguments)
        read.append(name)
        ledger.ingest([collateral(name, "2012-09-03", "ALFA", 1)])

    monkeypatch.setattr(sql, "_stage", stage_and_book)
    query = """WITH trades AS (SELECT SUM(amount) AS events FROM Movements)
        SELECT events, balance + margin AS balance FROM trades, query_table('bal' || 'ances')"""
    assert list(ledger.sql(query)) == [{"events": 5, "balance": 5}]
    assert read == ["balances", "movements"]


def test_the_list_of_columns_is_what_a_query_finds(db, examples):
    listed = json.loads(output("sql", "--db", db, "--format", "json"))
    every = " UNION ALL ".join(
        f"SELECT '{name}', column_name, column_type FROM (DESCRIBE {name})" for name in tables.BOOK_TABLES
    )
    assert [tuple(each.values()) for each in listed] == [tuple(each.values()) for each in examples.sql(every)]


def test_a_query_can_change_nothing_and_read_no_file(db, examples, tmp_path):
    before = db.read_bytes()
    for query in (
        f"ATTACH '{db}'",
        f"COPY margin TO '{tmp_path}/out.csv'",
        "DELETE FROM margin",
        "FROM margin; FROM calls",
        "",
    ):
        with pytest.raises(BadQuery, match="give one SELECT"):
            list(examples.sql(query))
    for query in (f"FROM '{db}'", f"FROM read_blob('{db}')", f"FROM glob('{db.parent}/*')"):
        with pytest.raises(BadQuery, match="only the books' tables"):
            list(examples.sql(query))
    assert (db.read_bytes(), list(tmp_path.iterdir())) == (before, [])


@pytest.mark.parametrize(
    ("query", "reason"),
    [
        ("SELECT acount FROM margin", 'Candidate bindings: "account"'),
        ("FROM margn", 'Did you mean "margin"'),
        ("SELEC 1", "syntax error"),
        ("SELECT account::INT FROM margin", "Could not convert"),
        ("SELECT ?", "parameter"),
        ("SELECT '\udcff'", "not plain text"),
        ("PIVOT margin ON code USING SUM(amount)", "list its values with IN"),
    ],
)
def test_a_wrong_query_gets_its_reason(db, query, reason):
    result = invoke("sql", query, "--db", db)
    assert (result.exit_code, result.stdout, reason in result.stderr) == (2, "", True), result.stderr


def test_without_duckdb_it_says_how_to_get_it(db, monkeypatch):
    monkeypatch.setattr(sql, "find_spec", lambda _: None)
    assert "pip install '.[sql]'" in invoke("sql", "SELECT 1", "--db", db).stderr


def test_a_full_temporary_folder_is_named(db, examples):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    next(_reader := examples.history())  # While it reads, SQLite's own side files exist, and need no room.
    done = run(*CLEARBOOK, "sql", "FROM events", "--db", db, preexec_fn=limit)
    assert (done.returncode, "TMPDIR" in done.stderr, "Traceback" in done.stderr) == (3, True, False), done.stderr


def test_sigterm_ends_a_long_query_and_leaves_no_copy_of_the_books(db, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with started(*CLEARBOOK, "sql", "SELECT SUM(range) FROM range(10000000000000), margin", "--db", db) as process:
        wait_until(lambda: any(each.stat().st_size for each in tmp_path.rglob("*.parquet")))
        with pytest.raises(TimeoutExpired):
            process.wait(0.3)
        process.send_signal(signal.SIGTERM)
        assert (process.wait(30), list(tmp_path.iterdir())) == (143, []), process.stderr.read()


def test_division_is_exact_or_is_said_not_to_be(db, examples):
    query = "SELECT quotient(?, 3) AS third, ROUND(quotient(-2.01, 2), 2) AS half, quotient(1, 0) AS none"
    assert list(examples.sql(query, [Decimal("12345678901234.56")])) == [
        {"third": Decimal("4115226300411.52"), "half": Decimal("-1.01"), "none": None}
    ]
    assert "floats are not exact: mean" in invoke("sql", "SELECT AVG(amount) AS mean FROM margin", "--db", db).stderr


def test_any_value_can_be_written_in_each_format(db, tmp_path):
    query = """SELECT 1 AS n, SUM(2) AS n, -1e-7 AS small, 'inf'::DOUBLE AS huge, '=1+1' AS text,
        MAP {DATE '2012-09-03': 1.50} AS map, INTERVAL 1 HOUR AS span, TIMESTAMPTZ '2012-09-03 10:00:00+04' AS at"""
    piped = CliRunner().invoke(cli, ["sql", "-", "--db", db, "--format", "json"], input=f"\ufeff{query};")
    assert json.loads(piped.stdout) == [
        {"n": 1, "n_1": 2, "small": -1e-7, "huge": "inf", "text": "=1+1", "map": {"2012-09-03": "1.50"}}
        | {"span": "1:00:00", "at": "2012-09-03T06:00:00+00:00"}
    ]
    assert "1,2,-0.0000001,inf,'=1+1" in output("sql", query, "--db", db, "--format", "csv")
    output("sql", query, "--db", db, "--output", tmp_path / "a.xlsx")
    assert list(load_workbook(tmp_path / "a.xlsx").active.values)[1][:5] == (1, 2, -1e-7, "inf", "=1+1")


def test_exports_are_asked_as_one_unless_a_file_is_lost(examples, tmp_path):
    early, late = tmp_path / "ea[r]ly's", tmp_path / "late"
    examples.export(early, as_of="2012-09-09")
    examples.export(late, since=date(2012, 9, 10), account="ALFA")

    def ask(query, *others):
        return invoke("sql", query, "--export", early, "--export", late, "--format", "csv", *others)

    query = "SELECT COUNT(DISTINCT export), SUM(amount) FROM margin WHERE account = 'ALFA'"
    assert ask(query).stdout.split("\n")[1] == f"2,{sum(row.amount for row in examples.margin(account='ALFA'))}"
    assert "counts twice" in ask(query).stderr
    assert "given twice" in ask(query, "--export", late).stderr
    assert "keeps the view" in ask(query, "--restated").stderr
    assert "has no table series" in ask("FROM series").stderr
    (early / "manifest.json").unlink()
    assert "nothing shows that it is whole" in ask(query).stderr
    next(late.glob("margin/*/*")).unlink()
    assert (ask(query).exit_code, "is lost" in ask(query).stderr) == (1, True)
