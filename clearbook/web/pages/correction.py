"""A correction: who booked it and why, the record before and after, and whose money it moved."""

from decimal import Decimal

from fastapi import APIRouter, Request
from msgspec import Struct
from starlette.responses import Response

from clearbook.domain.codes import MARKET
from clearbook.domain.records import fields
from clearbook.domain.records.fields import END
from clearbook.projections import search
from clearbook.projections.reports.base import Query
from clearbook.projections.reports.corrections import CORRECTIONS, CorrectionRow
from clearbook.projections.views.corrections import correction_named
from clearbook.projections.views.view import View
from clearbook.reading import queries
from clearbook.web.errors import missing
from clearbook.web.labels import compared_fields
from clearbook.web.page_context import open_page

router = APIRouter()

_MOST_ACCOUNTS = 300


class Moved(Struct, frozen=True):
    account: str
    amount: Decimal


@router.get("/corrections/{id:path}")
def correction(request: Request, id: str) -> Response:
    with open_page(request, "name") as context:
        id = id or context.parameters.required("name")
        # A figure leads here from any view, so a correction is shown even if it is later than the view's day.
        view = context.view.on(END)
        if (row := context.cached(("correction", id), lambda: _find(view, id))) is None:
            raise missing("correction")
        moved = [Moved(account, amount) for account, amount in row.moved.items()]
        moved.sort(key=lambda each: (each.account != MARKET, each.amount.copy_abs()), reverse=True)
        return context.render(
            "correction.html",
            title=f"Correction {row.id}",
            row=row,
            is_later=row.date > context.view.as_of,
            checked=view.ingest_of(correction_named(view, row.id).position).checked,
            fields=compared_fields(row.was, row.now),
            moved=context.plain_table("Money moved", Moved, moved[:_MOST_ACCOUNTS]),
            left_out=len(moved[_MOST_ACCOUNTS:]),
            downloads=context.downloads("/corrections", {"from": row.date, "as_of": row.date, "code": row.code}),
        )


def _find(view: View, id: str) -> CorrectionRow | None:
    try:
        day = search.correction_dates(view, [id := fields.name(id)]).get(id)
    except ValueError:
        return None
    rows = queries.run(CORRECTIONS, view, Query(since=day), at_once=1) if day else ()
    return next((row for _, row in rows if row.id == id), None)
