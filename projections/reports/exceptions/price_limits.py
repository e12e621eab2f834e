"""Trades outside the price limit."""

import datetime as dt
from decimal import Decimal
from itertools import groupby

from clearbook.domain.clearing.trading import outside_limit, price_band
from clearbook.domain.codes import trade_id
from clearbook.domain.days import START, day_of, slot
from clearbook.infrastructure.stores.sql import Where
from clearbook.projections.reports.base import Keyed, Query
from clearbook.projections.reports.exceptions.row import ExceptionRow, keyed
from clearbook.projections.reports.obligation_totals import totals_where
from clearbook.projections.reports.trades import speaks_for_trade
from clearbook.projections.views.view import SeriesState, View

# It only spares reading most of a day's trades. SQLite compares them as floats, so the ends are left to the rule.
_NOT_WELL_WITHIN = "(CAST(price AS NUMERIC) <= CAST(? AS NUMERIC) OR CAST(price AS NUMERIC) >= CAST(? AS NUMERIC))"


def breaches(view: View, query: Query, first: dt.date) -> Keyed[ExceptionRow]:
    """Worked out when asked, because a trade may be recorded before the session that sets its limit."""
    where = Where("slot BETWEEN ? AND ?", slot(first, START), view.last_slot)
    rows = view.stream("slot, code, low, high", "prices", where.add("code = ?", query.code), "ORDER BY slot")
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
            yield from _of_day(then, code, limits, query.accounts(view))


def _outside(series: SeriesState, price: Decimal) -> bool:
    return outside_limit(price, series.price, series.price_limit)


def _of_day(view: View, code: str, limits: dict[int, SeriesState], accounts: list[str] | None) -> Keyed[ExceptionRow]:
    where = Where("code = ? AND trading_day = ?", code, view.as_of).among("account", accounts)
    lows, highs = zip(
        *filter(None, (price_band(each.price, each.price_limit) for each in limits.values())), strict=True
    )
    where.add(_NOT_WELL_WITHIN, str(max(lows)), str(min(highs)))
    for _, life in totals_where(
        view, where, priced=lambda price: any(_outside(each, price) for each in limits.values())
    ):
        o = life.obligation
        if (series := limits.get(o.slot)) and _outside(series, o.price) and speaks_for_trade(life, accounts):
            message = (
                f"trade {trade_id(o.id)} at {o.price:f} is more than the limit of {series.price_limit:f} "
                f"from the last settlement price, {series.price:f}"
            )
            yield keyed(ExceptionRow(view.as_of, "outside_price_limit", code, None, message), o.id)
