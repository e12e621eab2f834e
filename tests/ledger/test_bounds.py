"""Any value gives a record or a short, clear refusal."""

from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from clearbook.domain import codes
from clearbook.domain.records.models import RECORDS
from clearbook.domain.records.parsing import field_names, parse
from clearbook.domain.refusal import Refusal
from tests.support.books import cancel, correction, default, ready, record, resolution, trade
from tests.support.markets import market

TRADE = trade(1, "2013-06-03", "ROSN-6.13", "A", "B", 1, 100)
VALID = [
    *{each["type"]: each for each in market(0)}.values(),
    default("D", "2013-06-03T12:00", "RNM3", "A", "B", 1, 100),
    resolution("ROSN-6.13", "reorganisation", "2013-06-03", "2013-06-07", deliverables="X=1 Y=2"),
    correction("2013-06-03", TRADE),
    cancel("2013-06-03", "delivery", code="ROSN-6.13", account="A", stage=1),
    record("schedule", from_="2013-06-03", evening="18:00"),
    record("index", name="BRENT", published="2013-06-03T10:00Z", value="1.5"),
    record("rate", currency="usd", date="2013-06-03", value=30),
    record("calendar", date="2013-06-03", trading="no"),
    record("specification", symbol="X", like="BR"),
    record("amendment", id=1, symbol="BR", published="2013-06-03", effective="2013-06-04", final_cap=False),
]
SCALARS = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(),
    st.floats(),
    st.decimals(),
    st.dates(),
    st.datetimes(timezones=st.none() | st.timezones()),
    st.binary(max_size=4),
    st.text(st.characters(), max_size=8),
    st.from_regex(r"[-+]?[0-9]{0,20}\.?[0-9]{0,20}(e-?[0-9]{1,9})?", fullmatch=True),
    st.from_regex(r"[0-9]{4}-[01][0-9]-[0-3][0-9](T[0-2][0-9]:[0-6]0(Z|[+-][0-9]{2}:00)?)?", fullmatch=True),
)
VALUES = st.recursive(
    SCALARS,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["type", "X", 1]), inner),
    max_leaves=4,
)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("price", "1e999999999"),
        ("price", Decimal("1e-999999999")),
        ("price", "NaN"),
        ("price", 100.0),
        ("price", True),
        ("price", "1_000"),
        ("price", "١٢"),
        ("price", 10**15),
        pytest.param("price", 10**5000, id="5000 digits"),
        ("quantity", "1.5"),
        ("quantity", 10**9 + 1),
        pytest.param("id", "9" * 50_000_000, id="50 MB"),
        ("id", "a\0b"),
        ("id", "\ud800"),
        ("buyer", "\x1b[2Jwiped"),
        ("buyer", "‮ANNA"),
        ("buyer", "CLEARING"),
        ("time", "0001-01-01T00:00+14:00"),
        ("time", "2013-02-30"),
        ("time", 1370250000),
        ("code", "ROSN-13.13"),
        ("seler", "B"),
        ("seler", None),
    ],
)
def test_a_value_out_of_bounds_is_refused_briefly(field, value):
    with pytest.raises(Refusal) as refused:
        parse(TRADE | {field: value})
    message = refused.value.message
    assert (refused.value.code, field in message, len(message) < 300, message.isprintable()) == (
        "invalid_field",
        True,
        True,
        True,
    )


def test_a_field_has_one_name_and_a_null_is_absent_inside_a_correction_too():
    with pytest.raises(Refusal, match="'from_' is not a field"):
        parse({"type": "schedule", "from_": "2013-06-03", "evening": "18:00"})
    assert parse(correction("2013-06-03", TRADE | {"seller": None})).record.seller == "MARKET"


def test_money_has_two_places_and_a_basket_names_a_security_once():
    for wrong in (ready("ROSN-6.13", "A", cash="0.001"), ready("ROSN-6.13", "A", securities="X=1 X=2")):
        with pytest.raises(Refusal):
            parse(wrong)


@settings(max_examples=600, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(VALID), st.data())
def test_any_field_gives_a_record_that_reads_back_or_a_refusal(valid, data):
    field = data.draw(st.sampled_from(["type", *field_names(RECORDS[valid["type"]])]))
    try:
        read = parse(valid | {field: data.draw(VALUES)})
    except Refusal as refused:
        assert refused.message.isprintable() and len(refused.message) < 1000
    else:
        assert vars(parse(read.as_json())) == vars(read)


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(
    st.text("RNrnZH-.,_ 0129ſ", max_size=10)
    | st.from_regex(r"R[NK]?(-1?[0-9][.,][0-9]{2}|[A-Z][0-9](_2[01][0-9]{2})?)"),
    st.dates(),
)
def test_any_code_is_no_code_or_one_that_reads_back(text, day):
    found = codes.full_code(text) or codes.short_code(text, day)
    assert found is None or (codes.is_dated_code(text) and codes.full_code(str(found)) == found)


def test_a_short_code_with_a_year_ignores_the_records_own_date():
    assert str(codes.short_code("RNH3_2012", date(2020, 1, 1))) == "RN-3.13"
