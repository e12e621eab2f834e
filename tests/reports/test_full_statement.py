"""The statement that can be sent, as its client reads it."""

from datetime import date
from decimal import Decimal

import pytest
from openpyxl import load_workbook

from clearbook import BadQuery, Ledger, Refused
from clearbook.reading import statements
from tests.operations.processes import invoke
from tests.support.books import collateral, correction, evening, listing, record, trade
from tests.web.site import ACCOUNTS, book_every_kind, book_examples


def sheets(path):
    """The rows of each sheet below its heading, with exact figures."""
    return {
        sheet.title: [
            tuple(Decimal(str(cell)) if isinstance(cell, float) else cell for cell in row) for row in sheet.values
        ][1:]
        for sheet in load_workbook(path)
    }


def test_every_statement_adds_up_to_the_reports_in_each_view(ledger, location, tmp_path, monkeypatch):
    book_examples(location)
    book_every_kind(location)
    monkeypatch.setattr(statements, "_MOST_TRADES", 12)  # So that the two sides of a trade fall in different batches.
    since, chosen = date(2012, 9, 10), ["ALFA", "CLEARING", "DELTA", "ZETA"]
    for number, view in enumerate([{}, {"restated": True, "as_of": "2012-09-20"}, {"known_at": 624}]):
        files = ledger.write_statements(tmp_path / str(number), account=chosen, since=since, format="xlsx", **view)
        assert list(files) == chosen
        for account, path in files.items():
            found, asked = sheets(path), view | {"account": account}
            (closing,) = ledger.balances(**asked)
            opening = sum(row.balance for row in ledger.balances(**asked | {"as_of": "2012-09-09"}))
            *parts, total = (amount for _, amount in found["Balance"])
            assert (parts[0], sum(parts), total) == (opening, closing.balance, closing.balance)
            assert (found["Movements"][-2][-1], found["Movements"][-1][-2]) == (total, total - opening)
            assert {row[0]: row[2] for row in found["Positions"] if row[2]} == {
                row.code: row.quantity for row in ledger.positions(**asked)
            }
            assert sorted(row[2] for row in found["Trades"]) == sorted(
                row.id for row in ledger.trades(since=since, **asked)
            )
            assert len(found["Margin calls"]) == len(list(ledger.calls(since=since, **asked)))
            assert len(found["Deliveries"]) == len(list(ledger.deliveries(since=since, **asked)))


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    book_examples(location := str(tmp_path_factory.mktemp("statements") / "books.db"))
    book_every_kind(location)
    return location


def test_it_tells_of_corrections_to_earlier_periods_and_names_no_other_account(db, tmp_path):
    with Ledger.open(db) as ledger:
        files = ledger.write_statements(tmp_path / "all")
        assert set(files) == ACCOUNTS
        for account, path in files.items():
            assert [each for each in ACCOUNTS if each in path.read_text("utf-8")] == [account]
        ledger.write_statements(tmp_path / "a.xlsx", account="ALFA", since=date(2012, 9, 19))
    assert [(id, f"{day:%F}", *rest) for _, id, day, *rest in sheets(tmp_path / "a.xlsx")["Corrections"]] == [
        ("K1", "2012-09-03", "Trade 1 in BR-9.12: price 114.2 became 114.02", Decimal("583.60")),
        ("K-PAID", "2012-09-20", "Collateral PAID was cancelled", -1000),
    ]


@pytest.fixture
def small(tmp_path):
    with Ledger.open(tmp_path / "small.db") as ledger:
        yield ledger


def test_it_says_whether_its_period_is_sealed_and_counts_joint_corrections_once(small, tmp_path):
    deals = [trade(id, "2013-01-31", "ROSN-3.13", "A", "B", 1, 100) for id in "12"]
    small.ingest([listing("ROSN-3.13", "2013-01-31"), *deals, evening("2013-01-31", "ROSN-3.13", 110)])

    def written(**options):
        small.write_statements(path := tmp_path / "a.xlsx", account="A", **options)
        return sheets(path)

    def status(**options):
        return dict(written(**options)["About"])["Status"]

    assert status(period="2013-01").startswith("Not sealed")
    assert "initial margin of ROSN-3.13 is not known" in dict(written()["About"])["Margin at the close"]
    small.seal("2013-01-31")
    january = written(period="2013-01")
    small.ingest([correction("2013-02-01", each | {"price": 95}, f"K{each['id']}") for each in deals])
    assert written(period="2013-01") | {"About": None} == january | {"About": None}
    assert status(period="2013-01").startswith("Sealed:")
    assert status(period="2013-Q1").startswith("Sealed only through 2013-01-31")
    assert status(period="2013-02").startswith("Not sealed")
    assert status(period="2013-01", restated=True).startswith("Restated")
    assert [row[-1] for row in written(period="2013-02")["Corrections"]] == [10, None]


def test_a_folder_has_a_safe_name_for_each_client_and_text_stays_text(small, tmp_path):
    clients = ["..", "../UP", "a/b", "a_b", "A_B", "CON", "-x", "Щ" * 100, "Щ" * 99, "<b>", "=1+1"]
    small.ingest(
        [record("account", id="TOP", name="<script>Top</script>"), record("account", id="ELSE")]
        + [record("account", id=each, parent="TOP") for each in clients]
        + [collateral("1", "2013-01-15", "TOP", 5) | {"reason": "<img src=x>"}]
    )
    files = small.write_statements(folder := tmp_path / "out", under="TOP", period="2013")
    assert (set(files), set(files.values())) == ({"TOP", *clients}, set(folder.iterdir()))
    names = [each.name.lower() for each in files.values()]
    assert (len(set(names)), [each for each in names if each[0] in ".-" or each == "con.html"]) == (len(files), [])
    page = (folder / "TOP.html").read_text("utf-8")
    assert ("&lt;script&gt;Top" in page, "<script" in page, "<img" in page) == (True, False, False)
    with pytest.raises(Refused, match="not empty"):
        small.write_statements(folder, under="TOP")
    with pytest.raises(BadQuery, match="chooses no account"):
        small.write_statements(tmp_path / "none", under="TOP", account="ELSE")


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ("--full --account ALFA", "give --output"),
        ("--full --account ALPHA --output a.html", "the nearest is ALFA"),
        ("--full --under ALFA --output a.html", "into a folder"),
        ("--full --output a.xlsx", "into a folder"),
        ("--full --account ALFA --output a.pdf", "print the HTML"),
        ("--full --account ALFA --output a.html --format xlsx", "end it with .xlsx"),
        ("--full --output out --format csv", "give html or xlsx"),
        ("--full --output out --limit 1", "every row"),
        ("--full --output out --known-at 0", "nothing had been booked"),
        ("--full --output out --from 2012-09-20 --as-of 2012-09-10", "after its end"),
        ("--format html", "add --full"),
        ("--output .", "add --full"),
        ("--account ALFA --output a.html", "add --full"),
    ],
)
def test_a_slip_gets_its_remedy_and_writes_nothing(db, tmp_path, monkeypatch, options, told):
    monkeypatch.chdir(tmp_path)
    result = invoke("statement", "--db", db, *options.split())
    assert (result.exit_code, told in result.stderr, list(tmp_path.iterdir())) == (2, True, []), result.stderr
