"""A report in the order of one of its columns."""

import pickle
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from functools import partial
from heapq import merge, nlargest, nsmallest
from itertools import chain, islice, takewhile
from typing import IO, Any

from msgspec.structs import astuple

from clearbook.infrastructure.stores.sql import batches
from clearbook.infrastructure.temporary import temporary_file
from clearbook.projections.reports.base import Key, Keyed, Query, R, Report
from clearbook.projections.views import spans
from clearbook.projections.views.view import View

_ROWS_IN_MEMORY = 50_000
_ROWS_IN_A_BLOCK = 200
_FIRST_EVENTS = 256
_GROWTH = 8
# A key has to fit into a page's address, so longer texts count as equal.
_LONGEST_TEXT = 200
_INVERTED = bytes(range(255, -1, -1))


def sorted_by(report: Report[R], column: str, descending: bool) -> Report[R]:
    """Empty cells come last, and equal ones keep the report's own order.

    The exception is the column by which the report is ordered anyway: descending, that gives its rows backwards.
    """
    if column != report.first_in_order:
        return _by_column(report, column, descending)
    if not descending:
        return report
    return replace(report, rows=report.backwards or partial(_backwards, report), keys_ascend=False)


def _by_column(report: Report[R], column: str, descending: bool) -> Report[R]:
    """Each key begins with whether the cell is empty, and the cell as text."""
    is_figure = report.types[column] in (int, Decimal)
    field = report.row.__struct_fields__[report.columns.index(column)]

    def order(key: Key) -> Key:
        empty, text, *own = key
        if is_figure:
            figure = Decimal(0 if empty else text)
            return empty, figure.copy_negate() if descending else figure, own
        # With its bytes inverted and the highest byte at its end, text sorts backwards.
        return empty, text.encode().translate(_INVERTED) + b"\xff" if descending else text, own

    def rows(view: View, query: Query) -> Keyed[R]:
        own = report.rows(view, replace(query, after=()))
        keyed = (((*_sorting_cell(getattr(row, field)), *key), row) for key, row in own)
        if query.after:
            after = order(query.after)
            keyed = (each for each in keyed if order(each[0]) > after)
        return _in_order(report, keyed, order, query.limit)

    def is_key(key: Key) -> bool:
        with suppress(ArithmeticError):
            return bool(key[0]) or not is_figure or Decimal(key[1]).is_finite()
        return False

    return replace(report, key=(int, str, *report.key), rows=rows, keys_ascend=False, is_key=is_key)


def _sorting_cell(value: object) -> tuple[int, str]:
    return (1, "") if value is None else (0, str(value)[:_LONGEST_TEXT])


def _backwards(report: Report[R], view: View, query: Query) -> Keyed[R]:
    for part in _parts_from_the_end(report, view, replace(query, after=()), query.after):
        rows = takewhile(lambda each: each[0] < query.after, part) if query.after else part
        yield from _in_order(report, rows, tuple, query.limit, reverse=True)


def _parts_from_the_end(report: Report[R], view: View, query: Query, before: Key) -> Iterator[Keyed[R]]:
    """Stretches of the report, each longer than the one after it, so that the newest rows cost only their own."""
    if report.name == "history":
        last, length = min(view.known_at, before[0]) if before else view.known_at, _FIRST_EVENTS
        while last > 0:
            start = max(0, last - length)
            yield _up_to(report.run(view, replace(query, after=(start,), limit=None)), "position", last)
            last, length = start, _GROWTH * length
    elif report.first_in_order == "date":
        earliest, latest = spans.business_dates(view)
        since, until, days = min(latest, view.as_of), date.max, timedelta(1)
        while since > max(earliest, query.since or earliest):
            yield _up_to(report.rows(view, replace(query, since=since)), "date", until)
            since, until, days = since - days, since - timedelta(1), _GROWTH * days
        yield _up_to(report.rows(view, query), "date", until)
    else:
        yield report.rows(view, query)


def _up_to(rows: Keyed[R], column: str, last: object) -> Keyed[R]:
    return takewhile(lambda each: getattr(each[1], column) <= last, rows)


def _in_order(
    report: Report[R], rows: Keyed[R], order: Callable[[Key], Key], limit: int | None, reverse: bool = False
) -> Keyed[R]:
    """With a limit it keeps only so many rows. Without one, all that memory should not hold waits on the disk."""

    def by_key(each: tuple[Key, R]) -> Key:
        return order(each[0])

    if limit is not None and limit <= _ROWS_IN_MEMORY:
        yield from (nlargest if reverse else nsmallest)(limit, rows, key=by_key)
        return
    with ExitStack() as files:
        runs: list[Iterable[tuple[Key, R]]] = []
        while len(run := sorted(islice(rows, _ROWS_IN_MEMORY), key=by_key, reverse=reverse)) == _ROWS_IN_MEMORY:
            file = files.enter_context(temporary_file())
            for block in batches(run, _ROWS_IN_A_BLOCK):
                pickle.dump([(key, astuple(row)) for key, row in block], file)
            runs.append((key, report.row(*cells)) for key, cells in chain.from_iterable(_blocks(file)))
        yield from merge(*runs, run, key=by_key, reverse=reverse)


def _blocks(file: IO[bytes]) -> Iterator[list[Any]]:
    end = file.tell()
    file.seek(0)
    while file.tell() < end:
        yield pickle.load(file)
