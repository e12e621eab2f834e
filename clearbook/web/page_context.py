"""One page being made: its view of the books, and the tables that it shows of them."""

from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from typing import Any, TypeVar

from starlette.requests import Request
from starlette.responses import Response

from clearbook.domain.money import exactly
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.stores.times import to_time
from clearbook.projections import search
from clearbook.projections.corrected_rows import corrected_rows
from clearbook.projections.reports.base import Query, R, Report
from clearbook.projections.reports.charges import CHARGES
from clearbook.projections.reports.series import SeriesRow
from clearbook.projections.views.view import View
from clearbook.reading import queries
from clearbook.web.cache import AnswerCache
from clearbook.web.cursors import Cursor
from clearbook.web.downloads import MEDIA_TYPES
from clearbook.web.hints import Hint, for_page
from clearbook.web.mentions import Mentions
from clearbook.web.paging import ReportPage, read_page
from clearbook.web.parameters import PAST, Parameters
from clearbook.web.rendering import Links, local_path, render
from clearbook.web.standing import present_row, standing_of, undone_since
from clearbook.web.tables import PageTable, page_table, with_corrections_linked, with_names

T = TypeVar("T")

ROWS_IN_A_SECTION = 10


class PageContext:
    def __init__(self, parameters: Parameters, view: View) -> None:
        self.parameters, self.links = parameters, Links(parameters.request)
        self._view_asked_for = view
        #: At the end of the day. A time of day follows the reader from page to page, though few reports take one.
        self.view = view if view.time is None else view.on(view.as_of)
        self._recorded_at = self._time_of(view.known_at)

    def _time_of(self, position: int) -> datetime | None:
        return next((to_time(each.recorded_at) for each in reading.at(self.view.db, [position])), None)

    def view_for(self, report: Report[Any]) -> View:
        return self._view_asked_for if report.takes_time else self.view

    def cached(self, key: Hashable, work_out: Callable[[], T], settled_at: int | None = None) -> T:
        """Works an answer out once for each view. After position `settled_at`, nothing in the view has changed it."""

        def worked_out() -> T:
            with exactly():
                return work_out()

        request, view = self.parameters.request, self._view_asked_for
        cache: AnswerCache = request.app.state.cache
        # With the time, since a ledger restored from a backup gives a position out again.
        known = (view.known_at, self._recorded_at) if settled_at is None else (settled_at, self._time_of(settled_at))
        in_view = known, view.as_of, view.time, view.restated, request.state.token.accounts
        return cache.recall((in_view, key), worked_out)

    def rows(self, report: Report[R], query: Query, limit: int, skip: int = 0) -> ReportPage[R]:
        view = self.view_for(report)
        key = (report.name, query, limit, skip)
        return self.cached(key, lambda: read_page(report, view, query, limit, skip), self.settled_at(report))

    def settled_at(self, report: Report[Any]) -> int | None:
        """Most ingests charge no one, so what was worked out of the charges outlasts them."""
        return search.last_charge(self.view) if report.name == CHARGES.name else None

    def hints(self, report: Report[Any], query: Query) -> list[Hint]:
        told = self.cached(("hints", report.name, query), lambda: queries.hints(report, self.view_for(report), query))
        return list(for_page(told, self.links))

    def names(self, accounts: Collection[str]) -> dict[str, str | None]:
        """What the register calls those of these accounts that the reader may see."""
        register, day = self.view.register, self.view.as_of
        register.load(seen := [each for each in accounts if self.view.may_name(each)])
        return {each: entry.name if (entry := register.on(each, day)) else None for each in seen}

    @property
    def mentions(self) -> Mentions:
        return Mentions(lambda ids: search.visible_corrections(self.view, ids), self.links.correction)

    def plain_table(self, title: str, kind: type[R], rows: Sequence[R], without: Collection[str] = ()) -> PageTable:
        """For rows of any kind. It has no downloads."""
        table = page_table(title, kind, rows, self.links, without, corrected_rows(self.view, rows))
        return with_corrections_linked(with_names(table, self.names), rows, self.mentions)

    def table(
        self,
        title: str,
        report: Report[R],
        rows: Sequence[R],
        filters: Mapping[str, object],
        without: Collection[str] = (),
    ) -> PageTable:
        """The rows, with the corrected ones marked, and links that download all the rows that the filters give."""
        shown: Sequence[Any] = [present_row(self.view, row) if isinstance(row, SeriesRow) else row for row in rows]
        table = self.plain_table(title, report.row, shown, without)
        return replace(table, downloads=self.downloads(f"/{report.name}", filters, report.takes_time))

    def section(self, title: str, report: Report[Any], query: Query, without: Collection[str] = ()) -> PageTable:
        """The first rows, with a link to the rest."""
        page = self.rows(report, query, ROWS_IN_A_SECTION)
        return self.excerpt(title, report, page.rows, query, without, complete=page.next is None)

    def excerpt(
        self,
        title: str,
        report: Report[R],
        rows: list[R],
        query: Query,
        without: Collection[str] = (),
        complete: bool = False,
    ) -> PageTable:
        filters = {"account": query.account, "under": query.under, "code": query.code}
        more = None if complete else self.links.to(f"/{report.name}", filters)
        return replace(self.table(title, report, rows, filters, without), more=more)

    def downloads(self, path: str, parameters: Mapping[str, object], takes_time: bool = False) -> dict[str, str]:
        """The address of each format of download."""
        if self._view_asked_for.time is not None and not takes_time:
            parameters = {**parameters, "as_of": self.view.as_of}
        return {format.upper(): self.pinned(f"{path}.{format}", parameters) for format in MEDIA_TYPES}

    def pinned(self, path: str, parameters: Mapping[str, object]) -> str:
        """An address that gives these very figures, whatever is booked later."""
        return self.links.to(path, {**parameters, "known_at": self.view.known_at})

    def render(self, template: str, **values: Any) -> Response:
        request = self.parameters.request
        link = self.pinned(local_path(request), self.parameters.values)
        known = {
            "position": self.view.known_at,
            "time": self._recorded_at,
            "link": link,
            "standing": self.cached("standing", lambda: standing_of(self._view_asked_for)),
            # Never remembered, since it is the one thing about a position that can change.
            "undone": undone_since(self.view),
        }
        return render(request, template, known=known, time_of_day=self._view_asked_for.time, **values)


@contextmanager
def open_page(request: Request, *allowed: str) -> Iterator[PageContext]:
    """For a page that takes these parameters besides the view of the past."""
    with open_page_at(Parameters(request, [*allowed, *PAST]), None) as context:
        yield context


@contextmanager
def open_page_at(parameters: Parameters, cursor: Cursor | None) -> Iterator[PageContext]:
    with parameters.viewing(cursor) as view:
        yield PageContext(parameters, view)
