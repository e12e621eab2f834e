"""Parquet, as DuckDB and Arrow read it."""

import re
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Any, Literal

import duckdb
import msgspec
import pyarrow.parquet as pq
import pytest

from clearbook import Ledger
from clearbook.infrastructure.output.parquet import write_parquet
from tests.operations.processes import output
from tests.support.books import CORRECTION_FILE, MARKET_FILES, ROOT


class Part(msgspec.Struct):
    name: str
    amount: Decimal | None


@pytest.fixture(scope="module")
def exports(tmp_path_factory):
    """An export of a ledger with no records, and one of the example market."""
    folder = tmp_path_factory.mktemp("exports")
    with Ledger.open(folder / "books.db") as ledger:
        ledger.ingest([])
        output("export", folder / "empty", "--db", folder / "books.db")
        ledger.ingest_files(*MARKET_FILES)
        ledger.ingest_files(CORRECTION_FILE)
        output("export", folder / "full", "--db", folder / "books.db")
    return folder / "empty", folder / "full"


def test_an_empty_report_is_read_by_the_same_query_as_a_full_one(exports):
    empty, full = exports
    for name, files in (("margin", "*/*.parquet"), ("trades", "*/*.parquet"), ("positions", "*.parquet")):
        nothing, something = (duckdb.sql(f"SELECT * FROM '{each}/{name}/{files}'") for each in (empty, full))
        assert (nothing.fetchall(), nothing.columns, nothing.types) == ([], something.columns, something.types)
        assert pq.read_table(empty / name).schema == pq.read_table(full / name).schema


def test_the_manual_gives_the_columns_of_the_events(exports):
    events = duckdb.sql(f"SELECT * EXCLUDE (month) FROM '{exports[1]}/events/*/*.parquet'")
    section = (ROOT / "docs" / "reference/parquet.md").read_text("utf-8").split("\n## ")[2]
    listed = re.findall(r"^\| `(\w+)` \| `(.*?)` \|", section, re.M)
    assert listed == list(zip(events.columns, map(str, events.types), strict=True))


def test_every_kind_of_column_keeps_its_values(tmp_path):
    now, money = datetime(2012, 9, 14, 15, tzinfo=UTC), Decimal("-1.50")
    columns = {
        "flag": (bool, True, True),
        "kind": (Literal["a", "b"], "a", "a"),
        "undo_recorded_at": (datetime, now, now),
        "sums": (dict[str, Decimal], {"fee": money}, [("fee", money)]),
        "record": (dict[str, Any] | None, {"on": date(2012, 9, 14), "at": money}, '{"on":"2012-09-14","at":"-1.50"}'),
        "names": (list[str], ["Щ"], ["Щ"]),
        "parts": (tuple[Part, ...], (Part("x", None),), [{"name": "x", "amount": None}]),
        "records": (list[dict[str, Any]], [{"a": 1}], ['{"a":1}']),
    }
    hints, values, read = (dict(zip(columns, each, strict=True)) for each in zip(*columns.values(), strict=True))
    assert write_parquet(tmp_path / "out", hints, [tuple(values.values()), (None,) * len(values)], None) == 2
    assert pq.read_table(tmp_path / "out").to_pylist() == [read, dict.fromkeys(columns)]
