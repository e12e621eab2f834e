"""A file at each stated limit is read, and one beyond it is refused. Each format's own tests have its other limits."""

import gzip
import io
import json
import random

import pytest

from clearbook.infrastructure.files import limits
from tests.files.support import TRADES, old_workbook, read, read_paths, workbook, zipped

HEADER, ROW = ["currency", "date", "value"], ["USD", "2013-03-04", "30.5"]


def as_csv(rows):
    return "".join(f"{','.join(row)}\n" for row in rows)


def as_xlsx(rows):
    return workbook(S=rows)


def as_xls(rows):
    return old_workbook(S=rows)


def as_json(rows):
    return json.dumps([dict(zip(rows[0], row, strict=True)) for row in rows[1:]])


@pytest.mark.parametrize("saved", [as_csv, as_xlsx, as_json])
def test_columns(saved):
    def with_columns(count):
        notes = [f"n{number}" for number in range(count - len(HEADER))]
        return read(saved([HEADER + notes, ROW + ["x"] * len(notes)]))

    assert with_columns(limits.MOST_COLUMNS).column("value") == ["30.5"]
    assert "more than 1000 " in with_columns(limits.MOST_COLUMNS + 1).error


@pytest.mark.parametrize("saved", [as_csv, as_xlsx, as_xls])
def test_rows_above_a_header(saved):
    def below_titles(count):
        return read(saved([["Report"]] * count + [HEADER, ROW]))

    assert below_titles(limits.ROWS_ABOVE_HEADER).column("value") == ["30.5"]
    assert below_titles(2 * limits.ROWS_ABOVE_HEADER).errors


def test_characters_in_a_cell():
    assert read(as_csv([[*HEADER, "note"], [*ROW, "x" * 131_072]])).column("value") == ["30.5"]
    assert "a cell is over 131,072" in read(as_csv([[*HEADER, "note"], [*ROW, "x" * 131_073]])).error


def test_rows_in_a_sheet(monkeypatch):
    monkeypatch.setattr(limits, "ROWS_IN_A_SHEET", 3)
    assert read(as_xlsx([HEADER, [], ROW])).column("value") == ["30.5"]
    assert "more than 3 rows" in read(as_xlsx([HEADER, [], [], ROW])).error


@pytest.mark.parametrize("packed", [gzip.compress, lambda content: zipped({"a.csv": content})], ids=["gzip", "zip"])
def test_a_large_packed_file_is_judged_by_how_well_it_packs_and_by_its_size(packed, monkeypatch):
    monkeypatch.setattr(limits, "ALWAYS_UNPACKED", 0)
    noise = random.Random(0).randbytes(1000).hex()
    content = as_csv([[*HEADER, "note"], [*ROW, noise]]).encode()
    assert read(packed(content)).column("value") == ["30.5"]
    assert "the limit for" in read(packed(content + b"\n" * 2000 * limits.HIGHEST_PACKING)).error
    monkeypatch.setattr(limits, "LARGEST_UNPACKED", len(content) - 1)
    assert "the limit for" in read(packed(content)).error


def test_standard_input(monkeypatch):
    def piped(content):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content)))
        return read_paths("-")

    monkeypatch.setattr(limits, "LARGEST_UNPACKED", len(TRADES.encode()))
    assert piped(TRADES.encode()).column("quantity") == [5, 1200]
    assert "the limit for" in piped(TRADES.encode() + b"\n").error
