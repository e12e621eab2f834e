"""Tables of the register, spreads and seals, and the columns that only describe a record."""

import pytest

from tests.files.support import TRADES, read, workbook

CHARGES = "id,date,account,amount,reason\n1,2013-03-04,A,5,wire\n"


def beside(table, heading, *cells):
    return "".join(f"{row},{cell}\n" for row, cell in zip(table.splitlines(), (heading, *cells), strict=True))


@pytest.mark.parametrize("kind", ["collateral", "fee"])
def test_money_with_a_reason_is_a_charge_unless_something_says_otherwise(kind):
    assert read(CHARGES).column("type") == ["charge"]
    for found in (read(CHARGES, type=kind), read(beside(CHARGES, "type", kind))):
        assert (found.column("type"), found.column("reason"), found.warnings) == ([kind], ["wire"], [])


def test_a_lone_reference_is_the_id_and_beside_an_id_it_is_the_reference():
    assert read(TRADES.replace("id,", "reference,")).records == read(TRADES).records
    for table in (TRADES, TRADES.replace("id,", "deal,")):
        found = read(beside(table, "Reference", "order 7", "-"))
        assert (found.column("id"), found.column("reference")) == (read(TRADES).column("id"), ["order 7", None])


@pytest.mark.parametrize("cell", ["x" * 101, '"a\nb"', "1.95347E+18", "#N/A"])
def test_what_cannot_be_a_reference_is_dropped_with_a_warning(cell):
    found = read(beside(TRADES, "reference", cell, "ok"))
    assert (found.column("reference"), found.codes) == ([None, "ok"], ["dropped_value"])


def test_no_row_of_a_register_passes_for_a_title_a_total_or_a_header():
    rows = [["FIRM", "", "", ""], ["Total", "Sum", "FIRM", ""], ["A", "Client", "Account", "2013-03-04"]]
    rows += [row for each in range(250) for row in ([f"F{each}", "", "", ""], [f"C{each}", "", f"F{each}", ""])]
    table = [["Our clients", "", "", ""], ["account", "name", "parent", "from"], *rows]
    for content in ("\n".join(map(",".join, table)), workbook(register=table)):
        found = read(content)
        assert (found.column("id"), found.skipped) == ([row[0] for row in rows], 0)
        assert found.records[2] == {
            "type": "account", "id": "A", "from": "2013-03-04", "name": "Client", "parent": "Account"
        }  # fmt: skip


@pytest.mark.parametrize(("table", "kind"), [("id,name\nA,Alfa\n", "account"), ("date\n2013-03-04\n", "seal")])
def test_a_table_of_common_headings_needs_its_type_said(table, kind):
    assert "--type" in read(table).error
    assert read(table, type=kind).column("type") == read(beside(table, "type", kind)).column("type") == [kind]


@pytest.mark.parametrize("codes", ["BR-4.13 BR-5.13", '"BR-4.13, BR-5.13"', "BR-4.13;BR-5.13"])
def test_a_spread_has_its_codes_in_one_cell(codes):
    assert read(f"id,from,codes\nBR,04.03.2013,{codes}\n").column("codes") == [["BR-4.13", "BR-5.13"]]


def test_the_new_layouts_take_no_table_of_another_type():
    prices = "date,code\n2013-03-04,BR-4.13\n"
    assert read(prices, "date\n2013-03-04\n", type="seal").column("type") == ["clearing", "seal"]
    assert read("date,code,price,session,id,name,parent\n2013-03-04,BR-4.13,5,,1,x,y\n").column("type") == ["clearing"]
    assert read(beside(TRADES, "type", "spread", "spread")).records == read(TRADES).records
    assert "it lacks price" in read(beside(TRADES.replace("price", "x"), "parent", "P", "P")).error
