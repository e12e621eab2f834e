import json
from pathlib import Path

import pytest

from clearbook import Ledger
from clearbook.domain.records.models import RECORDS
from tests.files.support import read, run

BOOK = {
    "listing.csv": "code,first_trading_day\nTATN-6.13,2012-12-17\n",
    "trades.csv": "id,time,code,buyer,seller,quantity,price\n"
    "71,2013-03-04T11:00:00.250,TATN-6.13,A,,3,20000\n"
    "72,2013-03-04T19:30:00,TATN-6.13,=B,A,1,20150\n",
    "prices.csv": "date,session,code,price\n"
    "2013-03-04,evening,TATN-6.13,20100\n"
    "2013-03-05,intraday,TATN-6.13,20200\n"
    "2013-03-05,evening,TATN-6.13,20050\n",
}
FPOS = """\
date;kod;account;isin;pos_end;var_marg_p;var_marg_d
2013/03/05;FIRM;BF;TATN-6.13;3;-150.00;0.00
2013/03/05;A;CL;TATN-6.13;2;-150.00;100.00
2013/03/05;=B;CL;tatn-06.13;1;;-100.00
"""
F04 = """\
id_deal;isin;price;vol;kod_sell;kod_buy;date;time;date_clr
71;TATN-6.13;20000.00000;3;;A;2013/03/04;11:00:00;04.03.2013
72;TATN-6.13;20150.00000;1;A;=B;2013/03/04;19:30:00;05.03.2013
"""


@pytest.fixture
def books(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in BOOK.items():
        Path(name).write_text(content)
    assert run("ingest", *BOOK).exit_code == 0


def differences(report, *options):
    Path("report").write_text(report)
    done = run("reconcile", "report", "--format", "json", *options)
    rows = json.loads(done.stdout)
    assert done.exit_code == bool(rows)
    return [tuple(row[column] for column in ("account", "item", "ours", "theirs", "difference")) for row in rows]


@pytest.mark.usefixtures("books")
class TestReconcile:
    @pytest.mark.parametrize("report", [FPOS, F04, F04[: F04.index("72;")], BOOK["trades.csv"]])
    def test_reports_of_the_same_days_agree(self, report):
        assert differences(report) == []

    @pytest.mark.parametrize("ending", ["csv", "json", "xlsx"])
    @pytest.mark.parametrize("report", ["balances", "positions", "margin", "trades"])
    def test_the_ledgers_own_reports_agree_until_the_books_change(self, report, ending):
        assert run(report, "--output", name := f"report.{ending}").exit_code == 0
        assert run("reconcile", name).exit_code == 0
        Path("late.csv").write_text("id,time,code,buyer,quantity,price\n-73,2013-03-05T11:00:00,TATN-6.13,=B,1,20000\n")
        assert run("ingest", "late.csv", "--amend", "2013-03-06", "--reason", "late").exit_code == 0
        with Ledger.open("clearbook.db") as ledger:
            assert "=B" in {each.account for each in ledger.reconcile(name, restated=True)}
        assert run(report, "--output", name).exit_code == run("reconcile", name).exit_code == 0

    def test_balances_are_compared_as_of_their_own_dates(self):
        report = "Date;Client;Balance\n04.03.2013;A;300,00\n05.03.2013;A;250,01\n"
        assert (
            differences(report, "--only-listed")
            == [
                ("A", "balance", "250.00", "250.01", "-0.01"),
                ("=B", "balance", "-100.00", "0.00", "-100.00"),
            ][::-1]
        )
        assert differences("account,balance,fees\nA,300,1\n", "--as-of", "2013-03-04") == [
            ("A", "fees", "0.00", "1.00", "-1.00")
        ]
        assert "without --code" in run("reconcile", "report", "--code", "TATN-6.13").stderr

    def test_a_kopeck_is_found(self):
        assert differences(FPOS.replace(";100.00", ";100.01")) == [("A", "margin", "-50.00", "-49.99", "-0.01")]

    def test_an_account_that_only_one_side_has_is_found(self):
        assert differences(FPOS.replace("=B", "C")) == [
            ("=B", "position", 1, 0, 1),
            ("=B", "margin", "-100.00", "0.00", "-100.00"),
            ("C", "position", 0, 1, -1),
            ("C", "margin", "0.00", "-100.00", "100.00"),
        ]

    def test_account_and_code_narrow_both_sides(self):
        assert differences(FPOS.replace("=B", "C"), "--account", "A") == []
        assert differences(F04.replace("72;", "73;"), "--code", "BR-4.13") == []

    def test_trades_that_either_side_lacks_are_found(self):
        assert differences(F04.replace("71;", "70;")) == [("A", "trade", None, 3, -3), ("A", "trade", 3, None, 3)]

    def test_each_way_in_which_a_trade_differs_is_found(self):
        assert differences(F04.replace("20000.00000;3", "20001;4").replace("11:00", "11:01")) == [
            ("A", "trade", 3, 4, -1),
            ("A", "price", "20000", "20001", "-1"),
            ("A", "time", "11:00:00", "11:01:00", None),
        ]

    @pytest.mark.parametrize("report", ["positions", "margin"])
    @pytest.mark.parametrize("ending", ["csv", "json", "xlsx"])
    def test_its_own_reports_are_read_back(self, report, ending):
        run(report, "--output", f"saved.{ending}")
        done = run("reconcile", f"saved.{ending}")
        assert (done.exit_code, done.stdout, "found no difference" in done.stderr) == (0, "", True)

    def test_positions_are_compared_as_of_the_day_given(self):
        earlier = run("positions", "--as-of", "2013-03-04", "--format", "csv").stdout
        assert differences(earlier, "--as-of", "2013-03-04") == []
        assert ("A", "position", 2, 3, -1) in differences(earlier)

    def test_a_session_missing_from_a_margin_report_is_found(self):
        lines = run("margin", "--account", "A", "--format", "csv").stdout.splitlines(keepends=True)
        assert differences("".join(lines[:2] + lines[3:]), "--account", "A") == [
            ("A", "margin", "250.00", "0.00", "250.00")
        ]

    @pytest.mark.parametrize(
        ("report", "error"),
        [
            (FPOS.replace(";2;", ";2.5;"), "report:3: invalid_field: quantity '2.5' must be a whole number"),
            (FPOS.replace("=B", "A"), "report:4: conflict: an earlier row gives another position"),
            (FPOS.splitlines()[0], "report: unreadable: it has no rows to compare"),
            ("date;contract;settl\n2013/03/05;TATN-6.13;1\n", "report:2: unreadable: it is no report"),
        ],
    )
    def test_a_bad_report_is_refused_not_agreed_with(self, report, error):
        Path("report").write_text(report)
        done = run("reconcile", "report")
        assert (done.exit_code, done.stdout, error in done.stderr) == (1, "", True)


def test_fpos_is_not_for_ingest():
    assert "give it to `clearbook reconcile`" in read(FPOS).error


def test_the_options_reach_the_reader(books):
    Path("cash.csv").write_text("No.;Paid=on;Sum\n1;04/03/2013;21,000\n")
    told = "--column", "No.=id", "--column", "Paid=on=date", "--set", "account=C=1", "--date-format", "DD/MM/YYYY"
    assert run("ingest", "cash.csv", *told, "--decimal", ".").exit_code == 0
    assert "C=1,21000.00" in run("balances", "--as-of", "2013-03-04", "--format", "csv").stdout


@pytest.mark.parametrize("words", [("--set", "account"), ("--column", "a=nothing"), ("--set", "id=1", "--set", "id=2")])
def test_a_senseless_option_is_wrong_usage(words, tmp_path):
    assert run("ingest", "-", "--db", str(tmp_path / "books.db"), *words).exit_code == 2


@pytest.mark.parametrize("record_type", RECORDS)
def test_each_template_is_read_as_its_type(record_type):
    found = read(run("template", record_type).stdout)
    assert (found.column("type"), found.warnings) == ([record_type], [])


def test_a_dry_run_shows_the_reading_even_when_it_is_refused(books):
    rows = "1;06.03.2013 11:00;TTM3;Купля;3;20 100;x\n2;06.03.2013 11:05;TTM3;Продажа;2;20 100;x\n"
    Path("day.csv").write_text(f"Id;Время;Тикер;Сторона;Кол-во;Цена;\x1b[2JNote\n{rows}3;;TTM3;Купля;9;1;x\n", "utf-8")
    done = run("ingest", "day.csv", "--set", "account=A", "--dry-run")
    shown = [line.split() for line in done.stderr.splitlines()]
    assert (done.exit_code, done.stdout, "\x1b" in done.stderr) == (1, "", False)
    assert ["Сторона", "side"] in shown and ["A", "TTM3", "3", "2"] in shown
    assert "trade: id 2, time 2013-03-06T11:05:00, code TTM3, buyer MARKET, seller A" in done.stderr
    assert "was read" not in run("ingest", "day.csv", "--set", "account=A").stderr


@pytest.mark.parametrize("price", ["stated", "last"])
def test_a_report_of_positions_opens_another_ledger_once(books, price):
    Path("report").write_text(run("positions", "--format", "csv").stdout if price == "stated" else FPOS)
    Path("next.csv").write_text("date,code,price\n2013-03-06,TATN-6.13,20060\n")
    words = "ingest", "listing.csv", "prices.csv", "report", "next.csv", "--db", "new.db", "--opening"
    assert run(*words, "2013-03-06", "--strict").exit_code == 0
    assert "Booked 0 records" in run(*words, "2013-03-06").stdout
    assert "conflict" in run(*words, "2013-03-07").stderr
    assert "2013-03-06,evening,TATN-6.13,A,20.00" in run("margin", "--db", "new.db", "--format", "csv").stdout
