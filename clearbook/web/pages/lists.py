"""A page and the downloads for each report."""

from collections.abc import Callable
from typing import Any

from fastapi import APIRouter, Request
from starlette.responses import Response

from clearbook.projections.reports import REPORTS
from clearbook.projections.reports.base import Report
from clearbook.projections.reports.charge_details import GROUNDS
from clearbook.projections.reports.charges import CHARGES
from clearbook.web import downloads, labels
from clearbook.web.page_context import Visit, visiting
from clearbook.web.parameters import PAST, Question, filters_of

router = APIRouter()


def list_page(visit: Visit, report: Report[Any], template: str = "list.html", **context: Any) -> Response:
    title = labels.title(report.name)
    about = {"summary": report.summary, "filters": filters_of(report), "kinds": report.kinds}
    return visit.render(template, title=title, **about, **visit.listing(title, report), **context)


def _page_of(report: Report[Any]) -> Callable[[Request], Response]:
    def page(request: Request) -> Response:
        with visiting(request, paged=report) as visit:
            return list_page(visit, report)

    return page


def _download_of(report: Report[Any], format: str) -> Callable[[Request], Response]:
    def download(request: Request) -> Response:
        return downloads.download_report(Question(request, [*filters_of(report), *PAST]), report, format)

    return download


for _report in (*REPORTS.values(), GROUNDS):
    for _format in downloads.MEDIA_TYPES:
        router.get(f"/{_report.name}.{_format}")(_download_of(_report, _format))
    if _report not in (CHARGES, GROUNDS):
        router.get(f"/{_report.name}")(_page_of(_report))
