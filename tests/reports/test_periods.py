"""A period sets both ends of every report that has a first day."""

from datetime import date

import pytest

from clearbook.projections.reports import REPORTS
from clearbook.reading.periods import read_period
from clearbook.reading.queries import BadQuery
from tests.support.books import collateral


@pytest.mark.parametrize(
    ("period", "first", "last"),
    [
        ("2012-02", "2012-02-01", "2012-02-29"),
        ("2012-9", "2012-09-01", "2012-09-30"),
        ("2012-Q4", "2012-10-01", "2012-12-31"),
        (" 2013q1", "2013-01-01", "2013-03-31"),
        ("2012", "2012-01-01", "2012-12-31"),
    ],
)
def test_a_period_is_a_month_a_quarter_or_a_year(period, first, last):
    assert read_period(period) == (date.fromisoformat(first), date.fromisoformat(last))


@pytest.mark.parametrize("period", ["", "2012-13", "2012-Q5", "2012-10-01", "0000", "9999", "October"])
def test_anything_else_is_refused(period):
    with pytest.raises(BadQuery, match="period"):
        read_period(period)


def test_a_period_gives_what_its_two_ends_give(ledger, example):
    for name in (name for name, report in REPORTS.items() if "since" in report.filters):
        ask = getattr(ledger, name)
        assert list(ask(period="2012-09")) == list(ask(since=date(2012, 9, 1), as_of="2012-09-30")), name
    assert {row.date.month for row in ledger.margin(period="2012-09")} == {9}
    with pytest.raises(BadQuery, match="either the period or the dates"):
        ledger.margin(period="2012-09", as_of="2012-09-14")


def test_the_ingests_of_a_period_are_those_that_booked_something_of_it(ledger):
    days = (["03"], ["10"], ["04", "12"], ["05"], ["11"])
    ends = [
        ledger.ingest(collateral(f"{n}-{day}", f"2013-06-{day}", "A", 1) for day in own).position
        for n, own in enumerate(days)
    ]

    def found(**options):
        return [ends.index(row.position) for row in ledger.ingests(**options)]

    assert found(since="2013-06-11") == [2, 4]
    assert found(as_of="2013-06-04") == [0, 2]
    assert found(since="2013-06-05", as_of="2013-06-10", sort="-position") == [3, 2, 1]
    assert found(since="2013-06-11", known_at=ends[3]) == [2]
    assert found(since="2013-06-13") == found(as_of="2013-06-02") == []
