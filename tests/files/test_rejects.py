"""What --partial refuses is kept whole, and once mended it gives the books that a sound file would have."""

import csv
import json
from pathlib import Path

import pytest

from tests.files.support import run, workbook

LISTING = "code,first_trading_day\nTATN-6.13,2012-12-17\n"
HEADER = "№ сделки;Дата;Время;Контракт;Вид сделки;Количество;Цена;Комиссия\n"
ROWS = [f"{id};04.03.2013;13:0{id}:00;TTM3;Продажа;{id};20 10{id},00;-{id},50\n" for id in (1, 2, 3)]
STATEMENT = HEADER + "".join(ROWS)
AS_READ = ("--set", "account==A", "--timezone", "Asia/Yekaterinburg", "--fees")


def trade(id, **changes):
    fields = {"type": "trade", "id": id, "time": "2013-03-04T11:00:00", "code": "TATN-6.13", "buyer": "A"}
    return json.dumps(fields | {"quantity": 1, "price": "20100"} | changes)


@pytest.fixture(autouse=True)
def ledgers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("listing.csv").write_text(LISTING)
    for db in ("sound.db", "mended.db"):
        assert run("ingest", "listing.csv", "--db", db).exit_code == 0


def books(db):
    return [run(report, "--db", db, "--format", "csv").stdout for report in ("trades", "balances", "margin")]


def refusing(content, target, *options):
    Path("given").write_bytes(content.encode() if isinstance(content, str) else content)
    done = run("ingest", "given", "--db", "mended.db", "--partial", "--rejects", target, *options)
    assert done.exit_code == 1, done.output
    return done


def assert_mends(sound, right, wrong, target, *options, mend=None):
    Path("sound").write_text(sound)
    assert run("ingest", "sound", "--db", "sound.db", *options).exit_code == 0
    assert sound.count(right) == 1
    refusing(sound.replace(right, wrong), target, *options)
    assert run("ingest", target, "--db", "mended.db").exit_code == 1
    kept, (old, new) = Path(target).read_text(), mend or (wrong, right)
    assert old in kept
    Path(target).write_text(kept.replace(old, new))
    done = run("ingest", target, "--db", "mended.db")
    assert done.exit_code == 0, done.output
    assert books("mended.db") == books("sound.db")


@pytest.mark.parametrize("target", ["rejects.csv", "rejects.jsonl"])
@pytest.mark.parametrize(
    ("right", "wrong", "mend"),
    [
        ("20 102,00", "20 102,50", ("20102.5", "20102")),
        ("20 102,00", "20 1O2,00", None),
        ("Продажа;2", "Прдажа;2", ("Прдажа", "Продажа")),
        ("2;04.03.2013", "2;09.03.2013", ("2013-03-09", "2013-03-04")),
        ("13:02:00", "13:62:00", None),
        ("TTM3;Продажа;2", "QQM3;Продажа;2", ("QQM3", "TTM3")),
        ("-2,50", "-2,5O", ("2,5O", "2,50")),
    ],
)
def test_a_statements_row_comes_back_with_its_account_its_zone_and_its_fee(target, right, wrong, mend):
    assert_mends(STATEMENT, right, wrong, target, *AS_READ, mend=mend)


@pytest.mark.parametrize("target", ["rejects.csv", "rejects.txt"])
@pytest.mark.parametrize(("wrong", "mend"), [(",2,20102,00", None), (",2", ("A,2", "A,2,20102")), (',2,"20102', None)])
def test_a_row_of_the_wrong_shape_is_kept_whole_and_the_next_is_read(target, wrong, mend):
    rows = "".join(f"{id},2013-03-04T11:00:00,TATN-6.13,A,{id},2010{id}\n" for id in (1, 2, 3))
    if '"' in wrong:
        mend = ('""20102' if target.endswith("csv") else '\\"20102', "20102")
    assert_mends("id,time,code,buyer,quantity,price\n" + rows, ",2,20102", wrong, target, mend=mend)


@pytest.mark.parametrize("target", ["rejects.csv", "rejects.jsonl"])
@pytest.mark.parametrize("form", ["{}\n{}\n{}\n", "[\n {},\n {},\n {}\n]", "[{}, {}, {}]"])
@pytest.mark.parametrize("wrong", ['"id": "2" "x"', '"id": "2", "id": "7"'])
def test_what_is_no_json_is_kept_as_it_was_written(target, form, wrong):
    assert_mends(form.format(*map(trade, "123")), '"id": "2"', wrong, target)


def test_a_broken_object_of_a_table_in_json_is_mended_in_place():
    rows = [{"Ref": id, "Дата": "04.03.2013", "Client": "A", "Sum": 5, "note": "x"} for id in (1, 2, 3)]
    assert_mends(json.dumps(rows), "2, ", "2,, ", "rejects.csv", mend=("2,, ", "2, "))


def test_the_rest_of_the_market_is_not_held_back_with_the_ledgers_own_series():
    Path("f07.csv").write_text("date;contract;settl\n2013/03/04;ROSN-6.13;24000\n2013/03/04;TATN-6.13;20000\n")
    assert_mends(STATEMENT, "TTM3;Продажа;2", "TT M3;Продажа;2", "r.csv", "f07.csv", *AS_READ, mend=("TT M3", "TTM3"))


def test_a_held_session_comes_with_the_trade_and_an_earlier_one_is_not_held():
    Path("prices.csv").write_text("date,code,price\n2013-03-04,TTM3,20000\n2013-03-05,TTM3,20200\n")
    sound = STATEMENT.replace("3;04.03", "3;05.03")
    assert_mends(sound, "Продажа;3", "Прдажа;3", "rejects.csv", "prices.csv", *AS_READ, mend=("Прдажа", "Продажа"))
    rows = list(csv.DictReader(Path("rejects.csv").read_text().splitlines()))
    assert [(row["type"], row["date"], row["account"]) for row in rows] == [
        ("trade", "2013-03-05", "'=A"),
        ("clearing", "2013-03-05", ""),
    ]
    assert "held_back" in rows[1]["why_refused"]


def test_every_row_with_a_doubtful_number_is_kept_and_stays_in_doubt():
    rows = "".join(f"{id};2013-03-04T11:00:00;TATN-6.13;A;1;20.000\n" for id in (1, 2, 3))
    refusing("id;time;code;buyer;quantity;price\n" + rows, "rejects.csv")
    done = run("ingest", "rejects.csv", "--db", "mended.db")
    assert (done.exit_code, done.stderr.count("price '20.000?'")) == (1, 3)


def test_a_workbook_of_rejects_loads_once_its_series_is_listed():
    rows = [line.split(";") for line in STATEMENT.replace("TTM3", "TATN-9.13").splitlines()]
    refusing(workbook(trades=rows), "rejects.xlsx", *AS_READ)
    Path("listing.csv").write_text(LISTING.replace("6.13", "9.13"))
    assert run("ingest", "listing.csv", "rejects.xlsx", "--db", "mended.db").exit_code == 0
    assert run("ingest", "listing.csv", "given", "--db", "sound.db", *AS_READ).exit_code == 0
    assert books("mended.db") == books("sound.db")


def test_a_title_and_restyled_headings_lose_no_fee():
    refusing(STATEMENT.replace("20 102,00", "20 102,50"), "rejects.csv", *AS_READ)
    header, row = Path("rejects.csv").read_text().splitlines()
    Path("rejects.csv").write_text(f"To mend\n{header.title()}\n{row.replace('20102.5', '20102')}\n")
    assert "Booked 2 records" in run("ingest", "rejects.csv", "--db", "mended.db").stdout


def test_a_name_that_a_table_would_change_makes_it_json_lines():
    done = refusing(trade("1", buyer="-", seller="B", price="1.5"), "rejects.csv")
    assert "is JSON Lines" in done.stderr
    assert json.loads(Path("rejects.csv").read_text())["buyer"] == "-"


def test_a_file_that_cannot_be_read_is_named_and_a_clean_run_leaves_no_stale_rows():
    assert "given could not be read, so rejects.csv lacks those rows" in refusing("%PDF", "rejects.csv").stderr
    refusing(trade("1", price="1.5"), "rejects.csv")
    assert run("ingest", "listing.csv", "--db", "mended.db", "--partial", "--rejects", "rejects.csv").exit_code == 0
    assert Path("rejects.csv").read_text() == ""
