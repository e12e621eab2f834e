import base64
import json

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from clearbook.projections.reports import REPORTS
from clearbook.reading.queries import BadQuery
from clearbook.web.cursors import Cursor, read_cursor, write_cursor

quickly = settings(max_examples=100, derandomize=True, database=None, deadline=None)
parts = st.one_of(st.integers(), st.text(max_size=4), st.sampled_from([None, True, 1.5, [], "2012-09-14", "\0", 2**63]))


def packed(*parts):
    text = json.dumps(parts, separators=(",", ":"), ensure_ascii=False)
    return base64.urlsafe_b64encode(text.encode()).decode().rstrip("=")


@st.composite
def near_misses(draw):
    name = draw(st.sampled_from(list(REPORTS)))
    key = [draw(st.one_of(st.from_type(kind), parts)) for kind in REPORTS[name].key]
    return name, packed(name, draw(st.one_of(st.integers(0, 700), parts)), *key)


@pytest.fixture(scope="module")
def client(still_site):
    return still_site.client(still_site.token("pager"))


@quickly
@given(st.one_of(st.text(), st.binary().map(lambda data: base64.urlsafe_b64encode(data).decode())))
@example(base64.urlsafe_b64encode(b"[" * 2900).decode())
@example(packed("positions", 1, "ALFA"))
@example(packed("balances", True, "ALFA"))
@example(packed("series", 1, "ALFA"))
@example(packed("balances", 1, "ALFA") + "\n")
def test_other_text_is_no_cursor(text):
    with pytest.raises(BadQuery):
        read_cursor(REPORTS["balances"], text)


@quickly
@given(st.integers(0, 2**60), st.integers(0, 2**60), st.text().filter(lambda text: "\0" not in text))
def test_a_cursor_is_read_as_it_was_written(position, slot, account):
    cursor = Cursor(position, (slot, "BR-9.12", account))
    assert read_cursor(REPORTS["margin"], write_cursor(REPORTS["margin"], cursor)) == cursor


@quickly
@given(near_misses())
@example(("exceptions", packed("exceptions", 600, "no date", "", "", "")))
@example(("history", packed("history", 600, 2**63 - 1)))
def test_an_edited_cursor_gives_rows_or_a_refusal_and_never_a_failure(client, miss):
    name, cursor = miss
    assert client.get(f"/api/v1/{name}", params={"cursor": cursor, "limit": 1}).status_code in (200, 400)
