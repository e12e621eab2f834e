"""The fee columns of a table of trades."""

import pytest

from tests.files.support import advised, read

QUIK = """\
Номер;Дата сделки;Время;Инструмент;Операция;Счет;Цена;Кол-во;Комиссия ТС;Клиринговая комиссия;Комиссия брокера
1;03.07.2026;15:30:00;BRQ6;Купля;A;72,00;2;14,76;4,76;2
2;03.07.2026;15:31:00;BRQ6;Продажа;A;72,00;1;0;;
3;03.07.2026;15:32:00;BRQ6;Продажа;A;72,00;1;-0,50;;
"""


def own(headings, *cells, parties="A;"):
    rows = (f"{number};2026-07-03 15:30;BRQ6;{parties};1;72,5;{each}\n" for number, each in enumerate(cells, 1))
    return f"id;time;code;buyer;seller;qty;price;{headings}\n" + "".join(rows)


def paid(content, **options):
    found = read(content, fees=True, **options)
    assert found.errors == []
    return [(each["account"], each["side"], each["amount"]) for each in found.records if each["type"] == "trade fee"]


def test_each_fee_follows_its_trade_and_the_trades_stay_the_same():
    with_fees, without = read(QUIK, fees=True), read(QUIK)
    assert with_fees.column("id") == ["1", "1", "2", "3", "3"]
    assert paid(QUIK) == [("A", "buy", "16.76"), ("A", "sell", "-0.50")]
    assert [each for each in with_fees.records if each["type"] == "trade"] == without.records
    assert (with_fees.codes, without.codes) == ([], ["fees_not_booked"])


def test_without_the_option_a_fee_column_can_only_warn():
    assert read(own("fee", "0,00", "")).warnings == []
    assert read(own("fee", "1.500", "#N/A")).signed == [1, 1]
    assert read(own("fee", "5"), columns={"fee": ""}).warnings == []


@pytest.mark.parametrize(
    ("headings", "cells", "amount"),
    [
        ("Комиссия брокера, руб.;Комиссия биржи", "1;2", "3.00"),
        ("Комиссия брокера;Комиссия биржи;Итого комиссия", "1;2;3", "3.00"),
        ("Комиссия;Комиссия брокера;Биржевой сбор", "3;1;2", "3.00"),
        ("Commission;Exchange fee", "2;2", "4.00"),
        ("Комиссия ТС;Клиринговая комиссия;ФБ комиссия", "3;1;2", "3.00"),
        ("Комиссия торговой системы;Клиринговая комиссия", "3;1", "4.00"),
        ("Комиссия;Ставка комиссии;Комиссия, %;в т.ч. сбор;Валюта комиссии;Сумма с комиссией", "3;1;1;1;RUB;9", "3.00"),
        ("Commission;Fees", "-1,5;(2)", "3.50"),
    ],
)
def test_parts_add_up_and_a_total_is_not_added_to_them(headings, cells, amount):
    assert paid(own(headings, cells)) == [("A", "buy", amount)]


def test_the_commoner_sign_is_what_is_paid_and_a_mixture_warns():
    content = own("fee", "-1", "-2", "3")
    assert [amount for _, _, amount in paid(content)] == ["1.00", "2.00", "-3.00"]
    assert read(content, fees=True).codes == ["doubtful_fee"]


def test_a_part_of_a_kopeck_is_rounded_with_a_warning():
    content = own("fee", "0,125", "0,7749")
    assert ([amount for _, _, amount in paid(content)], read(content, fees=True).codes) == (
        ["0.13", "0.77"],
        ["rounded_fee"],
    )


def test_f04_gives_each_named_side_its_own_fee():
    content = (
        "id_deal;isin;price;vol;kod_sell;kod_buy;date;time;fee_buy;fee_sell;fee_ex_b;fee_cc_b;vat_cc_b;fee_ex_s;comm_buy\n"
        "1;BR-8.26;72;1;B;A;2026/07/03;15:30:00;3.00;;2.00;1.00;0.17;0.50;7\n"
        "2;BR-8.26;72;1;;A;2026/07/03;15:30:00;;9.00;;;;;\n"
    )
    assert paid(content) == [("A", "buy", "3.00"), ("B", "sell", "0.50")]


def test_one_fee_between_two_named_sides_is_not_guessed():
    content = own("fee", "5", parties="A;B")
    assert advised(read(content, fees=True).error) == [["--column", "fee=buyer_fee"], ["--column", "fee=seller_fee"]]
    found = read(content, fees=True, columns={"fee": "seller_fee"})
    assert (found.column("account"), found.warnings) == ([None, "B"], [])


@pytest.mark.parametrize(("cells", "cause"), [("5;USD", "is in 'USD'"), ("five;RUB", "must be a plain number")])
def test_a_fee_that_is_no_sum_of_roubles_is_refused(cells, cause):
    assert cause in read(own("fee;fee currency", cells), fees=True).error
