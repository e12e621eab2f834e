import io
import struct
import zipfile
from datetime import date, datetime, time

import pytest
import xlwt

from clearbook.infrastructure.files import limits
from clearbook.infrastructure.files.formats import xls
from tests.files import support
from tests.files.support import old_workbook, read, same_trades, workbook, zipped

HEADER = ["id", "time", "code", "buyer", "seller", "quantity", "price"]
TRADES = [
    HEADER,
    ["9000000000000000101", datetime(2013, 3, 4, 9, 5), "TATN-6.13", "007", None, 5.0, 21000],
    ["9000000000000000102", datetime(2013, 3, 4, 15, 30), "BR-4.13", "Альфа Банк", "007", "1 200", 110.05 + 0.3],
]
RATES = [["currency", "date", "rate"], ["USD", date(2013, 3, 4), 30.125]]


def edited(content, old, new):
    """As another program would have written it."""
    with zipfile.ZipFile(io.BytesIO(content)) as given, zipfile.ZipFile(saved := io.BytesIO(), "w", 8) as changed:
        for name in given.namelist():
            changed.writestr(name, given.read(name).replace(old, new))
    return saved.getvalue()


def test_a_workbook_reads_as_its_csv():
    assert same_trades(workbook(Trades=[["March"], [], *([None, *row] for row in TRADES), [None, "Total"]]))


def test_its_own_dates_times_and_numbers_are_never_in_doubt():
    found = read(workbook(S=[["name", "date", "time", "value"], ["BRENT", date(2013, 3, 4), time(9, 5), 110.125]]))
    assert (found.column("published"), found.column("value")) == (["2013-03-04T09:05:00"], ["110.125"])


def test_a_long_id_held_as_a_number_has_lost_digits():
    assert "a spreadsheet has rounded" in read(workbook(S=[HEADER, [9000000000000000101, *TRADES[1][1:]]])).error


def test_a_number_shown_with_leading_zeros_keeps_them():
    def as_number(book):
        book["S"]["D2"] = 7
        book["S"]["D2"].number_format = "000"

    assert same_trades(workbook(as_number, S=TRADES))


def test_a_cell_merged_down_holds_for_each_of_its_rows():
    assert read(workbook(lambda book: book["S"].merge_cells("D2:D3"), S=TRADES)).column("buyer") == ["007", "007"]


def test_a_formula_gives_its_result_and_one_without_is_refused():
    content = workbook(S=[HEADER, [*TRADES[1][:4], "=6+2", 5, 21000]])
    assert "seller '#UNCALCULATED!'" in read(content).error
    calculated = edited(edited(content, b"<v />", b"<v></v>"), b"<v></v>", b"<v>8</v>")
    assert read(calculated).column("seller") == ["8"]


def test_a_wrongly_stated_size_loses_no_row():
    assert same_trades(edited(workbook(S=TRADES), b'ref="A1:G3"', b'ref="A1:B2"'))


def test_each_sheet_of_its_own_type_is_read_and_the_rest_are_named():
    def hide(book):
        book["Old"].sheet_state = "hidden"

    found = read(workbook(hide, Notes=[["From the desk"]], Trades=TRADES, Rates=RATES, Old=TRADES, Empty=[]))
    assert (found.column("type"), found.kinds) == (["trade", "trade", "rate"], ["trade workbook, rate workbook"])
    assert [(code, message[-14:]) for code, message in found.warnings] == [("skipped_sheet", "'Notes', 'Old'")]


def test_two_sheets_of_one_type_must_be_chosen():
    content = workbook(March=TRADES, Copy=TRADES[:2])
    assert "name each one to read with --sheet" in read(content).error
    assert same_trades(content, sheets=("march",))
    assert "choose from 'March', 'Copy'" in read(content, sheets=("April",)).error
    assert [code for code, _ in read(content, sheets=("March", "April")).warnings] == ["unused_option"]


def test_a_sheet_that_nearly_fits_is_not_passed_over():
    assert "sheet 'Trades': it has the columns" in read(workbook(Rates=RATES, Trades=[row[1:] for row in TRADES])).error


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda content: content[:-100], "cut off or damaged"),
        (lambda content: edited(content, b"</sheetData>", b""), "cut off or damaged"),
        (lambda content: content.replace(b"xl/workbook.xml", b"my/document.xml"), "not an .xlsx workbook"),
        (lambda content: edited(content, b"<sheetData>", b"<sheetData>" + b" " * 2**24), "more than 16 MiB"),
    ],
)
def test_a_damaged_workbook_is_refused(damage, cause):
    assert cause in read(damage(workbook(S=TRADES))).error


class TestOldWorkbook:
    def test_it_reads_as_its_csv(self, capfd):
        assert same_trades(old_workbook(Trades=[["March"], [], *TRADES, ["Total"]]) + b"\0")
        assert capfd.readouterr().out == ""

    def test_dates_times_zeros_and_merged_cells_are_kept(self):
        def merge(book):
            book.get_sheet(0).write_merge(1, 2, 0, 0, 7, xlwt.easyxf(num_format_str="000"))

        rows = [[None, date(2013, 3, 4), time(9, minute), 110.125] for minute in (5, 6)]
        found = read(old_workbook(merge, S=[["name", "date", "time", "value"], *rows]))
        assert (found.column("name"), found.column("value")) == (["007"] * 2, ["110.125"] * 2)
        assert found.column("published") == ["2013-03-04T09:05:00", "2013-03-04T09:06:00"]

    def test_a_hidden_sheet_is_named_and_not_read(self):
        def hide(book):
            book.get_sheet(1).visibility = 1

        found = read(old_workbook(hide, Rates=RATES, Old=TRADES))
        assert (found.column("type"), found.codes) == (["rate"], ["skipped_sheet"])

    def test_a_long_id_held_as_a_number_has_lost_digits(self):
        assert "has rounded" in read(old_workbook(S=[HEADER, [9000000000000000101, *TRADES[1][1:]]])).error

    def test_one_that_is_cut_off_or_too_large_is_refused(self, monkeypatch):
        content = old_workbook(S=TRADES)
        assert "damaged" in read(content[:2000]).error
        monkeypatch.setattr(limits, "LARGEST_XLS", len(content) - 1)
        assert "save it as CSV" in read(content).error

    def test_a_chain_of_sectors_that_leads_back_into_itself_is_refused(self):
        # The workbook is made to lie in short sectors, whose table is a sector of zeros: each one leads to the first.
        content = bytearray(old_workbook(S=RATES))
        zeros = content.index(bytes(1024)) // 512
        struct.pack_into("<ii", content, 60, zeros, 1)
        struct.pack_into("<i", content, 512 * (1 + struct.unpack_from("<i", content, 76)[0]) + 4 * zeros, -2)
        entry = content.index("Workbook".encode("utf-16-le"))
        struct.pack_into("<ii", content, entry + 116, 0, 100)
        struct.pack_into("<ii", content, entry - 128 + 116, zeros - 1, 512)
        struct.pack_into("<i", content, 512 * (1 + struct.unpack_from("<i", content, 76)[0]) + 4 * (zeros - 1), -2)
        with pytest.raises(ValueError, match="never ends"):
            xls._require_no_loop(bytes(content), io.StringIO())
        assert "damaged" in read(bytes(content)).error


class TestZip:
    @pytest.mark.parametrize(
        "content", [support.TRADES, workbook(S=TRADES), old_workbook(S=TRADES)], ids=["csv", "xlsx", "xls"]
    )
    def test_its_one_file_is_read(self, content):
        assert same_trades(zipped({"March/": "", "March/trades": content, "__MACOSX/March/._trades": "x"}))

    @pytest.mark.parametrize(
        ("content", "cause"),
        [
            (zipped({}), "is empty"),
            (zipped({"a.csv": "", "b.csv": ""}), "holds 2 files ('a.csv', 'b.csv')"),
            (zipped({"a.zip": zipped({"a.csv": support.TRADES})}), "an archive inside an archive"),
            (zipped({"a.csv": support.TRADES}, zipfile.ZIP_BZIP2), "packed in an unusual way"),
            (zipped({"a.csv": support.TRADES}, zipfile.ZIP_STORED).replace(b"21000", b"21001"), "damaged"),
            (zipped({"a.csv": b"\n" * (limits.ALWAYS_UNPACKED + 1)}), "more than 16 MiB"),
        ],
        ids=range(6),
    )
    def test_any_other_is_refused(self, content, cause):
        assert cause in read(content).error
