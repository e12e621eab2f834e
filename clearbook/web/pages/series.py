"""A series: its terms, its prices and open interest, what changed it, and its delivery."""

from datetime import date
from itertools import islice

from fastapi import APIRouter, Request
from msgspec import Struct
from starlette.responses import Response

from clearbook.domain.records.fields import END
from clearbook.domain.records.models import Resolution
from clearbook.domain.reference.contract import ROUBLES
from clearbook.domain.reference.terms import Change, Terms
from clearbook.projections.reports.base import Query
from clearbook.projections.reports.charges import CHARGES
from clearbook.projections.reports.concentration import CONCENTRATION
from clearbook.projections.reports.deliveries import DELIVERIES
from clearbook.projections.reports.positions import POSITIONS
from clearbook.projections.reports.series import SERIES
from clearbook.projections.views.present import present_terms
from clearbook.projections.views.view import SeriesState, View
from clearbook.reading import queries
from clearbook.web.charts import Chart, Shares, chart, shares_chart
from clearbook.web.errors import missing
from clearbook.web.labels import shown, words
from clearbook.web.page_context import PageContext, open_page
from clearbook.web.pages.overview import recent_charges
from clearbook.web.standing import present_row
from clearbook.web.tables import page_table

router = APIRouter()

_SESSIONS_CHARTED = 250
_AMENDABLE = ("lot", "tick", "tick_value", "rounding", "expiry", "final_cap")


class Notice(Struct, frozen=True):
    effective: date
    published: date
    notice: str
    ground: str | None
    clause: str | None
    changes: str


@router.get("/series/{code}")
def series(request: Request, code: str) -> Response:
    with open_page(request) as context:
        view, found = context.view, context.rows(SERIES, Query(code=code), 1).rows
        if not found or (state := view.series(found[0].code)) is None:
            raise missing("series", context.hints(SERIES, Query(code=code)))
        row, terms = present_row(view, found[0]), present_terms(view, state)
        own = Query(code=row.code)
        # A change is of interest from the day on which it is published, though it takes effect later.
        changes = [each for each in view.on(END).terms(state).changes if each.published <= view.as_of]
        charges = context.cached(("charges of a series", own), lambda: recent_charges(view, own))
        tables = [context.excerpt("Recent charges", CHARGES, charges, own, ["code"], complete=not charges)]
        if row.status != "settled":
            tables.insert(0, context.section("Positions", POSITIONS, own, ["code"]))
        elif terms.contract.is_delivered:
            tables.insert(0, context.section("Delivery", DELIVERIES, own, ["code"]))
        return context.render(
            "series.html",
            title=row.code,
            row=row,
            state=state,
            terms=terms,
            tick_value=_tick_value(state, terms),
            coming=min((each.effective for each in changes if each not in terms.changes), default=None),
            shares=context.cached(("shares", own), lambda: _shares(context, row.code)),
            charts=context.cached(("series", own), lambda: _charts(view, row.code)),
            notices=page_table(
                "Resolutions and amendments", Notice, [_notice(each, terms) for each in changes], context.links
            ),
            tables=tables,
        )


def _charts(view: View, code: str) -> list[Chart]:
    sessions = list(islice(view.sessions(code, view.last_slot + 1), _SESSIONS_CHARTED))
    closing = {each.date: each for each in reversed(sessions)}
    charts = [chart("Settlement price", "line", {day: each.price for day, each in closing.items()})]
    if view.scope is None:  # It is a total over every account.
        interest = {day: each.open_interest for day, each in closing.items()}
        charts.append(chart("Open interest, contracts", "bars", interest))
    return [*filter(None, charts)]


def _tick_value(state: SeriesState, terms: Terms) -> str:
    """A session may give a tick value of its own, and that of a listing with its own terms lasts only until then."""
    stated, last = f"{shown(terms.tick_value)} {terms.contract.tick_currency}", state.last
    if last is None or (terms.contract.tick_currency == ROUBLES and last.tick_value == terms.tick_value):
        return stated
    paid = f"{shown(last.tick_value)} {ROUBLES} at the last session"
    return paid if state.listing.has_own_terms else f"{stated} ({paid})"


def _shares(context: PageContext, code: str) -> Shares | None:
    rows = [row for _, row in queries.run(CONCENTRATION, context.view, Query(code=code))]
    return shares_chart(rows, context.names)


def _notice(change: Change, terms: Terms) -> Notice:
    clause: str | None
    if isinstance(change, Resolution):
        ground, clause = words(change.ground), terms.contract.wording.powers[change.ground].clause or None
        names = change.changes + (["pay_difference"] if "settlement_price" in change.changes else [])
    else:
        ground, clause, names = None, terms.contract.wording.clauses.get("amendment"), change.stated(*_AMENDABLE)
    changes = "; ".join(f"{words(name)}: {shown(getattr(change, name))}" for name in names)
    return Notice(change.effective, change.published, f"{words(change.type)} {change.id}", ground, clause, changes)
