"""The part of a long list that an address asks for, and the ways to its other parts."""

from typing import Any, NamedTuple

from clearbook.projections.reports.base import Query, R, Report
from clearbook.web.cursors import Cursor, write_cursor
from clearbook.web.page_context import PageContext
from clearbook.web.rendering import local_path

ROWS_IN_A_LIST = 50


class Pager(NamedTuple):
    #: The numbers of the first and last rows shown; None if the address does not say where it stands in the list.
    shown: tuple[int, int] | None
    first: str | None
    previous: str | None
    next: str | None


def paged(context: PageContext, report: Report[R], query: Query, cursor: Cursor | None) -> tuple[list[R], Pager]:
    """Pages count rows, so that they can go back. Each keeps the first one's position, so an ingest moves no row."""
    start = cursor or Cursor(context.view.known_at, ())
    page = context.rows(report, query, ROWS_IN_A_LIST, start.skip)

    def link(to: Cursor | None) -> str:
        parameters: dict[str, Any] = context.parameters.values | {"cursor": to and write_cursor(report, to)}
        return context.links.to(local_path(context.parameters.request), parameters)

    first = cursor and link(None)
    if start.after:  # A cursor of the API names a row by its key.
        return page.rows, Pager(None, first, None, page.next and link(page.next))
    previous = link(start._replace(skip=max(0, start.skip - ROWS_IN_A_LIST))) if start.skip else None
    following = page.next and link(start._replace(skip=start.skip + ROWS_IN_A_LIST))
    return page.rows, Pager((start.skip + 1, start.skip + len(page.rows)), previous and first, previous, following)
