import pytest

from clearbook.infrastructure.files import ReadOptions
from tests.files.support import TRADES, read, same_trades

HEADER, FIRST, SECOND = TRADES.splitlines(keepends=True)
LISTING = "code,first_trading_day\nTATN-6.13,2012-12-17\n"


@pytest.mark.parametrize(
    "content",
    [
        TRADES.replace(",", ";"),
        TRADES.replace(",", "\t"),
        TRADES.replace(",", "|"),
        TRADES.replace(",", " , "),
        "sep=;\n" + TRADES.replace(",", ";"),
        '"Trades" of March, all desks\nAccount,007,Date,04.03.2013\n\n' + TRADES,
        HEADER + "\n,,,,,,\n" + FIRST + " \n" + SECOND + "\n\x1a",
        TRADES.replace("\n", ",\n"),
        HEADER + (FIRST + SECOND).replace("\n", ",,\n"),
        TRADES.rstrip(),
        "".join('"' + line.replace(",", '","') + '"\n' for line in TRADES.splitlines()),
        " Trade ID,TIME,Contract,Buyer ,seller,Qty,Price (RUB)\n" + FIRST + SECOND,
        "Номер сделки,Время,Контракт,Покупатель,Продавец,Количество,Цена\n" + FIRST + SECOND,
        "".join(",".join(reversed(line.split(","))) + "\n" for line in TRADES.splitlines()),
        TRADES.replace("time", "date,time").replace("-04T", "-04,"),
        f'{HEADER.strip()},note\n{FIRST.strip()},"two\nlines"\n{SECOND.strip()},"Firm" Ltd\n',
        f"type,{HEADER}trade,{FIRST}Trade,{SECOND}",
        TRADES.replace("Альфа Банк", "Альфа\xa0Банк").replace("007,,", "007,-,"),
    ],
)
def test_ways_of_saving_a_table_read_the_same(content):
    assert same_trades(content)


@pytest.mark.parametrize(
    "row", ["Total,,,,,1205,", "ИТОГО:,,,,,1205", ",Grand total,,,,1205,", "2,,Total,,,,", "\ufeff" + HEADER]
)
def test_totals_and_a_repeated_header_are_skipped_and_counted(row):
    found = read(f"{HEADER}{FIRST}{row.strip()}\n{SECOND}")
    assert (found.column("quantity"), found.lines, found.skipped) == ([5, 1200], [2, 4], 1)


def test_a_record_that_begins_with_total_is_a_record():
    assert read("account,id,date,amount\nTotal,1,2013-03-04,5\n").column("account") == ["Total"]
    assert read("symbol,like\nSUM,ROSN\n").column("symbol") == ["SUM"]


def test_account_and_side_name_the_buyer_or_the_seller():
    table = "id,time,code,account,side,qty,price\n" + "1,2013-03-04 10:00,BR-4.13,A,{},1,110\n" * 4
    found = read(table.format("B", "Продажа", "short", ""))
    assert [(each["buyer"], each["seller"]) for each in found.records] == [("A", "MARKET"), ("MARKET", "A")]
    assert [message for _, _, message in found.errors] == [
        "side 'short' is not a side; give buy or sell",
        "the side is missing; add it",
    ]


@pytest.mark.parametrize(
    ("content", "error"),
    [
        (TRADES[:-13], "3 unreadable the row has 5 cells and the header 7"),
        (TRADES.replace("110.35", "110,35"), "3 unreadable the row has 8 cells and the header 7"),
        ("date,code,price,fx_rate\n2013-03-04,BR-4.13,110,35,\n", "2 unreadable the row has 5 cells"),
        (TRADES.replace(",007,,", ',"007,,'), "2 unreadable a quote opens here"),
        (TRADES.replace(",007,,", ',"007,,').replace("Альфа", '"Альфа'), "2 unreadable a quote opens here"),
        (FIRST + HEADER + SECOND, "1 unreadable this row stands above the header"),
        (LISTING + TRADES, "3 unreadable a second table begins here"),
        (FIRST + SECOND, "1 unreadable no header of a known table"),
        (TRADES.replace("seller", "price"), "'price' and 'price' could both be price; remove one"),
        (TRADES.replace("seller", "qty"), "choose one, as in --column 'qty=quantity'"),
        (f"type,{HEADER}trade,{FIRST}default,{SECOND}", "3 invalid_field type 'default' is not trade"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(content, error):
    assert error in read(content).error


def test_every_bad_row_is_told_with_its_own_line():
    rows = [FIRST] * 600
    rows[3] = rows[500] = "1,2\n"
    found = read(HEADER + "".join(rows))
    assert ([line for line, _, _ in found.errors], len(found.records)) == ([5, 502], 598)


def test_trades_that_lack_a_column_are_not_taken_for_prices():
    error = read("date,time,code,buyer,qty,price\n2013-03-04,10:00,BR-4.13,A,1,110\n").error
    assert "as a table of type trade it lacks id; name a column with --column THEIRS=id" in error


def test_charges_with_a_misspelt_reason_are_not_taken_for_collateral():
    assert "--column 'reson=reason'" in read("id,date,account,amount,reson\n1,2013-03-04,A,5,fee\n").error


def test_a_misspelt_column_warns_once_and_an_unknown_one_not_at_all():
    [(code, message)] = read(TRADES.replace("seller", "seler")).warnings
    assert (code, message.endswith("if it is seller, give --column 'seler=seller'")) == ("unknown_column", True)
    assert read(TRADES.replace("seller", "desk")).warnings == []


def test_a_time_in_another_zone_does_not_pass_for_moscow_time():
    assert "it lacks time" in read(TRADES.replace("time", "Time (UTC)")).error


def test_column_and_set_mend_an_unknown_layout():
    told = {"columns": {"when": "date", "close": "price", "Price": ""}, "values": {"code": "BR-4.13"}}
    found = read("When;Close;Price\n04.03.2013;110,35;1\n", **told)
    assert (found.column("price"), found.column("code"), found.warnings) == (["110.35"], ["BR-4.13"], [])


def test_each_option_applies_only_to_the_files_that_it_fits():
    prices = "code,price\nBR-4.13,110\n"
    told = {"type": "clearing", "values": {"date": "05.03.2013"}, "columns": {"price": "initial_price"}}
    found = read("code,first_trading_day,price\nTATN-6.13,2012-12-17,20000\n", TRADES, prices, **told)
    assert found.kinds == ["listing CSV", "trade CSV", "clearing CSV"]
    assert found.column("initial_price")[0] == "20000"
    assert found.records[1:3] == read(TRADES).records
    assert found.records[3]["date"] == "2013-03-05"


def test_set_does_not_fill_the_empty_cells_of_a_column():
    found = read(TRADES, values={"seller": "X"})
    assert (found.column("seller"), [code for code, _ in found.warnings]) == (["MARKET", "007"], ["unused_option"])


def test_type_overrules_a_layout_that_fits_a_little_better_with_a_warning():
    found = read("id,date,account,amount,code\n1,2013-03-04,A,5,BR-4.13\n", type="collateral")
    assert (found.kinds, [code for code, _ in found.warnings]) == (["collateral CSV"], ["doubtful_type"])


def test_a_type_that_fits_no_file_is_refused():
    assert "no file has the columns of --type trade" in read(LISTING, type="trade").error


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"values": {"acount": "A"}}, "is it account"),
        ({"values": {"account": ""}}, "has no value"),
        ({"columns": {"A": "nothing"}}, "no record has a field"),
        ({"date_format": "YY/DD"}, "--date-format"),
        ({"decimal": ";"}, "--decimal"),
        ({"encoding": "hex"}, "--encoding"),
    ],
)
def test_a_senseless_option_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        ReadOptions(**options)


CASH = "id,date,account,amount\n1,2013-03-04,A,5\n"


def test_a_table_with_the_columns_of_collateral_is_fees_only_if_something_says_so():
    typed = CASH.replace("amount", "amount,type").replace(",5", ",5,{}")
    assert read(CASH).column("type") == read(typed.format("transfer")).column("type") == ["collateral"]
    assert read(CASH, type="fee").column("type") == read(typed.format("fee")).column("type") == ["fee"]
    assert "'fee' is not collateral" in read(typed.format("collateral") + "2,2013-03-04,A,5,fee\n").error


def test_a_listing_takes_terms_from_a_table_only_when_asked():
    table = "code,first_trading_day,lot,tick,tick_value\nTATN-6.13,2012-12-17,100,1,1\n"
    assert (read(table).records, read(table).codes) == (read(LISTING).records, ["unknown_column"])
    assert read(table, with_terms=True).column("lot") == [100]


def test_only_a_perpetual_takes_funding_and_a_dividend_from_a_table():
    rows = "".join(f"2026-07-06,{code},80,0.5,2,7\n" for code in ("GAZPF", "ROSN-9.26"))
    found = read("date,code,price,funding,dividend,contract value\n" + rows)
    assert (found.column("funding"), found.column("dividend")) == (["0.5", None], ["2", None])
    assert found.column("contract_value") == [None, None]


@pytest.mark.parametrize("heading", ["value", "position", "bought", "operation", "dividend", "Количество сделок"])
@pytest.mark.parametrize("table", [TRADES, LISTING, CASH, "date,code,price\n2013-03-04,BR-4.13,110\n"])
def test_a_column_that_another_kind_of_table_has_changes_nothing(table, heading):
    header, *rows = table.splitlines()
    wider = "\n".join(["Client,Ivanov", "Date,04.03.2013", f"{header},{heading}", *(f"{row},7" for row in rows)])
    assert read(wider, values={"buyer": "A"}).column("type") == read(table).column("type")
