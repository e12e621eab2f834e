"""Sorting, limits and groups."""

import json
import tracemalloc
from collections import Counter
from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest

from clearbook.projections.reports import REPORTS, sorting
from clearbook.projections.reports.base import Query
from clearbook.projections.reports.margin import MARGIN, MarginRow
from clearbook.reading import queries
from clearbook.web.cursors import Cursor, read_cursor, write_cursor
from tests.operations.processes import invoke, output
from tests.support.books import MEMBERS_FILE


def rows(report, view, query):
    return [row for _, row in queries.run(report, view, query)]


def paged(report, view, query, size):
    """All the rows, a page at a time, with each key passed through a cursor."""
    report, found = queries.arranged(report, query), []
    while page := list(queries.run(report, view, replace(query, limit=size))):
        found += [row for _, row in page]
        query = replace(query, after=read_cursor(report, write_cursor(report, Cursor(1, page[-1][0]))).after)
    return found


def expected(report, whole, column, descending):
    if column == report.first_in_order:
        return whole[::-1] if descending else whole
    filled = [row for row in whole if getattr(row, column) is not None]
    empty = [row for row in whole if getattr(row, column) is None]
    return sorted(filled, key=lambda row: getattr(row, column), reverse=descending) + empty


def test_every_column_sorts_both_ways_and_can_be_paged(example, ledger, store, monkeypatch):
    ledger.ingest_files(MEMBERS_FILE)
    monkeypatch.setattr(sorting, "_ROWS_IN_MEMORY", 64)
    monkeypatch.setattr(sorting, "_FIRST_EVENTS", 16)
    with queries.viewing(store) as view:
        for report in REPORTS.values():
            whole = rows(report, view, Query())
            assert whole
            for column in (each for each in report.sortable if each != "from"):
                for sort in (column, f"-{column}"):
                    right = expected(report, whole, column, sort != column)
                    assert rows(report, view, Query(sort=sort)) == right, (report.name, sort)
                    assert paged(report, view, Query(sort=sort), len(whole) // 3 + 1) == right, (report.name, sort)


def test_newest_first_heeds_the_filters_and_the_view(example, store):
    for name in ("margin", "charges", "exceptions", "history"):
        report, query = REPORTS[name], Query(account="ZETA", since=date(2012, 9, 5))
        with queries.viewing(store, date(2012, 9, 13)) as view:
            backwards = rows(report, view, replace(query, sort=f"-{report.first_in_order}"))
            assert backwards == rows(report, view, query)[::-1] != []


def test_a_limit_bounds_the_memory_of_a_sort():
    def many(view, query):
        for n in range(20_000):
            yield (n, "", ""), MarginRow(date.min, "evening", "X", "A", Decimal(n))

    report = sorting.sorted_by(replace(MARGIN, rows=many), "amount", descending=True)
    tracemalloc.start()
    found = [row.amount for _, row in report.run(None, Query(limit=2))]
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (found, peak < 200_000) == ([19_999, 19_998], True)


def test_a_forged_key_is_refused(example, store):
    with queries.viewing(store) as view, pytest.raises(queries.BadQuery, match="cursor"):
        rows(REPORTS["balances"], view, Query(sort="balance", after=(0, "NaN", "ALFA")))


@pytest.mark.parametrize(("report", "kind"), [("margin", "session"), ("charges", "kind")])
def test_groups_sum_the_rows(example, report, kind):
    def asked(*options):
        return json.loads(output(report, "--db", example, "--format", "json", *options))

    sums = Counter()
    for row in asked():
        sums[row["date"][:7], row[kind], row["code"], row["account"]] += Decimal(row["amount"])
    grouped = asked("--group-by", "month, kind,code,account")
    assert list(grouped[0]) == ["month", "kind", "code", "account", "amount"]
    assert {tuple(row.values())[:4]: Decimal(row["amount"]) for row in grouped} == dict(sums)
    lowest = min(grouped, key=lambda row: Decimal(row["amount"]))
    assert asked("--group-by", "month,kind,code,account", "--sort", "amount", "--limit", 1) == [lowest]


def test_short_accounts_and_types_of_event_can_be_picked(example):
    def asked(*arguments):
        return json.loads(output(*arguments, "--db", example, "--format", "json"))

    short = [row for row in asked("balances", "--as-of", "2012-09-10") if Decimal(row["shortfall"])]
    assert asked("balances", "--short", "--as-of", "10.09.2012") == short != []
    netted = [row for row in asked("history") if row["type"] == "obligation.netted"]
    assert asked("history", "--type", "obligation.netted") == asked("history", "--type", "netted") == netted != []


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ("balances --sort=-short", "shortfall"),
        ("history --sort data", "position"),
        ("margin --group-by day", "month"),
        ("margin --group-by account --sort date", "account, amount"),
        ("history --type neted", "obligation.netted"),
        ("margin --as-of 2012-09-14T14:05", "just the date, 2012-09-14"),
        ("positions --as-of 2012-09-14T25:00", "2012-09-14T14:05"),
        ("positions --as-of 31.09.2012", "not a day of the calendar"),
    ],
)
def test_a_slip_is_refused_with_its_remedy(example, arguments, remedy):
    done = invoke(*arguments.split(), "--db", example)
    assert (done.exit_code, done.stdout, remedy in done.stderr) == (2, "", True)
