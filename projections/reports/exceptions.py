import datetime as dt
from decimal import Decimal
from heapq import merge
from itertools import groupby

from msgspec import Struct

from clearbook.domain.clearing.trading import outside_limit, price_band
from clearbook.domain.codes import trade_id
from clearbook.domain.days import START, day_of, phase_of, slot
from clearbook.projections.reports.balances import balances
from clearbook.projections.reports.base import Key, Keyed, Query, Report
from clearbook.projections.reports.obligation_totals import lives
from clearbook.projections.reports.trades import speaks_for_trade
from clearbook.projections.sql import batches
from clearbook.projections.view import SeriesState, View, Where

_KINDS = (
    "outside_price_limit",
    "skipped_session",
    "fx_clamped",
    "margin_capped",
    "missing_initial_margin",
    "stale_index",
    "index_overridden",
    "shortfall",
)
# It only spares reading most of a day's trades. SQLite compares them as floats, so the ends are left to the rule.
_NOT_WELL_WITHIN = "(CAST(price AS NUMERIC) <= CAST(? AS NUMERIC) OR CAST(price AS NUMERIC) >= CAST(? AS NUMERIC))"


class ExceptionRow(Struct, frozen=True):
    """What an auditor should see: trades outside the limit, skipped sessions, caps, doubtful indexes, shortfalls."""

    date: dt.date
    kind: str
    code: str | None
    account: str | None
    message: str


def _rows(view: View, query: Query) -> Keyed[ExceptionRow]:
    """Unless restated, each day is judged by the records that were in force at its end."""
    first = max(query.since or dt.date.min, dt.date.fromisoformat(query.after[0]) if query.after else dt.date.min)
    sources = []
    if query.account is None:
        sources.append(_notes(view, query, first))
    if query.account is None and query.kind in (None, "outside_price_limit"):
        sources.append(_outside_limits(view, query, first))
    if query.code is None and query.kind in (None, "shortfall"):
        sources.append(_shortfalls(view, query, first))
    return merge(*sources, key=lambda each: each[0])


def _keyed(row: ExceptionRow, within: str) -> tuple[Key, ExceptionRow]:
    return (row.date.isoformat(), row.kind, row.code or "", within), row


def _notes(view: View, query: Query, first: dt.date) -> Keyed[ExceptionRow]:
    where = Where().add("date BETWEEN ? AND ?", first, view.as_of).add(view.horizon.sql())
    where.add("code = ?", query.code).add("kind = ?", query.kind)
    if not view.restated:
        where.add("booked_on <= date")
    sql = f"SELECT date, kind, code, message, count FROM notes WHERE {where} ORDER BY 1, 2, 3, 4"
    for (text, kind, code), rows in groupby(view.db.stream(sql, where.parameters), lambda row: row[:3]):
        day = dt.date.fromisoformat(text)
        messages = [each for each, same in groupby(rows, lambda row: row[3]) if sum(row[4] for row in same) > 0]
        if kind == "skipped_session":
            # After a correction a second session may find the day skipped, and a calendar record may make it a holiday.
            messages = messages[-1:] if view.reference.days.trades(day) else []
        yield from (_keyed(ExceptionRow(day, kind, code, None, message), message) for message in messages)


def _outside_limits(view: View, query: Query, first: dt.date) -> Keyed[ExceptionRow]:
    """Worked out when asked, because a trade may be recorded before the session that sets its limit."""
    where = Where().add("slot BETWEEN ? AND ?", slot(first, START), view.last_slot)
    where.add(view.horizon.sql()).add("code = ?", query.code)
    rows = view.db.stream(f"SELECT slot, code, low, high FROM prices WHERE {where} ORDER BY slot", where.parameters)
    for day, of_day in groupby(rows, lambda row: day_of(row[0])):
        ends: dict[tuple[str, int], set[Decimal]] = {}
        for at, code, low, high in of_day:
            ends.setdefault((code, at), set()).update((Decimal(low), Decimal(high)))
        then = view.on(day)
        breached: dict[str, dict[int, SeriesState]] = {}
        for (code, at), prices in sorted(ends.items()):
            series = then.series_before(code, at)
            if series and any(_outside(series, price) for price in prices):
                breached.setdefault(code, {})[at] = series
        for code, limits in breached.items():
            yield from _breaches(then, code, limits, query.accounts(view))


def _outside(series: SeriesState, price: Decimal) -> bool:
    return outside_limit(price, series.price, series.price_limit)


def _breaches(view: View, code: str, limits: dict[int, SeriesState], accounts: list[str] | None) -> Keyed[ExceptionRow]:
    where = Where().add("code = ? AND trading_day = ?", code, view.as_of).among("account", accounts)
    lows, highs = zip(
        *filter(None, (price_band(each.price, each.price_limit) for each in limits.values())), strict=True
    )
    where.add(_NOT_WELL_WITHIN, str(max(lows)), str(min(highs)))
    for _, life in lives(view, where, priced=lambda price: any(_outside(each, price) for each in limits.values())):
        o = life.obligation
        if (series := limits.get(o.slot)) and _outside(series, o.price) and speaks_for_trade(life, accounts):
            message = (
                f"trade {trade_id(o.id)} at {o.price:f} is more than the limit of {series.price_limit:f} "
                f"from the last settlement price, {series.price:f}"
            )
            yield _keyed(ExceptionRow(view.as_of, "outside_price_limit", code, None, message), o.id)


def _shortfalls(view: View, query: Query, first: dt.date) -> Keyed[ExceptionRow]:
    where = (
        Where().add("type = 'collateral' AND position + 0 <= ?", view.position).among("account", query.accounts(view))
    )
    funded = sorted(view.db.rows(f"SELECT account, MIN(date) FROM records WHERE {where} GROUP BY 1", where.parameters))
    for then in _session_days(view, first) if funded else ():
        for accounts in batches(account for account, since in funded if since <= then.as_of.isoformat()):
            for row in balances(then, accounts):
                if row.shortfall:
                    message = f"the balance of {row.balance} is {row.shortfall} short of the required {row.required}"
                    yield _keyed(ExceptionRow(then.as_of, "shortfall", None, row.account, message), row.account)


def _session_days(view: View, first: dt.date) -> list[View]:
    sql = "SELECT slot, code, booked_on, state <> '' FROM sessions WHERE slot BETWEEN ? AND ? AND position + 0 <= ?"
    held = {}
    for at, code, booked_on, stands in view.db.stream(
        f"{sql} ORDER BY position, number", (slot(first, START), view.last_slot, view.position)
    ):
        if phase_of(at) != START and (view.restated or booked_on <= day_of(at).isoformat()):
            held[at, code] = stands
    return [view.on(day) for day in sorted({day_of(at) for (at, _), stands in held.items() if stands})]


EXCEPTIONS = Report(
    "exceptions",
    ExceptionRow,
    ("account", "code", "since", "kind"),
    (str,) * 4,
    _rows,
    "--from 2012-09-01 --kind shortfall",
    _KINDS,
)
