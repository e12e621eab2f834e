"""Records that look like slips, other than sessions, which store their own notes."""

import datetime as dt
from collections import defaultdict
from itertools import pairwise

from clearbook.domain.days import DAY
from clearbook.domain.doubts import delivery_doubts, large_changes
from clearbook.domain.records.fields import END
from clearbook.domain.records.models import Delivery, Quote, type_names
from clearbook.domain.reference.lookups import moment_of
from clearbook.domain.reference.terms import terms_on
from clearbook.domain.series import Series
from clearbook.infrastructure.log.loading import load_series
from clearbook.infrastructure.stores.sql import Where
from clearbook.projections.reports.base import Keyed, Query
from clearbook.projections.reports.exceptions.row import ExceptionRow, in_order
from clearbook.projections.views.backdating import backdated
from clearbook.projections.views.view import View


def large_changes_of_quotes(view: View, query: Query, first: dt.date) -> Keyed[ExceptionRow]:
    names = [(type, name) for type in type_names(Quote) for name in _quoted_names(view, type)]
    corrected_on = _days_of_corrections(view) if names and not view.restated else []
    # Between two corrections the same values are in force.
    bounds = [first, *(day for day in corrected_on if first < day <= view.as_of), view.as_of + DAY]
    rows = []
    for since, until in pairwise(bounds):
        reference = view.on(until - DAY).reference
        for type, name in names:
            for quote, message in large_changes(reference, type, name, since, until - DAY):
                rows.append(ExceptionRow(moment_of(quote).date(), "large_move", None, None, message))
    return in_order(rows)


def _quoted_names(view: View, type: str) -> set[str]:
    """An identity is a name, a date and one word more. The index leads from each name straight to the next."""
    names, after = set(), ""
    while found := view.db.rows(
        "SELECT identity FROM records WHERE type = ? AND identity > ? ORDER BY identity LIMIT 1", (type, after)
    ):
        name, _, _ = found[0][0].rsplit(" ", 2)
        names.add(name)
        after = max(f"{name} {END}~", found[0][0])
    return names


def _days_of_corrections(view: View) -> list[dt.date]:
    """Those of corrections that belong to no series."""
    days = view.rows("DISTINCT date", "records", Where("type = 'correction' AND code = ''"))
    return sorted(dt.date.fromisoformat(day) for (day,) in days)


def doubtful_deliveries(view: View, query: Query, first: dt.date) -> Keyed[ExceptionRow]:
    # A record's own date is no guide, since the settlement day can move after it is booked.
    where = Where("type = 'delivery'").add("code = ?", query.code)
    accounts, rows = query.accounts(view), []
    for (code,) in view.rows("DISTINCT code", "records", where):
        state = view.series(code)
        if state and state.last and state.last.session == "delivery" and state.last.date < first:
            continue
        series = load_series(view.db, code, view.horizon)
        day = series.listing and terms_on(END, series.listing, series.resolutions, view.reference).settlement_day
        if series.last and series.last.session == "delivery":  # An earlier edition may have chosen another day.
            day = series.last.date
        if day and first <= day <= view.as_of:
            series = series if view.restated else load_series(view.db, code, view.horizon, corrected_by=day)
            rows += _doubts(view.on(day), series, accounts)
    return in_order(rows)


def _doubts(view: View, series: Series, accounts: list[str] | None) -> list[ExceptionRow]:
    reports: dict[str, list[Delivery]] = defaultdict(list)
    for each in series.in_force("delivery"):
        if accounts is None or each.record.account in accounts:
            reports[each.record.account].append(each.record)
    if series.listing is None:
        return []
    basket = terms_on(END, series.listing, series.resolutions, view.reference).deliverables
    doubts = ((account, message) for account, own in reports.items() for message in delivery_doubts(own, basket))
    return [ExceptionRow(view.as_of, "doubtful_delivery", series.id, account, message) for account, message in doubts]


def backdated_money(view: View, query: Query, first: dt.date) -> Keyed[ExceptionRow]:
    found = [each for each in backdated(view, query.accounts(view), first) if query.code in (None, each.code)]
    corrected, rows = _corrected_money(view) if found else {}, []
    for _, day, type, id, code, account, session in found:
        if corrected.get((type, id), END + DAY) > (END if view.restated else day):
            message = f"{type} {id} is dated {day}, but a session of {session} had been booked before it"
            rows.append(ExceptionRow(day, "backdated", code or None, account, message))
    return in_order(rows)


def _corrected_money(view: View) -> dict[tuple[str, str], dt.date]:
    """By type and id: the date of the first correction of collateral, a charge or a fee."""
    where = Where("type IN ('collateral', 'charge', 'fee') AND account = ''")
    rows = view.rows("type, identity, MIN(date)", "records", where, "GROUP BY 1, 2")
    return {(type, id): dt.date.fromisoformat(day) for type, id, day in rows}
