import json

import pytest

from clearbook.infrastructure.files import open_files
from tests.files.support import read

F04 = """\
id_deal;isin;price;vol;kod_sell;kod_buy;date;time;date_clr;type;comm_buy
71;TATN-6.13;20100.00000;3;;XY00001;2013/03/04;19:05:00;05.03.2013;0;заявка
72;TATN-3.13;20000.00000;1;XY00001;;2013/03/04;18:45:00;04.03.2013;11;
"""
F07 = """\
date;contract;settl;pr_settl;tick_price;deposit;limit;multileg
2013/03/04;BR-4.13;110.125;110.500;3.075;4100.00;0;0
2013/03/04;TATN-6.13;20100.00000;0.00000;1;;900;0
2013/03/04;TATN-9.13;0;;1;;900;0
2013/03/04;TATN-6.13;15;;1;;;1
2013/03/04;USDRUBF;30;;1;;;0
"""
QUIK = """\
Номер;Дата сделки;Время;Инструмент;Код инструмента;Операция;Счет;Цена;Кол-во
71;04.03.2013;9:05:00;TATN-6.13 [ФОРТС фьючерсы];TTM3;Купля;XY00001;20 100;3
72;04.03.2013;9:06:00;Фьючерс на нефть;BRJ3;S;XY00001;110,35;1
"""
RATES = """\
tradedate;tradetime;secid;rate;clearing
2026-10-15;14:00:00;USD/RUB;80.5;tc
2026-10-15;19:00:00;USD/RUB;80.125;mc
2021-10-15;13:45:00;EUR/RUB;82;pk
2021-10-15;18:30:00;EUR/RUB;83;vk
2021-10-15;18:30:00;USD/JPY;114;vk
2021-10-15;18:30:00;CHF/RUB;77;zz
2021-10-15;18:30:00;UAH/RUB;0;vk
"""
LIST = """\
SECID;SHORTNAME;PREVSETTLEPRICE;MINSTEP;LASTTRADEDATE;LOTVOLUME;STEPPRICE;LOWLIMIT;EXERCISEFEE;FRSTTRADE
RNZ6;ROSN-12.26;0;1;2026-12-17;100;1;0;0;2026-03-06
USDRUBF;USDRUBF;80.5;0.01;2100-01-01;1000;10;;80.5;
RNZ6RNH7;ROSN-12.26-3.27;5;1;2026-12-17;100;1;;0;
Si80000BL6;Si-12.26M171226CA80000;5;1;2026-12-17;1;1;;0;
"""
HISTORY = """\
TRADEDATE;SECID;OPENPOSITIONVALUE;OPENPOSITION;SETTLEPRICEDAY;SETTLEPRICE;SWAPRATE
2026-10-15;USDRUBF;241500;3;80.4;80.5;0
2026-10-15;EDZ6;200000;3;0;1.12;
2026-10-15;RNZ6;0;0;0;30000;0.5
2026-10-15;RNZ6RNH7;0;0;0;5;0
2026-10-15;Si80000BL6;0;0;0;5;0
2026-10-15;RNH7;0;0;0;0;0
"""
COLUMNS = ["TRADEDATE", "SECID", "SETTLEPRICE"]
LIVE = {"columns": COLUMNS, "data": [["2013-03-04", "TTM3", 1]]}


def page(start, rows, total, code="TTM3"):
    data = [[f"2013-03-{4 + start + each:02}", code, 20100.5] for each in range(rows)]
    cursor = {"columns": ["INDEX", "TOTAL", "PAGESIZE"], "data": [[start, total, 2]]}
    return {"history": {"columns": COLUMNS, "data": data}, "history.cursor": cursor}


def as_csv(response):
    lines = ([[name], [], block["columns"], *block["data"], []] for name, block in response.items())
    return "".join(";".join(map(str, row)) + "\n" for block in lines for row in block)


def test_f04_gives_trades_and_skips_expiry():
    found = read(F04.encode("cp1251"))
    assert (found.kinds, found.skipped, found.warnings) == (["f04 trades"], 1, [])
    assert list(found.records[0].values()) == [
        *("trade", "71", "2013-03-04T19:05:00", "TATN-6.13", "XY00001", "MARKET", 3, "20100", "2013-03-05")
    ]


def test_f07_gives_the_sessions_that_have_a_price():
    found = read(F07)
    assert (found.column("session"), found.skipped) == (["intraday", "evening", "evening", "evening"], 2)
    assert found.column("price") == ["110.5", "110.125", "20100", "30"]
    assert found.column("tick_value") == [None, "3.075", "1", "1"]
    assert found.column("initial_margin") == [None, "4100.00", None, None]
    assert found.column("price_limit") == [None, None, "900", None]
    assert found.left_out == {"no settlement price": ["TATN-9.13"], "spreads": ["TATN-6.13"]}


@pytest.mark.parametrize(
    ("content", "whole"), [(F07, True), (as_csv(page(0, 1, 1)), True), (F04, False), (QUIK, False)]
)
def test_only_price_files_cover_the_whole_market(tmp_path, content, whole):
    (tmp_path / "file").write_text(content, encoding="utf-8")
    source = open_files([tmp_path / "file"])[0]
    assert (bool(list(source.entries())), source.whole_market) == (True, whole)


def test_f07_gives_a_perpetual_its_funding():
    assert read(F07.replace("multileg", "swap_rate")).column("funding") == [None, None, None, None, "0"]


def test_a_report_that_lacks_a_column_says_which():
    assert "it lacks kod_sell" in read(F04.replace("kod_sell", "other")).error


def test_quik_gives_one_side_to_a_row():
    found = read(QUIK.encode("cp1251"))
    assert (found.column("code"), found.column("price")) == (["TATN-6.13", "BRJ3"], ["20100", "110.35"])
    assert (found.column("buyer"), found.column("seller")) == (["XY00001", "MARKET"], ["MARKET", "XY00001"])


def test_quik_without_dates_takes_one_from_set():
    undated = QUIK.replace("Дата сделки;", "").replace("04.03.2013;", "")
    assert "--set date=" in read(undated).error
    assert read(undated, values={"date": "2013-03-04"}).records == read(QUIK).records


def test_quik_orders_are_not_trades():
    assert "table of orders" in read(QUIK.replace("Код инструмента", "Остаток")).error


@pytest.mark.parametrize("saved", [json.dumps, as_csv])
class TestIss:
    def test_history_gives_prices_and_other_blocks_none(self, saved):
        found = read(saved({"marketdata": LIVE} | page(0, 2, 2) | {"dataversion": LIVE}))
        assert (found.column("price"), found.kinds, found.warnings) == (["20100.5"] * 2, ["ISS history"], [])

    def test_live_prices_are_not_settlement_prices(self, saved):
        assert "not final" in read(saved({"marketdata": LIVE})).error

    def test_missing_pages_warn(self, saved):
        [(code, message)] = read(saved(page(0, 2, 5)), saved(page(4, 1, 5))).warnings
        assert (code, message.endswith("fetch the next page with start=2")) == ("partial_file", True)

    def test_all_the_pages_do_not_warn_in_any_order_or_in_one_file(self, saved):
        pages = [saved(page(2, 2, 5)), saved(page(0, 2, 5)), saved(page(4, 1, 5))]
        for found in read(*pages), read("".join(pages)):
            assert (len(found.column("date")), found.warnings) == (5, [])

    def test_one_history_does_not_complete_another(self, saved):
        assert len(read(saved(page(0, 2, 3)), saved(page(2, 1, 3)), saved(page(0, 2, 3, "RNM3"))).warnings) == 1

    def test_securities_take_a_first_trading_day_from_set(self, saved):
        data = [["TATN-6.13", "2013-06-14", 3100.5], ["USDRUBF", "2100-01-01", 1]]
        listed = {"columns": ["SHORTNAME", "LASTTRADEDATE", "INITIALMARGIN"], "data": data}
        content = saved({"securities": listed, "marketdata": LIVE})
        assert read(content).column("first_trading_day") == [None, None]
        found = read(content, values={"first_trading_day": "2013-03-04"})
        assert found.column("first_trading_day") == ["2013-03-04"] * 2
        assert found.column("initial_margin") == ["3100.50", "1.00"]


def test_a_row_of_iss_json_has_its_own_line():
    assert read(json.dumps(page(0, 2, 2), indent=1)).lines == [9, 14]


@pytest.mark.parametrize("marks", ["type", "type_buy", "type_sell"])
def test_an_expiry_row_is_known_by_any_of_its_marks(marks):
    found = read(F04.replace(";type;", f";{marks};"))
    assert (found.column("id"), found.left_out) == (["71"], {"expiry rows": ["TATN-3.13"]})


def test_the_list_gives_futures_and_names_the_rest():
    found = read(LIST, values={"first_trading_day": "2026-10-16"})
    assert found.column("short_code") == ["RNZ6", "USDRUBF"]
    assert found.column("first_trading_day") == ["2026-03-06", "2026-10-16"]
    assert (found.column("previous_price"), found.column("low_limit")) == ([None, "80.5"], [None, None])
    assert found.column("exercise_fee") == ["0", "80.5"]
    assert found.left_out == {"spreads": ["ROSN-12.26-3.27"], "options": ["Si-12.26M171226CA80000"]}


def test_the_history_gives_the_evening_its_funding_and_the_value_of_a_contract():
    found = read(HISTORY)
    assert found.column("funding") == [None, "0", None, "0.5"]
    assert found.column("contract_value") == [None, "80500", "66666.666667", None]
    assert found.left_out == {"spreads": ["RNZ6RNH7"], "options": ["Si80000BL6"], "no settlement price": ["RNH7"]}
    assert (found.skipped, found.warnings) == (3, [])


@pytest.mark.parametrize("zero", ["0.00", "0E-8", "0e0", "+0.0e+00", "-.0E1"])
def test_a_figure_that_the_exchange_lacks_is_zero_in_any_spelling(zero):
    found = read(HISTORY.replace("241500;3;80.4", f"241500;{zero};{zero}"))
    assert (found.column("price")[0], found.column("contract_value")[0]) == ("80.5", None)


def test_indicative_rates_against_the_rouble_are_rates():
    found = read(RATES)
    assert [(each["currency"], each["session"], each["value"]) for each in found.records] == [
        ("USD", "intraday", "80.5"),
        ("USD", "evening", "80.125"),
        ("EUR", "intraday", "82"),
        ("EUR", "evening", "83"),
    ]
    assert found.left_out == {
        "not against the rouble": ["USD/JPY"],
        "of no known clearing": ["CHF/RUB"],
        "no rate": ["UAH/RUB"],
    }


def test_a_file_of_which_nothing_is_used_says_why():
    assert read(json.dumps(page(0, 0, 0))).left_out == {"it has no rows": []}
    assert read(QUIK.splitlines()[0] + "\nИтого;;;;;;;;0\n").left_out == {"totals": []}
