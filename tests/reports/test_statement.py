"""A statement is the balances of one day after another."""

from datetime import date, timedelta

import pytest

from tests.reports.support import seen
from tests.support.books import correction, evening, record, trade
from tests.support.markets import DAYS, market

MONEY = ("collateral", "margin", "charges")


@pytest.mark.parametrize("restated", [False, True])
def test_each_row_agrees_with_the_balances_at_the_end_of_its_day(ledger, store, restated):
    code = "BR-6.13"
    ledger.ingest(market(3))
    before = ledger.ingest([correction("2013-06-18", evening(DAYS[1], code, 99, fx_rate=31, initial_margin=55))])
    session = record("clearing", code=code, date=DAYS[2])
    ledger.ingest([record("correction", id="C2", date="2013-06-19", reason="never held", cancel=session)])
    ledger.ingest([correction("2013-06-20", trade("new", DAYS[0], code, "E", "A", 3, 100), id="C3")])
    for view in ({"restated": restated}, {"restated": restated, "known_at": before.position}):
        expected, previous = [], {}
        for day in (date(2013, 6, 6) + timedelta(n) for n in range(16)):
            for row in ledger.balances(as_of=day, **view):
                last = previous.get(row.account)
                moved = [getattr(row, name) - (getattr(last, name) if last else 0) for name in MONEY]
                if any(moved):
                    opening = last.balance if last else 0
                    expected.append((row.account, day, opening, *moved, row.balance, row.required, row.shortfall))
                previous[row.account] = row
        columns = ("account", "date", "opening", *MONEY, "closing", "required", "shortfall")
        found = [tuple(getattr(row, name) for name in columns) for row in seen(store, "statement", view=view)]
        assert found == sorted(expected)
        assert len(found) > 25


def test_a_statement_from_a_date_opens_with_the_balance_before_it(example, store):
    whole = seen(store, "statement", account="ZETA")
    part = seen(store, "statement", ["ZETA"], {"as_of": "2012-09-12"}, since="2012-09-11")
    assert part == [row for row in whole if row.date.day in (11, 12)]
    assert (str(part[0].opening), str(part[0].charges)) == ("58600.00", "-5000.00")
