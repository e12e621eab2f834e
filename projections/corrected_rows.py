"""Which of a report's rows a correction bears on, so that a page can mark them.

A row is marked if it holds a correction's effect, and also if it is a figure as booked that a correction changed later.
Every correction that had been recorded by the view's position counts, even one that is dated after the view's day.
"""

from collections.abc import Callable, Sequence
from datetime import date
from functools import cache
from typing import Any, cast

from clearbook.domain.codes import obligation_ids
from clearbook.domain.days import CLOSE, CORRECTIONS, SESSION_PHASES, START, day_of, slot
from clearbook.domain.obligation import Corrected
from clearbook.domain.records.fields import END
from clearbook.infrastructure.log.index import ADJUSTMENT
from clearbook.infrastructure.stores.sql import Row, Where
from clearbook.projections.reports import corrections
from clearbook.projections.reports.balances import BalanceRow
from clearbook.projections.reports.base import Query
from clearbook.projections.reports.charges import ChargeRow
from clearbook.projections.reports.deliveries import DeliveryRow
from clearbook.projections.reports.margin import MarginRow
from clearbook.projections.reports.movements import MovementRow
from clearbook.projections.reports.obligations import ObligationRow
from clearbook.projections.reports.positions import PositionRow
from clearbook.projections.reports.profit import ProfitRow
from clearbook.projections.reports.series import SeriesRow
from clearbook.projections.reports.sessions import SessionRow
from clearbook.projections.reports.statement import StatementRow
from clearbook.projections.reports.trades import TradeRow
from clearbook.projections.tables.definitions import BOTH, RESTATED
from clearbook.projections.tables.standings import RESTATED_LAYER
from clearbook.projections.views import spans
from clearbook.projections.views.view import View


def corrected_rows(view: View, rows: Sequence[object]) -> list[bool]:
    """A flag for each of a page's rows."""
    find = _FINDERS.get(type(rows[0])) if rows else None
    return find(view, rows) if find else [False] * len(rows)


def _among(view: View, table: str, condition: str, columns: Sequence[str], keys: Sequence[Row]) -> list[bool]:
    """Whether the table has a row of a correction for each key. `condition` tells such rows from the others."""
    where = Where(condition)
    for column, values in zip(columns, zip(*keys, strict=True), strict=True):
        where.among(column, sorted(set(values)))
    found = set(view.rows(f"DISTINCT {', '.join(columns)}", f"{table} t", where))
    return [key in found for key in keys]


def _margin(view: View, rows: Sequence[MarginRow]) -> list[bool]:
    keys = [(slot(row.date, SESSION_PHASES.get(row.session, CORRECTIONS)), row.code, row.account) for row in rows]
    return _among(view, "margin", f"counted <> {BOTH}", ("slot", "code", "account"), keys)


def _charges(view: View, rows: Sequence[ChargeRow]) -> list[bool]:
    keys = [(row.date.isoformat(), row.code or "", row.account, row.kind) for row in rows]
    return _among(view, "charges", f"counted <> {BOTH}", ("date", "code", "account", "kind"), keys)


def _deliveries(view: View, rows: Sequence[DeliveryRow]) -> list[bool]:
    return _among(view, "deliveries", "booked_on <> ''", ("code", "account"), [(row.code, row.account) for row in rows])


def _series(view: View, rows: Sequence[SeriesRow]) -> list[bool]:
    keys = [(row.code,) for row in rows]
    found = _among(view, "sessions", f"booked_on <> '' AND slot <= {view.last_slot:d}", ("code",), keys)
    return _if_visible(view, [row.code for row in rows], found)


def _sessions(view: View, rows: Sequence[SessionRow]) -> list[bool]:
    keys = [(slot(row.date, SESSION_PHASES[row.session]), row.code) for row in rows]
    found = _among(view, "sessions", "booked_on <> ''", ("slot", "code"), keys)
    return _if_visible(view, [row.code for row in rows], found)


def _if_visible(view: View, codes: list[str], marks: list[bool]) -> list[bool]:
    """A correction of others' trades changes a series' sessions too, but a reader of some accounts is not told."""
    seen = cache(lambda code: any(corrections.CORRECTIONS.run(view.on(END), Query(code=code, limit=1))))
    return [mark and (view.scope is None or seen(code)) for code, mark in zip(codes, marks, strict=True)]


def _movements(view: View, rows: Sequence[MovementRow]) -> list[bool]:
    """A correction's own row names it. Any other is marked if a correction changed its record, or its day's sum."""
    days = sorted({row.date for row in rows})
    accounts, changed = sorted({row.account for row in rows}), set[Row]()
    of_margin = Where(f"counted = {RESTATED} AND slot BETWEEN ? AND ?", slot(days[0], START), slot(days[-1], CLOSE))
    for at, code, account in view.rows("slot, code, account", "margin", of_margin.among("account", accounts)):
        changed.add((day_of(at).isoformat(), code, account, "margin"))
    of_charges = Where(f"counted = {RESTATED} AND date BETWEEN ? AND ?", days[0], days[-1]).among("account", accounts)
    changed.update(view.rows("date, code, account, kind", "charges", of_charges))
    adjusted = Where("type = ?", ADJUSTMENT).among("identity", [f"{row.kind} {row.id}" for row in rows if row.id])
    records = set(view.rows("identity, account", "records", adjusted))
    return [
        (f"{row.kind} {row.id}", row.account) in records
        if row.id
        else bool(row.correction) or (row.date.isoformat(), row.code, row.account, row.kind) in changed
        for row in rows
    ]


def _restated_by_then(view: View) -> str:
    """Only a correction makes the restated totals differ from the booked ones."""
    return f"gap = {RESTATED_LAYER} AND date <= '{view.as_of.isoformat()}'"


def _positions(view: View, rows: Sequence[PositionRow | ProfitRow]) -> list[bool]:
    keys = [(row.account, row.code) for row in rows]
    return _among(view, "standings", _restated_by_then(view), ("account", "code"), keys)


def _balances(view: View, rows: Sequence[BalanceRow]) -> list[bool]:
    return _among(view, "standings", _restated_by_then(view), ("account",), [(row.account,) for row in rows])


def _statement(view: View, rows: Sequence[StatementRow]) -> list[bool]:
    keys = [(row.account, row.date.isoformat()) for row in rows]
    return _among(view, "standings", _restated_by_then(view), ("account", "date"), keys)


def _corrections_of(view: View, obligations: list[str]) -> list[tuple[str, Corrected]]:
    where = Where().among("originator_id", obligations).add("topic = ?", Corrected.type)
    events = ((each.aggregate, cast(Corrected, each.event())) for each in spans.events_where(view, where))
    return [
        (id, each)
        for id, each in events
        if view.may_name(each.account) and min((one.date for one in each.differences), default=date.min) <= view.as_of
    ]


def _obligations(view: View, rows: Sequence[ObligationRow]) -> list[bool]:
    corrected = {id for id, _ in _corrections_of(view, [row.id for row in rows])}
    return [row.id in corrected for row in rows]


def _trades(view: View, rows: Sequence[TradeRow]) -> list[bool]:
    sides = [obligation_ids(row.code, row.id) for row in rows]
    replaced = {id for id, event in _corrections_of(view, [id for ids in sides for id in ids]) if event.replaced}
    return [not replaced.isdisjoint(ids) for ids in sides]


_FINDERS: dict[type, Callable[[View, Sequence[Any]], list[bool]]] = {
    MarginRow: _margin,
    ChargeRow: _charges,
    DeliveryRow: _deliveries,
    SeriesRow: _series,
    SessionRow: _sessions,
    MovementRow: _movements,
    ProfitRow: _positions,
    PositionRow: _positions,
    BalanceRow: _balances,
    StatementRow: _statement,
    ObligationRow: _obligations,
    TradeRow: _trades,
}
