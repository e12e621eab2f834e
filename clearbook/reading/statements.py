"""Each account's statement for a period. Every report is read once for many accounts, and its rows are dealt out."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from clearbook.domain.days import DAY
from clearbook.infrastructure.stores.sql import Where
from clearbook.projections.reports.balances import BALANCES, BalanceRow
from clearbook.projections.reports.base import Query, R, Report
from clearbook.projections.reports.calls import CALLS, CallRow
from clearbook.projections.reports.corrections import CORRECTIONS, CorrectionRow
from clearbook.projections.reports.deliveries import DELIVERIES, DeliveryRow
from clearbook.projections.reports.hints import without_initial_margin
from clearbook.projections.reports.movements import MOVEMENTS, MovementRow
from clearbook.projections.reports.positions import POSITIONS, PositionRow
from clearbook.projections.reports.profit import PROFIT, ProfitRow
from clearbook.projections.reports.trades import TRADES, TradeRow
from clearbook.projections.views.scope import accounts_in
from clearbook.projections.views.view import View
from clearbook.reading import queries

# These bound the memory, except for one account that has more trades by itself.
_MOST_ACCOUNTS, _MOST_TRADES = 1000, 200_000


@dataclass
class Statement:
    """The rows that each report has of one account. A balance has one row at most."""

    account: str
    name: str | None
    opening: list[BalanceRow] = field(default_factory=list)
    closing: list[BalanceRow] = field(default_factory=list)
    opening_positions: list[PositionRow] = field(default_factory=list)
    closing_positions: list[PositionRow] = field(default_factory=list)
    trades: list[TradeRow] = field(default_factory=list)
    movements: list[MovementRow] = field(default_factory=list)
    profit: list[ProfitRow] = field(default_factory=list)
    calls: list[CallRow] = field(default_factory=list)
    deliveries: list[DeliveryRow] = field(default_factory=list)
    due: list[DeliveryRow] = field(default_factory=list)
    corrections: list[CorrectionRow] = field(default_factory=list)
    #: The series that it holds whose initial margin is not known.
    unmargined: list[str] = field(default_factory=list)


def statements(view: View, accounts: Sequence[str], since: date | None) -> Iterator[Statement]:
    # These two cost nearly as much for a few accounts as for all, and have few rows.
    calls, corrections = _by_account(CALLS, view, accounts, since), _by_account(CORRECTIONS, view, accounts, since)
    before = since and view.on(since - DAY)
    for batch in _batches(view, accounts, since):
        sections: dict[str, dict[str, list[Any]]] = {
            "closing": _by_account(BALANCES, view, batch),
            "closing_positions": _by_account(POSITIONS, view, batch),
            "trades": _by_account(TRADES, view, batch, since),
            "movements": _by_account(MOVEMENTS, view, batch, since),
            "profit": _by_account(PROFIT, view, batch, since),
            "deliveries": _by_account(DELIVERIES, view, batch, since),
            "due": _by_account(DELIVERIES, view, batch, due=True),
            "calls": calls,
            "corrections": corrections,
        }
        if before:
            sections["opening"] = _by_account(BALANCES, before, batch)
            sections["opening_positions"] = _by_account(POSITIONS, before, batch)
        view.register.load(batch)
        unmargined = without_initial_margin(view, batch)
        for account in batch:
            entry = view.register.on(account, view.as_of)
            own = {name: rows.pop(account, []) for name, rows in sections.items()}
            held = [each.code for each in own["closing_positions"] if each.code in unmargined]
            yield Statement(account, entry.name if entry else None, **own, unmargined=held)


def _batches(view: View, accounts: Sequence[str], since: date | None) -> Iterator[list[str]]:
    where = Where("trading_day BETWEEN ? AND ?", since or date.min, view.as_of).among("account", accounts)
    counted = view.rows("account, COUNT(*)", "obligations", where, "GROUP BY account") if accounts[1:] else []
    counts: dict[str, int] = dict(counted)
    batch: list[str] = []
    trades = 0
    for account in accounts:
        if batch and (len(batch) == _MOST_ACCOUNTS or trades + counts.get(account, 0) > _MOST_TRADES):
            yield batch
            batch, trades = [], 0
        batch.append(account)
        trades += counts.get(account, 0)
    if batch:
        yield batch


def _by_account(
    report: Report[R], view: View, accounts: Sequence[str], since: date | None = None, due: bool = False
) -> dict[str, list[R]]:
    found: dict[str, list[R]] = defaultdict(list)
    whose = _WHOSE.get(report.name, _own_account)
    for _, row in queries.run(report, view, Query.of(account=list(accounts), since=since, due=due), at_once=1024):
        for account in whose(row):
            found[account].append(row)
    return found


def _own_account(row: Any) -> Iterable[str]:
    return [row.account]


_WHOSE: dict[str, Callable[[Any], Iterable[str]]] = {
    TRADES.name: lambda row: (row.buyer, row.seller),
    CORRECTIONS.name: lambda row: {*row.moved, *accounts_in(row.was or {}), *accounts_in(row.now or {})},
}
