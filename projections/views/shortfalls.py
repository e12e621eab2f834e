"""Which accounts lacked margin at the end of a session. Only those that have given collateral count.

The days are taken in windows that grow, so that a first page is quick and a year is still read only once. Each account
begins a window with the totals of its first day, and then follows its rows of the running totals. Most accounts are
spared that, because even their lowest balance in the window covers their largest positions.
"""

import datetime as dt
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from functools import cache
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple, cast

from clearbook.domain.account import AccountCorrected, required_margin, shortfall
from clearbook.domain.days import START, day_of, phase_of, slot
from clearbook.domain.money import ZERO
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.log.index import ADJUSTMENT
from clearbook.infrastructure.log.lookups import standing_seals
from clearbook.infrastructure.stores.sql import Row, Where, batches, marks, unindexed
from clearbook.projections.tables.standings import LAYERS
from clearbook.projections.views.view import View

_DAYS_AT_ONCE = (1, 8, 64)
_ACCOUNTS_AT_ONCE = 200
_MONEY = "CAST(s.margin AS NUMERIC) + CAST(s.charges AS NUMERIC) + CAST(s.collateral AS NUMERIC)"
_LARGEST_PART = "ABS(CAST(s.margin AS NUMERIC)) + ABS(CAST(s.charges AS NUMERIC)) + ABS(CAST(s.collateral AS NUMERIC))"
# SQLite adds those up as floats, so an account is spared only if it is clear by far more than their error.
_SLACK = Decimal("1e-9")


class Short(NamedTuple):
    day: dt.date
    account: str
    balance: Decimal
    required: Decimal
    lacking: Decimal


class Funded:
    """Who has given collateral, and by which day."""

    def __init__(self, view: View, accounts: Sequence[str] | None) -> None:
        self._changes = _funded(view, accounts)
        self.accounts = sorted(self._changes)

    def by(self, account: str, day: dt.date) -> bool:
        return sum(count for since, count in self._changes[account] if since <= day.isoformat()) > 0


def at_ends_of_days(view: View, funded: Funded, days: Sequence[dt.date]) -> Iterator[Short]:
    """By day, and then by account."""
    for some in batches(days if funded.accounts else (), *_DAYS_AT_ONCE):
        window = _Window(view, [each.isoformat() for each in some])
        found = (each for accounts in batches(funded.accounts, _ACCOUNTS_AT_ONCE) for each in window.short(accounts))
        yield from sorted(each for each in found if funded.by(each.account, each.day))


def _funded(view: View, accounts: Sequence[str] | None) -> dict[str, list[tuple[str, int]]]:
    """By account: each date on which its number of collateral records changes, and by how many."""
    own = Where("account <> ''").among("account", accounts)
    changes: dict[str, list[tuple[str, int]]] = defaultdict(list)
    # For some accounts, their own index is to be used, and not that of everyone's collateral.
    type = "type" if accounts is None else "type || ''"
    given = Where(f"{type} = 'collateral' AND {own}", *own.parameters)
    for account, day, count in view.rows("account, date, COUNT(*)", "records", given, "GROUP BY 1, 2"):
        changes[account].append((day, count))
    own.add("type = ? AND identity BETWEEN 'collateral ' AND 'collateral!'", ADJUSTMENT)
    for stored in reading.at(view.db, [position for (position,) in view.rows("position", "records", own)]):
        event = cast(AccountCorrected, stored.event())
        changes[event.account].append(
            ((event.own_date if view.restated and event.own_date else event.date).isoformat(), event.count)
        )
    return changes


def session_slots(view: View, first: dt.date) -> list[int]:
    """Those in which any series had a session, from a day on. One that came after its day's seal does not count."""
    where, held = Where("slot BETWEEN ? AND ?", slot(first, START), view.last_slot), {}
    order, sealed = f"ORDER BY {unindexed('position')}, number", standing_seals(view.db, view.horizon)
    rows = view.stream("position, slot, code, booked_on, state <> ''", "sessions", where, order)
    for position, at, code, booked_on, stands in rows:
        seals_before = bisect_left(sealed, position, key=itemgetter(0))
        in_time = booked_on <= day_of(at).isoformat() and not (
            seals_before and day_of(at) <= sealed[seals_before - 1][1]
        )
        if phase_of(at) != START and (view.restated or in_time):
            held[at, code] = stands
    return sorted({at for (at, _), stands in held.items() if stands})


class _Window:
    def __init__(self, view: View, days: list[str]) -> None:
        self._view, self._days = view, days
        self._views = {day: view.on(dt.date.fromisoformat(day)) for day in days}
        self._spreads = cache(lambda day: view.spreads(dt.date.fromisoformat(day)))
        self._most_for_one = cache(lambda code: max(self._views[day].initial_margin(code) or ZERO for day in days))

    def short(self, accounts: Sequence[str]) -> Iterator[Short]:
        for account, changes in self._changes(self._at_risk(accounts)).items():
            for day, balance, held in self._follow(sorted(changes)):
                required = required_margin(account, held, self._views[day].initial_margin, self._spreads(day))
                if lacking := shortfall(account, required, balance):
                    yield Short(self._views[day].as_of, account, balance, required, lacking)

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

    def _follow(self, changes: list[Row]) -> Iterator[tuple[str, Decimal, Mapping[str, int]]]:
        """One account's balance and positions on each day. `changes` are in order."""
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
            yield day, balance, held
