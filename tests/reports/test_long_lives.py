"""An open obligation's margin comes from its stored row, and must be what its events add up to."""

from datetime import date, timedelta

import pytest

from clearbook import Ledger
from clearbook.infrastructure.log.reading import Stored
from tests.operations.processes import invoke
from tests.support.books import correction, evening, listing, trade
from tests.support.tampering import tamper

CODE = "ROSN-12.13"
DAYS = [str(day) for n in range(40) if (day := date(2013, 7, 1) + timedelta(n)).weekday() < 5]


def price(day):
    return 100 + day * day % 17


@pytest.fixture
def held(ledger):
    """A holds two obligations for 30 sessions, and sells a part of the older one twice."""
    ledger.ingest([listing(CODE), *(trade(id, DAYS[0], CODE, "A", "B", 5, 100 + id) for id in (1, 2))])
    sales = [trade(3, DAYS[4], CODE, "C", "A", 1, 99), trade(4, DAYS[27], CODE, "C", "A", 2, 98)]
    ledger.ingest([*sales, *(evening(day, CODE, price(n)) for n, day in enumerate(DAYS[:-1]))])
    ledger.ingest([evening(DAYS[-1], CODE, 120)])
    return ledger


def events_read(ledger, monkeypatch, **view):
    """By the report of A's open obligations, which must equal the open ones among all of them."""
    read, event = [], Stored.event
    with monkeypatch.context() as patch:
        patch.setattr(Stored, "event", lambda stored: read.append(stored.aggregate) or event(stored))
        rows = list(ledger.obligations(account="A", open=True, **view))
    assert rows == [row for row in ledger.obligations(account="A", **view) if row.open] != []
    return sum(each.startswith(f"{CODE}:") for each in read)


def test_today_no_event_is_read_and_for_a_past_day_only_those_since(held, monkeypatch):
    assert events_read(held, monkeypatch) == 0
    assert events_read(held, monkeypatch, as_of=DAYS[-2]) == 2
    assert events_read(held, monkeypatch, as_of=DAYS[-4]) < 12
    (row,) = held.profit(account="A", as_of=DAYS[-4])
    assert row.unrealised == 4 * (price(26) - 101) + 5 * (price(26) - 102)
    for day in DAYS:
        events_read(held, monkeypatch, as_of=day)


def test_a_whole_obligation_stays_quick_through_a_correction_and_an_undo(ledger, monkeypatch):
    ledger.ingest([listing(CODE), trade(1, DAYS[0], CODE, "B", "A", 3, 100)])
    first = ledger.ingest(evening(day, CODE, price(n)) for n, day in enumerate(DAYS[:9])).position
    ledger.ingest([correction(DAYS[9], evening(DAYS[8], CODE, 150))])
    slip = ledger.ingest([evening(DAYS[9], CODE, 7)]).position
    ledger.undo(slip, "a slip")
    assert events_read(ledger, monkeypatch) == 0
    assert [row.margin for row in ledger.obligations(account="A", open=True)] == [-150]
    for view in ({"known_at": first}, {"known_at": slip}, {"as_of": DAYS[8]}, {"as_of": DAYS[8], "restated": True}):
        events_read(ledger, monkeypatch, **view)
    ledger.verify()


@pytest.mark.parametrize(("last_fields", "exit_code"), [("", 0), (',null,"0.00"', 0), (',"21.00","0.00"', 1)])
def test_a_stored_row_may_lack_its_margin_but_may_not_misstate_it(tmp_path, monkeypatch, last_fields, exit_code):
    with Ledger.open(db := str(tmp_path / "books.db")) as ledger:
        ledger.ingest([listing(CODE), trade(1, DAYS[0], CODE, "A", "B", 5, 100), evening(DAYS[0], CODE, 120)])
        change = f"""replace(state, ',"20.00","0.00"]', '{last_fields}]')"""
        tamper(db, "open_obligations", f"UPDATE open_obligations SET state = {change}")
        assert invoke("verify", "--db", db).exit_code == exit_code
        if not exit_code:
            assert events_read(ledger, monkeypatch) == 2
