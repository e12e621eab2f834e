"""Where the books left their usual course: a shortfall, an unsettled series, an odd resolution, an undo."""

import datetime as dt
from collections.abc import Callable

from clearbook.domain.days import day_of
from clearbook.domain.doubts import early_ground
from clearbook.domain.records.models import Listing, Resolution
from clearbook.infrastructure.log.horizon import undos
from clearbook.infrastructure.log.loading import series_codes
from clearbook.infrastructure.log.lookups import last_session
from clearbook.infrastructure.stores.sql import Where
from clearbook.projections.reports.base import Keyed, Query
from clearbook.projections.reports.exceptions.row import ExceptionRow, in_order, keyed
from clearbook.projections.reports.seals import SEALS
from clearbook.projections.views.shortfalls import Funded, at_ends_of_days, session_slots
from clearbook.projections.views.view import View


def overdue_series(view: View, query: Query, first: dt.date) -> Keyed[ExceptionRow]:
    """Dated the settlement day, for as long as the series is not settled."""
    rows = []
    if latest := last_session(view.db, view.horizon, view.as_of):
        for code in [query.code] if query.code else series_codes(view.db, view.horizon):
            last = next(view.sessions(code, view.last_slot + 1), None)
            series = None if last and last.status == "settled" else view.series(code)
            day = view.terms(series).settlement_day if series else None
            if day and first <= day < latest and view.bought(None, code):
                message = (
                    f"{code} was to settle on {day} and still has open contracts, "
                    f"though a session of {latest} is booked"
                )
                rows.append(ExceptionRow(day, "overdue_series", code, None, message))
    return in_order(rows)


def waived(view: View, query: Query, first: dt.date) -> Keyed[ExceptionRow]:
    def message(each: Resolution, _: Listing) -> str | None:
        return each.waiver and (
            f"resolution {each.id}, published on {each.published}, was booked with its notice waived: {each.waiver}"
        )

    return _of_resolutions(view, query, first, "waived", message)


def early_grounds(view: View, query: Query, first: dt.date) -> Keyed[ExceptionRow]:
    return _of_resolutions(view, query, first, "early_ground", early_ground)


def lifted_seals(view: View, query: Query, first: dt.date) -> Keyed[ExceptionRow]:
    rows = []
    for _, seal in SEALS.run(view, Query(since=first)):
        if seal.status == "lifted":
            who = f" by {seal.lifted_by}" if seal.lifted_by else ""
            why = f": {seal.lifted_reason}" if seal.lifted_reason else ""
            message = f"the seal at position {seal.position} was lifted{who} at position {seal.lifted_position}{why}"
            rows.append(ExceptionRow(seal.date, "seal_lifted", None, None, message))
    return in_order(rows)


def shortfalls(view: View, query: Query, first: dt.date) -> Keyed[ExceptionRow]:
    """At the end of each day with a session."""
    funded = Funded(view, query.accounts(view))
    days = sorted(set(map(day_of, session_slots(view, first)))) if funded.accounts else []
    for day, account, balance, required, lacking in at_ends_of_days(view, funded, days):
        message = f"the balance of {balance} is {lacking} short of the required {required}"
        yield keyed(ExceptionRow(day, "shortfall", None, account, message), account)


def _of_resolutions(
    view: View, query: Query, first: dt.date, kind: str, message: Callable[[Resolution, Listing], str | None]
) -> Keyed[ExceptionRow]:
    """Dated as each takes effect. As booked, a correction can add such a row to a past day, but it takes none away."""
    rows = set()
    for (code,) in view.rows("DISTINCT code", "records", Where("type = 'resolution'").add("code = ?", query.code)):
        for corrected_on, records in view.terms_records(code):
            for each in records:
                if isinstance(each, Resolution) and first <= each.effective <= view.as_of:
                    known_on = max(each.effective, corrected_on or dt.date.min)
                    series = (view if view.restated else view.on(known_on)).series(code)
                    if series and each in series.resolutions and (text := message(each, series.listing)):
                        rows.add(ExceptionRow(each.effective, kind, code, None, text))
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
