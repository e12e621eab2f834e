import csv
import io
import json
import os
import stat
from datetime import UTC, date, datetime
from decimal import Decimal
from itertools import count

import openpyxl
import pytest

from clearbook.infrastructure.output import csv_chunks, printable, workbook, write
from clearbook.infrastructure.output.replacing import replacing
from clearbook.infrastructure.output.text import unguarded

COLUMNS = ["account", "id", "date", "at", "quantity", "amount", "securities", "open", "term"]
AT = datetime(2013, 3, 4, 10, 5, tzinfo=UTC)
ROW = [
    "=1+1",
    "9000000000000000101",
    date(2013, 3, 4),
    AT,
    -5,
    Decimal("-280.50"),
    {"ROSN": 100, "RNFT": 20},
    True,
    None,
]


def written(rows, columns, format):
    write(iter(rows), columns, format, out := io.BytesIO())
    return out.getvalue()


def sheets(rows, columns):
    return openpyxl.load_workbook(io.BytesIO(written(rows, columns, "xlsx"))).worksheets


def test_a_table_aligns_figures_to_the_right():
    assert written([["Альфа", Decimal("-280.50")], ["B\x1b", Decimal("1E+2")]], ["account", "amount"], "table") == (
        "account   amount\n-------  -------\nАльфа    -280.50\nB\\x1b        100\n".encode()
    )


def test_csv_keeps_text_from_being_a_formula_and_numbers_as_numbers():
    assert written([ROW], COLUMNS, "csv").decode().splitlines()[1] == (
        "'=1+1,9000000000000000101,2013-03-04,2013-03-04T10:05:00+00:00,-5,-280.50,ROSN=100 RNFT=20,true,"
    )


@pytest.mark.parametrize("text", ["=1+1", "+7", "-7", "@A", " =1", "\t1", "'=1", "'A", 'a,"b"\nc'])
def test_text_in_csv_is_never_a_formula_and_can_be_read_back(text):
    [_, [cell]] = csv.reader(io.StringIO(written([[text]], ["account"], "csv").decode()))
    assert (cell.lstrip(" ")[0] in "=+-@\t", unguarded(cell)) == (False, text)


def test_a_carriage_return_cannot_begin_a_row():
    assert written([["a\r=1+1"]], ["reason"], "csv") == b'reason\n"a\n=1+1"\n'


def test_json_has_decimals_as_strings_and_counts_as_numbers():
    assert list(json.loads(written([ROW] * 2500, COLUMNS, "json"))[2499].values()) == [
        *("=1+1", "9000000000000000101", "2013-03-04", "2013-03-04T10:05:00+00:00"),
        *(-5, "-280.50", {"ROSN": 100, "RNFT": 20}, True, None),
    ]


def test_no_rows_give_a_header_or_an_empty_array():
    assert [written([], ["a"], format) for format in ("table", "csv", "json")] == [b"a\n-\n", b"a\n", b"[]\n"]


def test_a_workbook_has_real_numbers_and_dates_and_no_formulas():
    [sheet] = sheets([ROW], COLUMNS)
    assert [cell.data_type for cell in sheet[2]] == ["s", "s", "d", "d", "n", "n", "s", "b", "n"]
    assert [cell.value for cell in sheet[2]][:6] == [
        *ROW[:2],
        datetime(2013, 3, 4),
        AT.replace(tzinfo=None),
        -5,
        -280.5,
    ]
    assert sheet["F2"].number_format == "0.00"


def test_a_workbook_loses_no_digit_and_takes_any_text():
    [sheet] = sheets([[Decimal("123456789012345.67")], ["#N/A"], ["a\x00"]], ["value"])
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [
        *(("123456789012345.67", "s"), ("#N/A", "s"), ("a\\x00", "s"))
    ]


def test_a_long_report_continues_on_another_sheet(monkeypatch):
    monkeypatch.setattr(workbook, "ROWS_IN_A_SHEET", 3)
    found = [[cell.value for cell in sheet["A"]] for sheet in sheets([[1], [2], [3], [4], [5]], ["n"])]
    assert found == [["n", 1, 2], ["n", 3, 4], ["n", 5]]


def test_rows_are_written_before_the_last_is_known():
    chunks = csv_chunks(([number] for number in count()), ["n"])
    assert (next(chunks), next(chunks)[:4]) == (b"n\n", b"0\n1\n")


def test_control_characters_are_spelled_out():
    assert printable("Счёт\x1b[2J\n\u202e\x9b") == "Счёт\\x1b[2J\\n\\u202e\\x9b"


def test_a_replaced_file_keeps_its_links_and_its_permissions(tmp_path):
    (real := tmp_path / "real.csv").write_text("old")
    real.chmod(0o640)
    (link := tmp_path / "link.csv").symlink_to(real)
    with replacing(link) as out:
        out.write(b"new")
        out.flush()
        assert real.read_text() == "old"
    assert (link.is_symlink(), real.read_text(), stat.S_IMODE(real.stat().st_mode)) == (True, "new", 0o640)
    assert sorted(tmp_path.iterdir()) == [link, real]


def test_a_pipe_or_an_open_descriptor_is_written_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader, (tmp_path / "log").open("w+b", 0) as log:
        log.write(b"earlier ")
        for path in (pipe, f"/dev/fd/{log.fileno()}"):
            with replacing(path) as out:
                out.write(b"rows")
        assert (reader.read(), (tmp_path / "log").read_text(), pipe.is_fifo()) == (b"rows", "earlier rows", True)


def test_an_error_names_the_file_that_was_asked_for(tmp_path):
    with pytest.raises(FileNotFoundError) as raised, replacing(tmp_path / "missing" / "a.csv"):
        pass
    assert raised.value.filename == str(tmp_path / "missing" / "a.csv")
