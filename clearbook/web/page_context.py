"""One page being made: its view of the books, and the tables that it shows of them."""

from collections.abc import Callable, Collection, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from typing import Any, TypeVar

from starlette.requests import Request
from starlette.responses import Response

from clearbook.domain.money import exactly
from clearbook.projections import log
from clearbook.projections.reports.base import Query, R, Report
from clearbook.projections.view import View
from clearbook.web.cache import Memory
from clearbook.web.cursors import Cursor, write_cursor
from clearbook.web.paging import Page, read_page
from clearbook.web.parameters import PAST, Question, filters_of
from clearbook.web.rendering import Links, local_path, render
from clearbook.web.tables import Sheet, sheet

T = TypeVar("T")

ROWS_IN_A_LIST = 50
ROWS_IN_A_SECTION = 10


class Visit:
    def __init__(self, question: Question, view: View, cursor: Cursor | None) -> None:
        self.question, self.view, self.cursor = question, view, cursor
        self.links = Links(question.request)
        self._recorded_at = self._time_of(view.known_at)

    def _time_of(self, position: int) -> datetime | None:
        return next((log.to_time(each.recorded_at) for each in log.at(self.view.db, [position])), None)

    def recall(self, key: Hashable, work_out: Callable[[], T], settled_at: int | None = None) -> T:
        """`settled_at` is a position after which nothing in the view has changed the answer."""

        def worked_out() -> T:
            with exactly():
                return work_out()

        request, view = self.question.request, self.view
        memory: Memory = request.app.state.memory
        # With the time, since a ledger restored from a backup gives a position out again.
        known = (view.known_at, self._recorded_at) if settled_at is None else (settled_at, self._time_of(settled_at))
        return memory.recall((known, view.as_of, view.restated, request.state.token.accounts, key), worked_out)

    def page(self, report: Report[R], query: Query, limit: int) -> Page[R]:
        return self.recall((report.name, query, limit), lambda: read_page(report, self.view, query, limit))

    def section(self, title: str, report: Report[Any], query: Query, without: Collection[str] = ()) -> Sheet:
        """The first rows, with a link to the rest."""
        page = self.page(report, query, ROWS_IN_A_SECTION)
        return self.excerpt(title, report, page.rows, query, without, complete=page.next is None)

    def excerpt(
        self,
        title: str,
        report: Report[R],
        rows: list[R],
        query: Query,
        without: Collection[str] = (),
        complete: bool = False,
    ) -> Sheet:
        filters = {"account": query.account, "code": query.code}
        more = None if complete else self.links.to(f"/{report.name}", filters)
        return replace(sheet(title, report.row, rows, self.links, without), csv=self.csv(report, filters), more=more)

    def listing(self, title: str, report: Report[Any], without: Collection[str] = ()) -> dict[str, Any]:
        """The page of a report that the address asks for, with the ways to its other pages."""
        page = self.page(report, self.question.query(self.cursor), ROWS_IN_A_LIST)
        filters = {name: self.question.given.get(name) for name in filters_of(report)}
        path = f"/{report.name}"
        return {
            "sheet": replace(sheet(title, report.row, page.rows, self.links, without), csv=self.csv(report, filters)),
            "first": self.cursor and self.links.to(path, filters),
            "next": page.next and self.links.to(path, filters | {"cursor": write_cursor(report, page.next)}),
        }

    def csv(self, report: Report[Any], filters: dict[str, str | None]) -> str:
        return self.pinned(f"/{report.name}.csv", filters)

    def pinned(self, path: str, parameters: dict[str, Any]) -> str:
        """An address that gives these very figures, whatever is booked later."""
        return self.links.to(path, parameters | {"known_at": self.view.known_at})

    def render(self, template: str, **context: Any) -> Response:
        request = self.question.request
        link = self.pinned(local_path(request), self.question.given)
        known = {"position": self.view.known_at, "time": self._recorded_at, "link": link}
        return render(request, template, known=known, **context)


@contextmanager
def visiting(request: Request, *parameters: str, paged: Report[Any] | None = None) -> Iterator[Visit]:
    question = Question(request, [*parameters, *([*filters_of(paged), "cursor"] if paged else []), *PAST])
    cursor = question.cursor(paged) if paged else None
    with question.viewing(cursor) as view:
        yield Visit(question, view, cursor)
