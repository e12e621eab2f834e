"""Where the books left their usual course: a series that did not settle, notice that was waived, an undone ingest."""

import datetime as dt

import msgspec

from clearbook.domain.days import day_of
from clearbook.domain.records.models import Resolution
from clearbook.domain.records.parsing import parse
from clearbook.infrastructure.log.horizon import undos
from clearbook.infrastructure.log.loading import series_codes
from clearbook.projections.reports.base import Keyed, Query
from clearbook.projections.reports.exceptions.row import ExceptionRow, in_order
from clearbook.projections.views.view import View, Where


def overdue_series(view: View, query: Query, first: dt.date) -> Keyed[ExceptionRow]:
    """Dated the settlement day, for as long as the series is not settled."""
    sql = f"SELECT slot FROM sessions WHERE slot <= ? AND {view.horizon.sql()} ORDER BY slot DESC LIMIT 1"
    rows = []
    for (latest,) in view.db.rows(sql, (view.last_slot,)):
        for code in [query.code] if query.code else series_codes(view.db, view.horizon):
            last = next(view.sessions(code, view.last_slot + 1), None)
            series = None if last and last.status == "settled" else view.series(code)
            day = view.terms(series).settlement_day if series else None
            if day and first <= day < day_of(latest) and view.bought(None, code):
                message = (
                    f"{code} was to settle on {day} and still has open contracts, "
                    f"though a session of {day_of(latest)} is booked"
                )
                rows.append(ExceptionRow(day, "overdue_series", code, None, message))
    return in_order(rows)


def waived(view: View, query: Query, first: dt.date) -> Keyed[ExceptionRow]:
    """As booked, a correction can add such a row to a past day, but it takes none away."""
    where = Where().add(f"""records LIKE '%"waiver"%' AND {view.horizon.sql()}""").add("code = ?", query.code)
    where.add("booked_on <= ?", view.corrected_by)
    rows = set()
    for code, booked_on, text in view.db.rows(
        f"SELECT code, booked_on, records FROM terms WHERE {where}", where.parameters
    ):
        for each in map(parse, msgspec.json.decode(text)):
            if isinstance(each, Resolution) and each.waiver and first <= each.effective <= view.as_of:
                known_on = max(each.effective, dt.date.fromisoformat(booked_on) if booked_on else dt.date.min)
                series = (view if view.restated else view.on(known_on)).series(code)
                if series and each in series.resolutions:
                    message = (
                        f"resolution {each.id}, published on {each.published}, "
                        f"was booked with its notice waived: {each.waiver}"
                    )
                    rows.add(ExceptionRow(each.effective, "waived", code, None, message))
    return in_order(rows)


def undone(view: View, query: Query, first: dt.date) -> Keyed[ExceptionRow]:
    """Dated as the ingest's last event. A reason is free text, which may speak of other accounts."""
    rows = []
    for undo in undos(view.db, view.position):
        reason = f": {undo.event.reason}" if view.scope is None else ""
        for each in undo.event.ingests:
            if first <= each.date <= view.as_of:
                message = f"ingest {each.position} was undone at position {undo.own.last}{reason}"
                rows.append(ExceptionRow(each.date, "undone", None, None, message))
    return in_order(rows)
