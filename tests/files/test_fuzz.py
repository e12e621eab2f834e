"""Any bytes give records or a refusal, and a table reads the same however it is saved."""

import csv
import gzip
import io
import json
import random
import re
from datetime import date, datetime
from decimal import Decimal

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.files import test_exchange, test_fees, test_json, test_statements, test_workbooks
from tests.files.support import TRADES, old_workbook, read, workbook, zipped

quick = settings(max_examples=200, derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)

TEXTS = [
    TRADES,
    TRADES.replace(",", ";").replace("2013-03-04T", "04/03/2013 ").replace("21000", "21,000"),
    test_exchange.F04,
    test_exchange.F07,
    test_exchange.QUIK,
    test_exchange.as_csv(test_exchange.page(0, 2, 3)),
    json.dumps(test_exchange.page(0, 2, 3)),
    json.dumps(test_json.UNTYPED),
    "".join(test_json.LINES),
    test_statements.STATEMENT,
    test_statements.METATRADER,
    test_statements.BROKERS[0],
    test_fees.QUIK,
    test_exchange.RATES,
    test_exchange.LIST,
    test_exchange.HISTORY,
    "account,code,quantity,price\nA,BR-4.13,-2,110\n",
    "1;19:30:00;BRJ3;B;2;110,5\n2;10:00:00;BRJ3;S;1;110\n",
]
PACKED = [gzip.compress(TRADES.encode(), mtime=0), TRADES.encode("utf-16"), workbook(S=test_workbooks.TRADES)]
PACKED += [old_workbook(S=test_workbooks.TRADES), zipped({"trades.csv": TRADES})]
PIECES = [*'",;\t\n\r\x0b\x00\x1a\ufeff{}[]:-./ 0²', "null", "Total", "1e999", "\\ud800", "history", "price", "sep="]
OPTIONS = [
    {},
    {"type": "listing", "values": {"code": "BR-4.13", "first_trading_day": "04/03/2013"}},
    {"decimal": ",", "date_format": "ymd", "encoding": "utf-16", "columns": {"code": "time", "price": ""}},
    {"values": {"account": "A"}, "make_ids": True, "fees": True, "only_listed": True, "opening": date(2013, 3, 5)},
    {"values": {"account": "A", "trading_day": "2013-03-04"}, "tables": ("1",), "timezone": "Europe/London"},
    {
        "values": {"account": "A"},
        "header": ("id", "time", "code", "side", "qty", "price"),
        "trading_day": date(2013, 3, 5),
    },
    {"values": {"id": "1", "date": "2013-03-04", "buyer": "A"}, "preview": True},
]

ACCOUNT = {"values": {"account": "A"}}
OPENING = {"opening": test_statements.TestOpening.DAY}
# Each reader's sample, with the options under which it is read to its end.
SAMPLES = {
    "statement": (test_statements.STATEMENT, ACCOUNT),
    "chosen table": (test_statements.TWO, ACCOUNT | {"tables": ("2",)}),
    **{f"broker {number}": (text, ACCOUNT) for number, text in enumerate(test_statements.BROKERS)},
    "MetaTrader": (test_statements.METATRADER, ACCOUNT | {"fees": True, "timezone": "UTC"}),
    "fees": (test_fees.QUIK, {"fees": True}),
    "no header": (
        "19:30:00;BRJ3;B;2;110,5\n10:00:00;BRJ3;S;1;110\n",
        ACCOUNT
        | {"header": ("time", "code", "side", "qty", "price"), "make_ids": True, "trading_day": date(2013, 3, 5)},
    ),
    "ISS list": (test_exchange.LIST, {"with_terms": True}),
    "ISS rates": (test_exchange.RATES, {}),
    "ISS history": (test_exchange.HISTORY, {}),
    "fpos opening": (test_statements.TestOpening.FPOS, OPENING),
    "own opening": (test_statements.TestOpening.OWN, OPENING),
}
CELLS = [
    "",
    "-",
    ".",
    "0",
    "0e0",
    "-1",
    "1e999",
    "1e-12",
    "9" * 40,
    "²",
    "NaN",
    "x" * 200,
    "Итого",
    "MARKET",
    "buy",
    "П",
]
CELLS += ["0001-01-01", "9999-12-31T23:59:59-14:00", "1900-01-01", "31.02.2021", "25:00", "23:59", "RNZ1", "Цена"]


@st.composite
def damaged(draw, originals, pieces):
    content = draw(st.sampled_from(originals))
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(content)))
        content = content[:start] + draw(pieces) + content[start + draw(st.sampled_from([0, 0, 1, 5, 40, 10**6])) :]
    return content


def assert_clear(found):
    for line, code, message in found.errors:
        assert line >= 0 and code in ("unreadable", "invalid_field")
        assert "; " in message and len(message) < 1500 and message.isprintable()


@quick
@given(damaged(TEXTS, st.sampled_from(PIECES)), st.sampled_from(OPTIONS))
def test_damaged_text_gives_records_or_a_clear_refusal(content, options):
    assert_clear(read(content, **options))


@quick
@given(st.binary() | damaged(PACKED, st.binary(max_size=4)), st.sampled_from(OPTIONS))
def test_any_bytes_give_records_or_a_clear_refusal(content, options):
    assert_clear(read(content, **options))


@pytest.mark.parametrize(("sample", "options"), SAMPLES.values(), ids=SAMPLES)
def test_odd_cells_give_records_or_a_clear_refusal(sample, options):
    whole = read(sample, **options)
    assert whole.records and not whole.errors
    chance, cells = random.Random(0), list(re.finditer(r"[^,;\n]+", sample))
    for _ in range(25):
        cell = chance.choice(cells)
        assert_clear(read(sample[: cell.start()] + chance.choice(CELLS) + sample[cell.end() :], **options))


@pytest.mark.parametrize(
    "packed", [old_workbook(S=test_workbooks.TRADES), zipped({"trades.csv": TRADES})], ids=["xls", "zip"]
)
def test_overwritten_bytes_give_records_or_a_clear_refusal(packed):
    """With its length kept, a file still opens, so the damage reaches what reads its parts."""
    chance, filled = random.Random(0), [at for at, byte in enumerate(packed) if byte not in (0, 255)]
    for _ in range(60):
        content = bytearray(packed)
        content[chance.choice(filled)] = chance.randrange(256)
        assert_clear(read(bytes(content)))


@quick
@given(
    rows=st.lists(
        st.tuples(st.datetimes(datetime(2000, 1, 1), datetime(2099, 1, 1)), st.integers(-(10**8), 10**8)),
        min_size=1,
        max_size=4,
    ),
    places=st.integers(0, 4),
    marks=st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), (" ", ","), ("\xa0", ".")]),
    day=st.sampled_from(["%Y-%m-%dT", "%d.%m.%Y ", "%d/%m/%Y ", "%m/%d/%Y ", "%Y%m%d ", "%d %b %Y "]),
    clock=st.sampled_from(["%H:%M:%S.%f", "%I:%M:%S.%f %p"]),
    separator=st.sampled_from(";\t"),
)
def test_a_value_is_read_as_it_was_meant_or_the_option_is_named(rows, places, marks, day, clock, separator):
    meant = [(moment, Decimal(units).scaleb(-places)) for moment, units in rows]
    spelling = str.maketrans(dict(zip(",.", marks, strict=True)))
    writer = csv.writer(saved := io.StringIO(), delimiter=separator)
    writer.writerow(["name", "published", "value"])
    writer.writerows(["BRENT", f"{moment:{day}{clock}}", f"{value:,f}".translate(spelling)] for moment, value in meant)
    found = read(saved.getvalue())
    values = [(datetime.fromisoformat(each["published"]), Decimal(each["value"])) for each in found.records]
    assert values == meant[: len(values)]
    assert len(values) == len(meant) or "--date-format" in found.error or "--decimal" in found.error
