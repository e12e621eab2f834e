import datetime as dt
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import cache, partial
from itertools import groupby
from operator import itemgetter

import msgspec

from clearbook.domain.account import required_margin, shortfall
from clearbook.domain.days import day_of
from clearbook.domain.money import ZERO
from clearbook.infrastructure.stores.sql import Where
from clearbook.projections.reports.base import Keyed, Query, Report
from clearbook.projections.tables.standings import NOTHING, Totals
from clearbook.projections.views.view import View


class StatementRow(msgspec.Struct, frozen=True):
    """Each day on which an account's balance moved: what moved it, and the margin required at the day's end."""

    date: dt.date
    account: str
    opening: Decimal
    collateral: Decimal
    margin: Decimal
    charges: Decimal
    fees: Decimal
    closing: Decimal
    required: Decimal
    shortfall: Decimal


class _Session(msgspec.Struct, gc=False):
    """All that a statement needs of a session. It is much quicker to read than the whole."""

    initial_margin: Decimal | None = None


_read_session = msgspec.json.Decoder(_Session).decode


class _InitialMargins:
    """A series' initial margin at the end of each day, as `view.on(day)` has it, from one reading of its sessions."""

    def __init__(self, view: View, code: str) -> None:
        self._view, self._code = view, code
        rows = view.rows(
            "slot, resolution, booked_on, state", "sessions", Where("code = ?", code), "ORDER BY position, number"
        )
        # Each row counts from its session's day or, as booked, from that of the correction that made it.
        dated = [(max(day_of(row[0]).isoformat(), "" if view.restated else row[2]), row) for row in rows]
        self._days: list[str] = []
        self._states: list[str] = []
        standing: dict[tuple[int, str], str] = {}
        last = (0, "")
        for day, (slot, resolution, _, state) in sorted(dated, key=itemgetter(0)):
            standing[slot, resolution] = state
            if not state:
                last = max(
                    (key for key, kept in reversed(standing.items()) if kept), key=itemgetter(0), default=(0, "")
                )
            elif slot >= last[0]:
                last = slot, resolution
            self._days.append(day)
            self._states.append(standing.get(last, ""))

    def on(self, day: str) -> Decimal | None:
        if (count := bisect_right(self._days, day)) and (state := self._states[count - 1]):
            return _read_session(state).initial_margin
        series = self._view.on(dt.date.fromisoformat(day)).series(self._code)
        return series.initial_margin if series else None


def _rows(view: View, query: Query) -> Keyed[StatementRow]:
    where = view.held(query.accounts(view)).add("account >= ?", *query.start(1))
    margins = cache(lambda code: _InitialMargins(view, code))
    since = (query.since or dt.date.min).isoformat()
    for (account,) in view.db.stream(
        f"SELECT DISTINCT account FROM holdings WHERE {where} ORDER BY 1", where.parameters
    ):
        yield from _statement(view, account, since, margins)


def _statement(view: View, account: str, since: str, margins: Callable[[str], _InitialMargins]) -> Keyed[StatementRow]:
    balance = ZERO
    positions: dict[str, int] = defaultdict(int)
    for day, changes in _changes(view, account):
        collateral = margin = charges = fees = ZERO
        for code, before, after in changes:
            positions[code] += after.contracts - before.contracts
            collateral += after.collateral - before.collateral
            margin += after.margin - before.margin
            charges += after.charges - before.charges
            fees += after.fees - before.fees
        opening, balance = balance, balance + collateral + margin + charges + fees
        if day >= since and (collateral or margin or charges or fees):
            spreads = view.spreads(dt.date.fromisoformat(day))
            required = required_margin(account, positions, partial(_initial_margin, margins, day), spreads)
            row = StatementRow(
                date=dt.date.fromisoformat(day),
                account=account,
                opening=opening,
                collateral=collateral,
                margin=margin,
                charges=charges,
                fees=fees,
                closing=balance,
                required=required,
                shortfall=shortfall(account, required, balance),
            )
            yield (account, day), row


def _initial_margin(margins: Callable[[str], _InitialMargins], day: str, code: str) -> Decimal | None:
    return margins(code).on(day)


def _changes(view: View, account: str) -> Iterator[tuple[str, list[tuple[str, Totals, Totals]]]]:
    """Each date in order, with the running totals that changed on it: the series, and the values before and after."""
    latest: dict[tuple[str, int], Totals] = {}
    for day, rows in groupby(view.running_totals(account), itemgetter(0)):
        changes = []
        for _, code, layer, totals in rows:
            changes.append((code, latest.get((code, layer), NOTHING), totals))
            latest[code, layer] = totals
        yield day, changes


STATEMENT = Report(
    "statement",
    StatementRow,
    ("account", "since"),
    (str, str),
    _rows,
    "--account ALFA --from 2012-09-13",
    ordered_by="account",
)
