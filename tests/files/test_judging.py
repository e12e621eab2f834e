"""Columns are judged by their values, --set never merges or overrules rows, and advice is right for its file."""

import json

import pytest

from tests.files.support import advised, read

ACCOUNT = {"account": "A"}
HEADLESS = "7001,x,11:00:00,B,A,RNZ1,60000,2,20.10.2021\n7002,y,11:05:00,S,A,RNZ1,60100,1,20.10.2021\n"
HEADER = ("id", "", "time", "side", "account", "code", "price", "qty", "date")
FILLS = "time,code,account,side,quantity,price\n" + "2021-10-20T11:00:05,RNZ1,A,buy,1,60000\n" * 2


def table(headings, *cells):
    rows = (f"{number};20.10.2021 11:00;RNZ1;{number};60000;{each}\n" for number, each in enumerate(cells, 1))
    return f"id;time;code;qty;price;{headings}\n" + "".join(rows)


def followed(content, words, **options):
    """Reads the content with the --column and --timezone that a message offered."""
    theirs, _, field = words[1].rpartition("=")
    return read(content, columns={theirs: field}, timezone=words[3] if words[2:] else None, **options)


@pytest.mark.parametrize("heading", ["Сторона", "Вид сделки", "Тип операции", "Type", "Whatever", ""])
@pytest.mark.parametrize(
    ("cells", "signed"),
    [
        (("buy", "SELL"), [1, -2]),
        (("К", "П"), [1, -2]),
        (("Продажа", "Продажа"), [-1, -2]),
        (("B", "B"), [1, 2]),
        (("Покупка фьючерса", "Sell to close"), [1, -2]),
    ],
)
def test_a_column_of_sides_is_the_side_under_any_heading(heading, cells, signed):
    content = table(heading, *cells)
    assert read(content, values=ACCOUNT).signed == signed
    for overruling in {"buyer": "A"}, {"seller": "A"}, ACCOUNT | {"side": "buy"}:
        assert "1 invalid_field the column" in read(content, values=overruling).error
    assert "--set account=" in read(content).error and "--set buyer" not in read(content).error


@pytest.mark.parametrize("heading", ["direction", "whatever"])
def test_a_column_of_long_and_short_is_not_overruled_either(heading):
    assert "invalid_field" in read(table(heading, "long", "short"), values={"buyer": "A"}).error


def test_a_stray_word_among_sides_is_its_own_rows_fault():
    assert (
        "3 invalid_field Вид сделки 'РЕПО' is not a side"
        in read(table("Вид сделки", "Купля", "РЕПО"), values=ACCOUNT).error
    )


def test_values_count_before_a_vague_heading():
    assert read(table("Операция;Сторона", "Сделка;Продажа"), values=ACCOUNT).signed == [-1]


def test_a_lone_letter_that_begins_both_words_is_not_guessed():
    content = table("Сторона", "П", "П")
    assert "could be покупка or продажа" in read(content, values=ACCOUNT).error
    assert read(content, columns={"Сторона": ""}, values=ACCOUNT | {"side": "sell"}).signed == [-1, -2]


@pytest.mark.parametrize("headings", ["Ours;Theirs", "Направление;Theirs"])
def test_of_two_columns_of_sides_the_user_chooses(headings):
    content = table(headings, "B;S", "S;B")
    choices = advised(read(content, values=ACCOUNT).error)
    assert [followed(content, each, values=ACCOUNT).signed for each in choices] == [[1, -2], [-1, 2]]


def test_a_column_of_accounts_that_is_called_buyer_does_not_buy_a_sale():
    content = table("buyer;Сторона", "A;buy", "A;sell")
    [choice] = advised(read(content).error)
    assert followed(content, choice).signed == [1, -2]


def test_a_side_that_agrees_with_the_buyer_leaves_the_seller_to_set():
    assert read(table("buyer;side", "A;buy"), values={"seller": "C"}).column("seller") == ["C"]


def test_a_side_beside_both_parties_is_only_a_remark():
    assert read(table("buyer;seller;aggressor", "A;C;sell")).column("buyer") == ["A"]


def test_prices_with_a_column_of_letters_are_still_prices():
    assert read("date,code,price,board\n2021-10-20,RNZ1,60000,S\n").column("type") == ["clearing"]


def test_a_sign_shows_the_side_when_the_user_says_so():
    content = table("account", "A", "A").replace("RNZ1;2", "RNZ1;-2")
    [choice] = advised(read(content).error)
    assert followed(content, choice).signed == [1, -2]
    assert read(table("side", "B", "S").replace("RNZ1;2", "RNZ1;-2"), values=ACCOUNT).signed == [1, -2]


@pytest.mark.parametrize("heading", ["id", "time", "qty", "price", "side"])
def test_set_is_never_advised_for_what_differs_from_row_to_row(heading):
    content = (
        table("account;side", "A;buy").replace(heading, "x", 1).replace("buy", "1" if heading == "side" else "buy")
    )
    assert "--set" not in read(content).error


def test_a_column_of_codes_or_dates_is_advised_by_name_and_set_is_not():
    content = "When;What;Settlement price\n20.10.2021;RNZ1;60000\n"
    error = read(content, type="clearing").error
    assert (advised(error), "--set" in error) == ([["--column", "When=date"], ["--column", "What=code"]], False)


def test_one_account_is_not_advised_where_a_column_tells_several_apart():
    content = table("side;Портфель", "buy;P1", "sell;P2")
    [choice] = advised(error := read(content).error)
    assert ("--set" in error, followed(content, choice).column("seller")) == (False, ["MARKET", "P2"])


def test_a_long_heading_of_several_lines_can_be_named_as_advised():
    heading = '"Момент, в который эта сделка\nбыла зарегистрирована биржей (UTC)"'
    content = table("buyer", "A").replace("time", heading)
    [choice] = advised(read(content).error)
    assert followed(content, choice).column("time") == ["2021-10-20T14:00:00"]
    assert followed(content, choice[:2]).codes == ["doubtful_day"]


def test_set_gives_no_two_rows_one_identity():
    one = FILLS[: FILLS.rindex("2021")]
    assert "3 invalid_field --set id gives this row the same identity" in read(FILLS, values={"id": "1"}).error
    assert "same identity" in read(one, one.replace("buy", "sell"), values={"id": "1"}).error
    assert read(one, values={"id": "1"}).column("id") == ["1"]
    prices = "code,price\nRNZ1,60000\nBRX1,80\n"
    assert read(prices, values={"date": "2021-10-20"}).column("price") == ["60000", "80"]
    assert "4 invalid_field --set date" in read(prices + "RNZ1,60100\n", values={"date": "2021-10-20"}).error


def test_a_first_row_of_data_is_never_a_header():
    columns = {"B": "side", "A": "account", "RNZ1": "code", "2": "quantity", "60000": "price", "11:00:00": "time"}
    for told in {}, columns:
        assert "1 unreadable" in (error := read(HEADLESS, columns=told).error) and "--header" in error


def test_columns_that_are_merely_numbered_have_a_header():
    found = read("0,1,2\n2021-10-20,RNZ1,60000\n", columns={"0": "date", "1": "code", "2": "price"})
    assert found.column("price") == ["60000"]


@pytest.mark.parametrize(
    "content",
    [
        HEADLESS,
        HEADLESS.replace(",", ";"),
        HEADLESS.replace("\n", ",\n"),
        "My trades\n\n" + HEADLESS,
        "a,b,c\n" + HEADLESS,
    ],
)
def test_header_names_the_columns_of_a_file_that_has_none(content):
    found = read(content, "code,first_trading_day\nROSN-12.21,2021-03-01\n", header=HEADER)
    assert (found.signed, found.column("id"), found.warnings) == ([2, -1], ["7001", "7002", None], [])


def test_a_header_of_the_wrong_length_is_refused():
    assert "names 8 columns, and this row has 9" in read(HEADLESS, header=HEADER[:1] + HEADER[2:]).error
    assert "names 10 columns, and this row has 9" in read(HEADLESS, header=("", *HEADER)).error


def test_made_ids_are_the_same_in_any_export_and_never_change():
    assert advised(read(FILLS).error) == [["--make-ids"]]
    ids = read(FILLS, make_ids=True).column("id")
    assert ids == ["7063f1551c3f172e-1", "7063f1551c3f172e-2"]
    rows = ["20.10.2021;10:00:00;ROSN-12.21;Купля;1;59 000"] + [
        "20.10.2021;11:00:05;ROSN-12.21;Купля;1,0;60 000,00"
    ] * 3
    longer = read("\n".join(["Дата;Время;Контракт;Сторона;Кол-во;Цена", *rows]), make_ids=True, values=ACCOUNT)
    assert longer.column("id")[1:3] == ids and len(set(longer.column("id"))) == 4
    as_json = "".join(json.dumps(each | {"id": None}) + "\n" for each in longer.records)
    assert read(as_json, make_ids=True).records == longer.records


def test_an_id_that_is_there_is_kept():
    first, second = read(table("buyer", "A", "A").replace("\n2;", "\n;"), make_ids=True).column("id")
    assert (first, second[-2:]) == ("1", "-1")


def test_an_unquoted_decimal_comma_is_named():
    assert "the decimal comma of '60000,5'" in read(FILLS.replace("60000\n", "60000,5\n", 1), make_ids=True).error


@pytest.mark.parametrize(
    "bars",
    [
        "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>\nSPFB.ROSN-12.21,D,20211020,000000,1,2,1,2,5\n",
        "date,symbol,open,high,low,close\n2021-10-20,RNZ1,1,2,1,2\n",
        "open;close;high;low;begin\n1;2;2;1;2021-10-20\n",
    ],
)
def test_price_bars_hold_no_settlement_price(bars):
    assert "no settlement price" in (error := read(bars).error) and "--column" not in error


def test_a_close_that_the_user_takes_for_a_settlement_price_warns():
    found = read("date,symbol,open,high,low,close\n2021-10-20,SPFB.RNZ1,1,2,1,2\n", columns={"close": "price"})
    assert (found.column("code"), found.codes) == (["RNZ1"], ["doubtful_price"])
