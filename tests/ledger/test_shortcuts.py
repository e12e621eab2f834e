"""Reports skip what cannot be in their answer. Whatever they skip, the answer is that of reading everything."""

from datetime import date
from itertools import pairwise, product

import pytest

from clearbook.infrastructure.log import reading
from clearbook.projections.reports import history, obligation_totals
from tests.support.books import CORRECTION_FILE, MARKET_FILES, correction, evening, listing, shown, trade

DAYS = [date(2012, 9, day) for day in (7, 11, 13, 14, 17, 18, 19)]


@pytest.fixture
def ends(ledger):
    """Books the example market, and gives the last position of each ingest."""
    return [ledger.ingest_files(*files).position for files in (MARKET_FILES, [CORRECTION_FILE])]


def test_open_obligations_are_those_with_open_contracts_in_any_view(ledger, ends):
    for as_of, known_at, restated in product([*DAYS, None], ends, (False, True)):
        view = {"as_of": as_of, "known_at": known_at, "restated": restated}
        assert list(ledger.obligations(open=True, **view)) == [row for row in ledger.obligations(**view) if row.open]


def test_an_obligation_that_has_since_been_netted_was_open_as_known_before(ledger):
    code = "ROSN-6.13"
    sides = [trade(1, "2013-06-03", code, "A", "B", 1, 100), trade(2, "2013-06-03", code, "B", "A", 1, 100)]
    before = ledger.ingest([listing(code), *sides]).position
    ledger.ingest([evening("2013-06-03", code, 100)])
    assert [len(list(ledger.obligations(open=True, known_at=each))) for each in (before, None)] == [4, 0]


@pytest.mark.parametrize("large", [0, 10**6], ids=["a large account", "a small one"])
def test_an_accounts_history_is_its_part_of_the_whole(ledger, ends, monkeypatch, large):
    ledger.ingest([trade("last", "2012-09-19", "BR-12.12", "GAMMA", "ALFA", 1, 112)])
    whole = list(ledger.history())
    monkeypatch.setattr(history, "_MANY_OBLIGATIONS", large)
    monkeypatch.setattr(history, "_EVENTS_TRIED", 30)
    monkeypatch.setattr(reading, "_FEW", 7)
    for (since, as_of), code in product(pairwise([*DAYS, DAYS[-1]]), (None, "ROSN-9.12")):
        own = [row for row in whole if row.account == "GAMMA" and code in (None, row.code)]
        found = ledger.history(account="GAMMA", since=since, as_of=as_of, code=code)
        assert list(found) == [row for row in own if since <= row.date <= as_of]


@pytest.mark.parametrize("first_read", range(1, 9))
def test_a_trade_corrected_many_times_is_shown_once_wherever_the_first_read_ends(ledger, monkeypatch, first_read):
    monkeypatch.setattr(obligation_totals, "_FIRST_VERSIONS", first_read)
    code = "ROSN-6.13"
    ledger.ingest([listing(code), *(trade(n, "2013-06-03", code, "A", "B", 1, 100) for n in (1, 2))])
    ledger.ingest([evening("2013-06-03", code, 100)])
    for price in (101, 102):
        ledger.ingest([correction("2013-06-04", trade(1, "2013-06-03", code, "A", "B", 1, price), id=f"C{price}")])
    assert shown(ledger.obligations(), "account price") == ["A 102", "B 102", "A 100", "B 100"]
