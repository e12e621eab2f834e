"""One page of a report."""

from itertools import islice
from typing import Generic, NamedTuple

from clearbook import queries
from clearbook.projections.reports.base import Query, R, Report
from clearbook.projections.view import View
from clearbook.web.cursors import Cursor

#: In a page of the API.
USUAL_ROWS, MOST_ROWS = 1000, 5000


class Page(NamedTuple, Generic[R]):
    rows: list[R]
    next: Cursor | None


def read_page(report: Report[R], view: View, query: Query, limit: int) -> Page[R]:
    found = list(islice(queries.run(report, view, query, at_once=limit + 1), limit + 1))
    following = Cursor(view.known_at, found[limit - 1][0]) if len(found) > limit else None
    return Page([row for _, row in found[:limit]], following)
