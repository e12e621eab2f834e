"""The business day at which a view's books stand, for a view that names no date or a later one."""

from datetime import date

from clearbook.domain.records.fields import END
from clearbook.domain.records.models import AccountRecord, type_names
from clearbook.domain.reference.terms import Terms, terms_on
from clearbook.infrastructure.log.lookups import last_session, last_trade
from clearbook.infrastructure.stores.sql import Where
from clearbook.projections.views.view import SeriesState, View


def last_session_of(view: View) -> date | None:
    return last_session(view.db, view.horizon, view.as_of)


def latest_record_after(view: View, day: date) -> date | None:
    """The date of the last trade, money or correction in the view that the reader may see, if it is after a day."""
    later = Where("date > ? AND date <= ?", day, view.as_of)
    if view.scope is not None:
        found = view.rows("MAX(date)", "standings", later.among("account", sorted(view.scope)))
        return date.fromisoformat(found[0][0]) if found[0][0] else None
    held = Where("r.position BETWEEN s.first AND s.position").among(
        "r.type || ''", [*type_names(AccountRecord), "correction"]
    )
    later.add(f"EXISTS (SELECT 1 FROM records r WHERE {held})", *held.parameters)
    days = [date.fromisoformat(each) for (each,) in view.rows("date", "spans s", later, "ORDER BY date DESC LIMIT 1")]
    latest = max([*days, last_trade(view.db, view.horizon, view.as_of) or day])
    return latest if latest > day else None


def present_day(view: View, series: SeriesState) -> date | None:
    """The view's day or, if it names none, that of the ledger's last session or of the series' last trade."""
    if view.as_of != END:
        return view.as_of
    days = last_session_of(view), last_trade(view.db, view.horizon, code=series.listing.code)
    return max(filter(None, days), default=None)


def has_begun(view: View, series: SeriesState) -> bool:
    return series.listing.first_trading_day <= (present_day(view, series) or date.min)


def present_terms(view: View, series: SeriesState) -> Terms:
    """Without the changes that have yet to take effect. A series that has not begun has those of its first day."""
    day = max(present_day(view, series) or date.min, series.listing.first_trading_day)
    return terms_on(day, series.listing, series.resolutions, view.reference)
