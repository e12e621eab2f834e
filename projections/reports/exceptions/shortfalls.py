"""Accounts that lacked margin at the end of a day with a session.

The days are taken in windows that grow, so that a first page is quick and a year is still read only once. Each account
begins a window with the totals of its first day, and then follows its rows of the running totals. Most accounts are
spared that, because even their lowest balance in the window covers their largest positions.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import cache
from itertools import groupby
from operator import itemgetter
from typing import cast

from clearbook.domain.account import AccountCorrected, required_margin, shortfall
from clearbook.domain.days import START, day_of, phase_of, slot
from clearbook.domain.money import ZERO
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.log.index import ADJUSTMENT
from clearbook.infrastructure.stores.sql import Row, Where, batches, marks, unindexed
from clearbook.projections.reports.base import Keyed, Query
from clearbook.projections.reports.exceptions.row import ExceptionRow, keyed
from clearbook.projections.tables.standings import LAYERS
from clearbook.projections.views.view import View

_DAYS_AT_ONCE = (1, 8, 64)
_ACCOUNTS_AT_ONCE = 200
_MONEY = "CAST(s.margin AS NUMERIC) + CAST(s.charges AS NUMERIC) + CAST(s.collateral AS NUMERIC)"
_LARGEST_PART = "ABS(CAST(s.margin AS NUMERIC)) + ABS(CAST(s.charges AS NUMERIC)) + ABS(CAST(s.collateral AS NUMERIC))"
# SQLite adds those up as floats, so an account is spared only if it is clear by far more than their error.
_SLACK = Decimal("1e-9")


def shortfalls(view: View, query: Query, first: dt.date) -> Keyed[ExceptionRow]:
    funded = _funded(view, query)
    for days in batches(_session_days(view, first) if funded else (), *_DAYS_AT_ONCE):
        window = _Window(view, days)
        rows = [row for accounts in batches(sorted(funded), _ACCOUNTS_AT_ONCE) for row in window.rows(accounts, funded)]
        yield from sorted((keyed(row, row.account or "") for row in rows), key=lambda each: each[0])


def _funded(view: View, query: Query) -> dict[str, list[tuple[str, int]]]:
    """By account: each date on which its number of collateral records changes, and by how many."""
    own = Where("account <> ''").among("account", query.accounts(view))
    changes: dict[str, list[tuple[str, int]]] = defaultdict(list)
    given = Where(f"type = 'collateral' AND {own}", *own.parameters)
    for account, day, count in view.rows("account, date, COUNT(*)", "records", given, "GROUP BY 1, 2"):
        changes[account].append((day, count))
    own.add("type = ? AND identity BETWEEN 'collateral ' AND 'collateral!'", ADJUSTMENT)
    for stored in reading.at(view.db, [position for (position,) in view.rows("position", "records", own)]):
        event = cast(AccountCorrected, stored.event())
        changes[event.account].append(
            ((event.own_date if view.restated and event.own_date else event.date).isoformat(), event.count)
        )
    return changes


def _session_days(view: View, first: dt.date) -> list[str]:
    where, held = Where("slot BETWEEN ? AND ?", slot(first, START), view.last_slot), {}
    order = f"ORDER BY {unindexed('position')}, number"
    for at, code, booked_on, stands in view.stream("slot, code, booked_on, state <> ''", "sessions", where, order):
        if phase_of(at) != START and (view.restated or booked_on <= day_of(at).isoformat()):
            held[at, code] = stands
    return sorted({day_of(at).isoformat() for (at, _), stands in held.items() if stands})


class _Window:
    def __init__(self, view: View, days: list[str]) -> None:
        self._view, self._days = view, days
        self._views = {day: view.on(dt.date.fromisoformat(day)) for day in days}
        self._required = cache(self._required_for)
        self._most_for_one = cache(lambda code: max(self._required(day, code, 1) for day in days))

    def _required_for(self, day: str, code: str, contracts: int) -> Decimal:
        series = self._views[day].series(code) if contracts else None
        return required_margin(contracts, series.initial_margin if series else None)

    def rows(self, accounts: Sequence[str], funded: dict[str, list[tuple[str, int]]]) -> Iterator[ExceptionRow]:
        for account, changes in self._changes(self._at_risk(accounts)).items():
            for day, balance, required in self._follow(sorted(changes)):
                lacking = shortfall(required, balance)
                if lacking and sum(count for since, count in funded[account] if since <= day) > 0:
                    message = f"the balance of {balance} is {lacking} short of the required {required}"
                    yield ExceptionRow(self._views[day].as_of, "shortfall", None, account, message)

    def _at_risk(self, accounts: Sequence[str]) -> list[str]:
        """Those that the window's extremes do not clear. Before its first row, a running total is zero."""
        extremes = f"MIN(s.date), MIN({_MONEY}), MAX({_LARGEST_PART}), MAX(ABS(s.contracts))"
        spare: dict[str, Decimal] = defaultdict(lambda: ZERO)
        rows = self._standings(accounts, f"h.account, h.code, {extremes}", "GROUP BY 1, 2")
        for account, code, since, least, size, contracts in rows:
            lowest = Decimal(least) if since <= self._days[0] else min(Decimal(least), ZERO)
            spare[account] += lowest - _SLACK * Decimal(size) - (contracts and contracts * self._most_for_one(code))
        return [account for account, amount in spare.items() if amount < 0]

    def _changes(self, accounts: Sequence[str]) -> dict[str, list[Row]]:
        columns = "h.account, s.date, s.position, s.code, s.gap, s.contracts, s.margin, s.charges, s.collateral"
        changes: dict[str, list[Row]] = defaultdict(list)
        for account, rows in groupby(self._standings(accounts, columns), itemgetter(0)):
            changes[account] += rows
        return changes

    def _standings(self, accounts: Sequence[str], columns: str, grouping: str = "") -> Iterator[Row]:
        """From each layer of the running totals: the rows that hold on the first day, and all of the later days."""
        view, first, last = self._view, self._days[0], self._days[-1]
        recorded = f"{unindexed('s.position')} <= {view.position:d}"
        own = f"s.account = h.account AND s.code = h.code AND s.gap = ? AND {recorded}"
        opening = f"COALESCE((SELECT date FROM standings s WHERE {own} AND date <= ? ORDER BY date DESC LIMIT 1), ?)"
        sql = (
            f"SELECT {columns} FROM holdings h CROSS JOIN standings s WHERE h.account IN {marks(accounts)} AND {own}"
            f" AND s.date BETWEEN {opening} AND ? {grouping}"
        )
        for layer in (LAYERS if view.restated else LAYERS[:1]) if accounts else ():
            yield from view.db.rows(sql, (*accounts, layer, layer, first, first, last))

    def _follow(self, changes: list[Row]) -> Iterator[tuple[str, Decimal, Decimal]]:
        """One account's balance and required margin on each day. `changes` are in order."""
        balance, waiting = ZERO, changes[::-1]
        held: dict[str, int] = defaultdict(int)
        latest: dict[tuple[str, int], tuple[int, Decimal]] = defaultdict(lambda: (0, ZERO))
        for day in self._days:
            while waiting and waiting[-1][1] <= day:
                _, _, _, code, layer, contracts, margin_or_fees, charges, collateral = waiting.pop()
                money = Decimal(margin_or_fees) + Decimal(charges) + Decimal(collateral)
                old_contracts, old_money = latest[code, layer]
                latest[code, layer] = contracts, money
                balance += money - old_money
                held[code] += contracts - old_contracts
            required = ZERO
            for code, contracts in held.items():
                required += self._required(day, code, contracts)
            yield day, balance, required
