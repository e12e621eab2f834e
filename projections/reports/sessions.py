import datetime as dt
from collections import Counter
from decimal import Decimal
from heapq import merge
from operator import itemgetter
from typing import cast

from msgspec import Struct

from clearbook.domain.days import SESSION_PHASES, START, slot
from clearbook.domain.obligation import Corrected
from clearbook.domain.records.fields import END
from clearbook.domain.series import SessionCleared
from clearbook.infrastructure.log.loading import load_series, series_codes
from clearbook.infrastructure.stores.sql import Where
from clearbook.projections.reports.base import Keyed, Query, Report
from clearbook.projections.tables.definitions import AS_BOOKED, BOTH
from clearbook.projections.views import spans
from clearbook.projections.views.view import View


class SessionRow(Struct, frozen=True):
    """Each clearing session: its price and terms, the contracts traded since the one before, and the open interest."""

    date: dt.date
    session: str
    code: str
    price: Decimal
    tick_value: Decimal
    initial_margin: Decimal | None
    funding: Decimal | None
    #: These two are empty for a reader of some accounts.
    volume: int | None
    open_interest: int | None


def _rows(view: View, query: Query) -> Keyed[SessionRow]:
    first = max(slot(query.since, START) if query.since else 0, query.start(1)[0] or 0)
    codes = [query.code] if query.code else series_codes(view.db, view.horizon)
    return merge(*(_of_series(view, code, first) for code in codes), key=itemgetter(0))


def _of_series(view: View, code: str, first: int) -> Keyed[SessionRow]:
    """A session marks every open obligation, so what it marks beyond what the one before left open is new."""
    sessions: list[SessionCleared] = []
    for each in view.sessions(code, view.last_slot + 1):
        sessions.append(each)
        if each.slot < first and each.session == "evening":
            break
    sees_all, open, counted_to = view.scope is None, 0, 0
    transfers = _transfers(view, code) if sessions and sees_all else []
    corrected = _corrected(view, code, sessions[-1].date) if sessions and sees_all else Counter()
    for each in reversed(sessions):
        volume = 0
        if each.session in ("intraday", "evening") and sees_all:
            marked = (_marked(view, each) + corrected[each.slot]) // 2
            volume = marked - open - sum(count for at, count in transfers if counted_to < at < each.slot)
            open, counted_to = each.open_interest if each.session == "evening" else marked, each.slot
        if each.slot >= first:
            figures = (
                each.price,
                each.tick_value,
                each.initial_margin,
                each.funding if each.session == "evening" else None,
            )
            market = (volume, each.open_interest) if sees_all else (None, None)
            yield (each.slot, code, each.resolution or ""), SessionRow(each.date, each.session, code, *figures, *market)


def _marked(view: View, session: SessionCleared) -> int:
    """How many contracts it marked, on both sides: as it was booked or, if all corrections count, after them."""
    where = Where("code = ? AND slot = ? AND counted <> ?", session.code, session.slot, AS_BOOKED)
    where.add("counted = ?", BOTH if view.corrected_by < END.isoformat() else None)
    return int(view.rows("SUM(contracts)", "margin", where)[0][0] or 0)


def _corrected(view: View, code: str, first: dt.date) -> Counter[int]:
    """By slot: what its corrections add to that, in a view that may leave out later ones.

    Their events are read, because the table of margin sums an ingest's corrections together whatever their dates.
    """
    where, added = Where("code = ? AND booked_on BETWEEN ? AND ?", code, first, view.corrected_by), Counter[int]()
    for (day,) in view.rows("DISTINCT booked_on", "terms", where) if view.corrected_by < END.isoformat() else ():
        of_day = spans.of_day(view, code, dt.date.fromisoformat(day))
        for stored in spans.obligation_events(view, code, of_day, [Corrected.type], None):
            for each in cast(Corrected, stored.event()).postings():
                if each.kind in ("intraday", "evening"):
                    added[slot(each.date, SESSION_PHASES[each.kind])] += each.contracts
    return added


def _transfers(view: View, code: str) -> list[tuple[int, int]]:
    """The slot and the contracts of each. They are no trades, and so no volume."""
    where = Where("type = 'trade' AND identity > ? AND identity < ?", f"{code} ", f"{code}!")
    if not view.rows("1", "records", where, "LIMIT 1"):
        return []
    series = load_series(view.db, code, view.horizon, dt.date.fromisoformat(view.corrected_by))
    return [(slot(each.record.date, START), abs(each.record.position)) for each in series.in_force("transfer")]


SESSIONS = Report("sessions", SessionRow, ("code", "since"), (int, str, str), _rows, "--code BR-9.12 --period 2012-09")
