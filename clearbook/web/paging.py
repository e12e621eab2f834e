"""One page of a report."""

from dataclasses import replace
from itertools import islice
from typing import Generic, NamedTuple

from clearbook.projections.reports.base import Query, R, Report
from clearbook.projections.views.view import View
from clearbook.reading import queries
from clearbook.web.cursors import Cursor


class ReportPage(NamedTuple, Generic[R]):
    rows: list[R]
    next: Cursor | None


def read_page(report: Report[R], view: View, query: Query, limit: int, skip: int = 0) -> ReportPage[R]:
    # One row more than the page holds tells whether another page follows.
    rows = queries.run(report, view, replace(query, limit=skip + limit + 1), at_once=limit + 1)
    found = list(islice(rows, skip, None))
    following = Cursor(view.known_at, found[limit - 1][0]) if len(found) > limit else None
    return ReportPage([row for _, row in found[:limit]], following)
