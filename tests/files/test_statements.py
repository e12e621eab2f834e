"""Statements as brokers and terminals write them: several tables, their own headings, and other instruments."""

import csv
from datetime import date

import pytest

from clearbook.infrastructure.files import limits
from tests.files.support import advised, old_workbook, read, workbook

ACCOUNT = {"account": "A"}
HEADER = "Номер сделки;Дата и время;Контракт;Вид сделки;Количество;Цена\n"
BUY, SELL = "1;20.10.2021 11:00:00;RNZ1;Покупка;5;60000\n", "2;20.10.2021 12:00:00;RNZ1;Продажа;2;60300\n"
STATEMENT = f"""\
Отчет брокера за октябрь
Клиент;ООО Пример

1. Денежные средства
Дата;Операция;Сумма
19.10.2021;Зачисление;1000,00

2. Срочные сделки
{HEADER}1;2;3;4;5;6
Входящая позиция;;RNZ1;;0;
{BUY}
Фьючерсы;FORTS
{SELL}Итого;;;;7;

3. Вариационная маржа
Дата;Контракт;Маржа
20.10.2021;RNZ1;600

4. Открытые позиции
Контракт;Количество;Цена
RNZ1;3;60100

Подпись
"""
TWO = f"Фьючерсы\n{HEADER}{BUY}\nФьючерсы, незавершенные сделки\n{HEADER}{SELL}"
METATRADER = """\
Trade History Report
Account:,,,1234 (RUB)
Positions
Time,Position,Symbol,Type,Volume,Price,S / L,T / P,Time,Price,Commission,Swap,Profit
2021.10.20 11:00:00,501,ROSN-12.21,buy,2,60000,,,2021.10.20 12:00:00,60300,-3.00,0.00,600.00
Orders
Open Time,Order,Symbol,Type,Volume,Price,S / L,T / P,Time,State,,Comment
2021.10.20 11:00:00,501,ROSN-12.21,buy,2,60000,,,2021.10.20 11:00:00,filled,,
Deals
Time,Deal,Symbol,Type,Direction,Volume,Price,Order,Commission,Fee,Swap,Profit,Balance,Comment
2021.10.20 11:00:00,11,ROSN-12.21,buy,in,2.00,60 000,501,-1.00,-0.50,0.00,0.00,9 998.50,
2021.10.20 11:30:00,12,ROSN-12.21,sell,out,2,60 100,,0.00,0.00,0.00,200.00,10 198.50,[variation margin close]
2021.10.20 12:00:00,14,ROSN-12.21,sell,out,2,60 300,502,-1.50,0.00,0.00,600.00,10 597.00,
,,,,,,,,-2.50,-0.50,0.00,600.00,10 597.00,
Balance:,,,10 597.00,,,Free Margin:,,,10 597.00
Results
Total Net Profit:,,,597.00
"""
BROKERS = [
    "№ сделки;Дата и время заключения сделки;Фьючерсный контракт / опцион, код;Вид сделки;Количество (шт);"
    '"Цена контракта /\n размер премии (пункты)"\n' + BUY + SELL,
    "Номер сделки;Дата заключения;Время заключения;Код актива;Тип операции;Количество контрактов, шт.;Цена за единицу\n"
    + (BUY + SELL).replace("2021 ", "2021;"),
    "Номер сделки;Дата сделки;ISIN;Тикер;Куплено;Продано;Цена фьючерса\n"
    "1;20.10.2021 11:00:00;-;RNZ1;5;;60000\n2;20.10.2021 12:00:00;-;RNZ1;0;2;60300\n",
    "Номер сделки;Заключена;;Контракт;Вид сделки;Количество;Цена\n;дата;время;;;;\n"
    + (BUY + SELL).replace("2021 ", "2021;"),
]


def as_rows(content):
    return list(csv.reader(content.splitlines(keepends=True), delimiter=";"))


@pytest.mark.parametrize(
    "saved",
    [str, lambda text: workbook(S=as_rows(text)), lambda text: old_workbook(S=as_rows(text))],
    ids=["csv", "xlsx", "xls"],
)
def test_the_one_table_that_fits_is_read_and_the_others_are_named(saved):
    found = read(saved(STATEMENT), values=ACCOUNT)
    assert (found.signed, found.lines, found.warnings) == ([5, -2], [12, 15], [])
    assert found.left_out["other tables"] == ["1. Денежные средства", "3. Вариационная маржа", "4. Открытые позиции"]


def test_trades_that_lack_a_column_are_not_passed_over_for_another_table():
    assert "lacks account" in read(STATEMENT).error
    with_prices = STATEMENT.replace("Маржа", "Расчетная цена")
    assert advised(read(with_prices).error) == [["--table", "1"], ["--table", "2"]]


def test_a_table_far_down_a_statement_is_found():
    cash = "19.10.2021;Зачисление;1000,00\n"
    assert read(STATEMENT.replace(cash, cash * 600), values=ACCOUNT).signed == [5, -2]


def test_a_bad_trade_in_a_statement_is_no_caption():
    assert (
        "12 invalid_field trade: time" in read(STATEMENT.replace("20.10.2021 11:00:00", "утром"), values=ACCOUNT).error
    )


def test_of_several_that_fit_the_user_chooses_by_number_or_title():
    assert advised(read(TWO, values=ACCOUNT).error) == [["--table", "1"], ["--table", "2"]]
    chosen = {("1",): [5], ("фьючерсы",): [5], ("Незавершенные",): [-2], ("2", "1"): [5, -2]}
    for tables, signed in chosen.items():
        found = read(TWO, values=ACCOUNT, tables=tables)
        assert (found.signed, found.warnings) == (signed, [])
    assert "several tables have 'фью'" in read(TWO, values=ACCOUNT, tables=("фью",)).error
    assert "no such table" in read(STATEMENT, values=ACCOUNT, tables=("Акции",)).error


def test_a_table_that_goes_on_under_its_own_title_is_one_table():
    assert read(f"Сделки\n{HEADER}{BUY}\nСделки\n{HEADER}{SELL}", values=ACCOUNT).signed == [5, -2]


def test_a_caption_of_known_words_does_not_end_a_table_of_trades():
    assert read(f"{HEADER}{BUY}Контракт;RNZ1;Валюта;RUB\n{SELL}", values=ACCOUNT).signed == [5, -2]


def test_other_trades_that_were_not_read_warn():
    found = read(TWO.replace("сделки\nНомер сделки", "сделки\nЗаявка"), values=ACCOUNT)
    assert (found.signed, found.codes) == ([5], ["skipped_table"])


def test_rows_of_words_stay_in_their_table_after_an_empty_line():
    assert read("symbol,like\nLKOH,ROSN\n\nGAZR,RUAL\n").column("symbol") == ["LKOH", "GAZR"]


def test_a_trade_above_the_header_is_not_taken_for_another_table():
    assert "stands above the header" in read(f"{BUY}\nСделки\n{HEADER}{SELL}", values=ACCOUNT).error


def test_too_many_tables_are_refused():
    assert (
        "more than 200 tables" in read("".join(f"a;b{each}\n1;2\n\n" for each in range(limits.MOST_TABLES + 1))).error
    )


@pytest.mark.parametrize("content", BROKERS, ids=range(len(BROKERS)))
def test_brokers_headings_are_known(content):
    found = read(content, values=ACCOUNT)
    assert (found.errors, found.records, found.warnings) == ([], read(HEADER + BUY + SELL, values=ACCOUNT).records, [])


def test_a_price_in_roubles_beside_one_in_points_is_not_guessed():
    content = HEADER.replace("Цена", "Цена, руб.;Цена, пункты") + BUY.replace("\n", ";80\n")
    assert "could both be price" in read(content, values=ACCOUNT).error


@pytest.mark.parametrize("make_ids", [False, True])
def test_of_a_metatrader_report_only_the_deals_are_read(make_ids):
    found = read(METATRADER, values=ACCOUNT, fees=True, make_ids=make_ids)
    assert (found.signed, found.kinds, found.warnings) == ([2, -2], ["MetaTrader deals"], [])
    assert (found.column("id"), found.column("amount")) == (["11", "11", "14", "14"], [None, "1.50", None, "1.50"])


def test_metatrader_is_read_in_russian_too():
    content = "Время;Сделка;Символ;Тип;Направление;Объем;Цена\n2021.10.20 11:00:00;11;ROSN-12.21;sell;in;2;60 000\n"
    assert read(content, values=ACCOUNT).signed == [-2]


def test_a_row_that_cannot_be_read_names_its_instrument():
    rows = [
        "3;20.10.2021 12:00:00;Сбербанк [МБ ФР: Акции];Покупка;1;370",
        "4;20.10.2021 12:00:00;;balance;;",
        "5;20.10.2021 12:00:00;RNZ1 [ФОРТС];Покупка;0;60000",
        "Остаток на начало дня;1000",
        "6;20.10.2021 12:00:00;;Покупка;1;60000",
        "7;20.10.2021 12:0",
    ]
    found = read(HEADER + BUY + "\n".join(rows), values=ACCOUNT, only_listed=True)
    assert found.instruments == ["Сбербанк", "", "RNZ1", "", None, None]
    assert [advised(message) for _, _, message in found.errors[:2]] == [[["--only-listed"]]] * 2


def test_a_row_of_cash_or_a_listing_is_never_forgiven():
    assert read("id,date,account,amount\n1,1.1.21,A,5\n").instruments == [None]
    assert read("code,first_trading_day\nROSN-12.21,1.1.21\n").instruments == [None]


def test_other_instruments_have_no_say_in_how_a_column_is_read():
    shares = "x7;20.10.2021 10:00:00;SBER;Покупка;1,000;370.5\n8;20.10.2021;Газпром;Покупка;1;1\n"
    futures = BUY.replace("1;", "1.0;", 1).replace("60000", "80,125") + SELL.replace("2;", "2.0;", 1).replace(
        "60300", "80,5"
    )
    found = read(HEADER + shares + futures, values=ACCOUNT, only_listed=True)
    assert [(each["id"], each["price"]) for each in found.records] == [("1", "80.125"), ("2", "80.5")]
    assert (found.instruments, found.warnings) == (["SBER", "Газпром"], [])


class TestOpening:
    FPOS = "date;kod;account;isin;pos_end;var_marg_p;var_marg_d\n" + "".join(
        f"2021/10/19;{row};0;0\n" for row in ("F;BF;ROSN-12.21;-3", "A;CL;ROSN-12.21;-3", "B;CL;ROSN-12.21;0")
    )
    OWN = "account,code,quantity,price,value\nA,ROSN-12.21,3,60100,180300\nMARKET,ROSN-12.21,-3,60100,-180300\n"
    DAY = date(2021, 10, 20)

    @pytest.mark.parametrize(("report", "position", "price"), [(FPOS, -3, None), (OWN, 3, "60100")])
    def test_each_position_is_a_transfer_only_with_the_option(self, report, position, price):
        assert "--opening DATE" in read(report).error
        found = read(report, opening=self.DAY)
        [(name, day, *rest)] = zip(*map(found.column, ("id", "date", "to_account", "position", "price")), strict=True)
        assert (name, day, rest, found.warnings) == ("opening-A", "2021-10-20", ["A", position, price], [])

    def test_a_report_of_the_day_itself_warns_and_one_of_two_days_is_refused(self):
        assert read(self.FPOS, opening=date(2021, 10, 19)).codes == ["doubtful_day"]
        assert "give one day's report" in read(self.FPOS.replace("19;B", "18;B"), opening=self.DAY).error

    def test_trades_are_never_taken_for_positions(self):
        found = read("code,side,quantity,price,value\nRNZ1,sell,1,60000,60000\n", opening=self.DAY, values=ACCOUNT)
        assert "as a table of type trade" in found.error
