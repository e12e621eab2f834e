"""Rows that look like trades and are none, and trades that look like something else."""

import io
import json
import zipfile

import pytest
import xlwt

from clearbook import Refused
from clearbook.domain.records.parsing import parse
from clearbook.domain.refusal import Refusal
from tests.files.support import TRADES, old_workbook, read, workbook, zipped

HEADER = "Номер сделки;Дата заключения;Время;Вид сделки;Код актива;Цена;Количество"
BUY, SELL = "1;04.03.2013;11:00:00;Покупка;TTM3;20000;5", "2;04.03.2013;12:00:00;Продажа;TTM3;20100;2"


def statement(*lines, **options):
    return read("\n".join(lines), values={"account": "A"}, **options)


@pytest.mark.parametrize("status", ["Отменена", "Снята", "Активна", "Cancelled", "REJECTED", "Working", "Open"])
def test_a_row_that_was_not_filled_is_left_out_by_its_status(status):
    found = statement(f"{HEADER};Status", f"{BUY};Filled", f"{SELL};{status}", f"3;;;Покупка;TTM3;;1;{status}")
    assert (found.signed, found.left_out, found.warnings) == ([5], {f"rows whose status is {status!r}": ["TTM3"]}, [])


@pytest.mark.parametrize("status", ["Частично исполнена", "Pending"])
def test_a_status_that_leaves_doubt_is_refused_with_a_remedy_that_works(status):
    lines = f"{HEADER};Статус", f"{BUY};{status}"
    assert "--column 'Статус='" in statement(*lines).error
    assert statement(*lines, columns={"Статус": ""}).signed == [5]


@pytest.mark.parametrize("title", ["Аннулированные сделки", "3. Исполнение контрактов", "Expired contracts"])
def test_a_table_whose_title_says_that_it_holds_no_trades_is_not_booked(title):
    for above in ((), ("Сделки", HEADER)):
        found = statement(*above, title, HEADER, BUY)
        assert (found.records, found.errors, found.skipped, found.codes) == ([], [], 1, ["nothing_booked"])
    assert statement("Сделки", HEADER, SELL, title, HEADER, BUY).signed == [-2]
    assert statement(title, HEADER, BUY, tables=(title,)).signed == [5]
    sheets = {name: [HEADER.split(";"), row.split(";")] for name, row in (("Сделки", SELL), (title, BUY))}
    assert read(workbook(**sheets), values={"account": "A"}).signed == [-2]


@pytest.mark.parametrize("title", ["Исполненные сделки", "Сделки, кроме отмененных", "Trades in TTM3, expiry June"])
def test_other_titles_change_nothing(title):
    assert statement(title, HEADER, BUY).signed == [5]


def test_a_column_of_one_letter_is_no_side():
    assert statement(f"{HEADER};Роль", f"{BUY};К", f"{SELL};К").signed == [5, -2]
    assert "it lacks side" in statement("id;time;code;price;qty;Роль", "1;04.03.2013 11:00;TTM3;20000;5;К").error


def test_payments_among_the_trades_are_left_out():
    found = statement(HEADER, BUY, ";04.03.2013;;Вариационная маржа;TTM3;20100;5", ";04.03.2013;;Комиссия;;;")
    assert (found.signed, found.left_out) == ([5], {"margin, collateral and other payments": ["TTM3"]})
    assert "is not a side" in statement(HEADER, SELL, BUY.replace("Покупка", "Пкупка")).error


@pytest.mark.parametrize("page", ["1", ";;;1;;;", "Страница 1 из 2", "Page;1"])
def test_a_page_number_under_an_empty_table_is_no_row(page):
    found = statement(HEADER, page)
    assert (found.records, found.errors, found.warnings) == ([], [], [])
    assert statement("Валютные сделки", HEADER, page, "", "Срочные сделки", HEADER, BUY).signed == [5]


@pytest.mark.parametrize("code", ["TTM3@RTSX", "MOEX:TTM3", "FORTS:TTM3"])
def test_a_code_may_have_its_exchange_attached(code):
    assert statement(HEADER, BUY.replace("TTM3", code)).column("code") == ["TTM3"]


def test_the_code_is_the_known_column_that_holds_futures_but_never_an_options_underlying():
    table = "id;time;side;qty;price;Symbol;Code", "1;04.03.2013 11:00;buy;1;5;TTM3;{}"
    assert statement(table[0], table[1].format("O")).column("code") == ["TTM3"]
    assert statement(table[0], table[1].format("TT20000BF3")).column("code") == ["TT20000BF3"]


@pytest.mark.parametrize("unix", ["1362373500", "1362373500000", "1362373500.0", "1362373500000000000"])
def test_a_unix_time_is_of_no_zone(unix):
    found = read(TRADES.replace("2013-03-04T09:05:00", unix), timezone="Asia/Omsk")
    assert found.column("time")[0] == "2013-03-04T09:05:00"


def test_a_wrapped_heading_is_named_with_spaces_and_an_idle_option_is_told():
    table = 'id;time;code;"Купили\n(продали),\nшт.";"Цена,\nруб."', "1;04.03.2013 11:00;TTM3;-2;20000"
    assert statement(*table, columns={"Купили (продали), шт.": "signed_quantity"}).signed == [-2]
    assert "--column 'Купили' matches no column" in statement(*table, columns={"Купили": "signed_quantity"}).error


@pytest.mark.parametrize("described", [False, True])
def test_an_extended_response_of_iss_is_read_and_an_empty_one_warns(described):
    def response(*rows):
        block = [{"metadata": {"SECID": {"type": "string"}}}, rows] if described else rows
        return json.dumps([{"charsetinfo": {"name": "utf-8"}}, {"history": block}], indent=1)

    text = response({"TRADEDATE": "2013-03-04", "SECID": "TTM3", "SETTLEPRICE": 20100})
    found = read(text)
    assert (found.column("price"), text.splitlines()[found.lines[0]].split()[0]) == (["20100"], '"TRADEDATE":')
    plain = json.dumps({"history": {"columns": ["TRADEDATE", "SECID", "SETTLEPRICE"], "data": []}})
    for empty in (read(response()), read(plain)):
        assert (empty.errors, empty.codes) == ([], ["nothing_booked"])


def with_sheet(content, change):
    with zipfile.ZipFile(io.BytesIO(content)) as book:
        return zipped(
            {name: change(book.read(name)) if "sheet1" in name else book.read(name) for name in book.namelist()}
        )


def test_a_formula_that_no_spreadsheet_has_calculated_is_refused():
    rows = [line.split(",") for line in TRADES.splitlines()]
    old = old_workbook(lambda book: book.get_sheet(0).write(2, 3, xlwt.Formula("D2")), trades=rows)
    rows[2][3] = "=D2"

    def saved(result):
        return with_sheet(workbook(trades=rows), lambda xml: xml.replace(b"<v />", b"<v>%d</v>" % result))

    for content in (old, saved(0)):
        assert "is a formula with no saved result" in read(content).error
    assert read(saved(8)).column("buyer") == ["007", "8"]


def test_a_row_of_too_many_cells_and_a_record_of_too_many_fields_are_refused():
    wide = with_sheet(workbook(trades=[["id"]]), lambda xml: xml.replace(b"</row>", b"<c/>" * 20_000 + b"</row>"))
    assert "more than 16,384 cells" in read(wide).error
    crowd = {"type": "trade"} | dict.fromkeys(map(str, range(2000)), 1)
    for fields in (crowd, {"type": "correction", "record": crowd}):
        with pytest.raises(Refusal, match="more than 1,000 fields"):
            parse(fields)


class TestLettersBeforeTheNumber:
    @pytest.fixture
    def ingest(self, tmp_path, ledger):
        def ingest(*rows):
            lines = [f"{id},2013-03-04T11:00:{rest}" for id, rest in rows]
            (path := tmp_path / "trades.csv").write_text(
                "\n".join(
                    ["id,time,buyer,seller,qty,buyer_fee,code,price", *(f"{line},1.50,TTM3,20000" for line in lines)]
                )
            )
            return ledger.ingest_files(path, fees=True).accepted

        ledger.ingest([{"type": "listing", "code": "TATN-6.13", "first_trading_day": "2012-12-17"}])
        return ingest

    @pytest.mark.parametrize("ids", [("71", "FB71"), ("FB71", "71"), ("B-71", "71")])
    def test_the_trade_and_its_fee_are_booked_once(self, ingest, ids):
        assert ingest(("A5", "01,A,,1"), ("FA9", "01,A,,1"), (ids[0], "07.250,A,,3")) == 6
        assert ingest((ids[1], "07,A,,3")) == 0
        assert ingest((ids[0] + "0", "08,A,,3"), (ids[1] + "0", "08,A,,3")) == 2

    @pytest.mark.parametrize("other", ["08,A,,3", "07,B,,3", "07,A,,4"])
    def test_any_difference_makes_it_another_trade(self, ingest, other):
        assert ingest(("71", "07,A,,3"), ("FB71", other)) == 4

    def test_a_repeat_that_names_one_more_side_is_refused(self, ingest):
        with pytest.raises(Refused, match="give that side alone"):
            ingest(("71", "07,A,,3"), ("FB71", "07,A,B,3"))
