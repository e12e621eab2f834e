import datetime as dt
from collections import Counter
from decimal import Decimal
from itertools import groupby

from msgspec import Struct

from clearbook.domain.clearing.delivery.charges import CHARGE_KINDS
from clearbook.domain.money import ZERO
from clearbook.infrastructure.stores.sql import Where
from clearbook.projections.explain.charges import clause_of
from clearbook.projections.reports.base import Keyed, Query, Report
from clearbook.projections.views.view import View


class ChargeRow(Struct, frozen=True):
    """Forfeits, penalties, compensations and other charges, each with its clause."""

    date: dt.date
    code: str | None
    account: str
    kind: str
    clause: str | None
    term: str | None
    contracts: int | None
    rate: Decimal | None
    amount: Decimal


def _rows(view: View, query: Query) -> Keyed[ChargeRow]:
    where = Where("date <= ?", view.as_of).add("date >= ?", query.since).add("date >= ?", *query.start(1))
    where.add("counted <> ?", view.uncounted)
    where.among("account", query.accounts(view)).add("code = ?", query.code).add("kind = ?", query.kind)
    order = "date, code, account, kind, source"
    found = view.stream(f"{order}, rate, contracts, amount", "charges", where, f"ORDER BY {order}")
    for key, rows in groupby(found, lambda row: row[:5]):
        by_rate: Counter[str] = Counter()
        amount = ZERO
        for *_, rate, contracts, money in rows:
            by_rate[rate] += contracts
            amount += Decimal(money)
        if amount or by_rate.total():
            day, code, account, kind, _ = key
            yield key, _row(view, day, code, account, kind, by_rate, amount)


def _row(view: View, day: str, code: str, account: str, kind: str, by_rate: Counter[str], amount: Decimal) -> ChargeRow:
    clause = term = None
    if code:
        contract = view.contract(code)
        clause = clause_of(kind, contract)
        term = contract.wording.words.get(kind)
    rates = [rate for rate, contracts in by_rate.items() if contracts and rate]
    contracts, rate = None if kind == "other" else by_rate.total(), Decimal(rates[0]) if len(rates) == 1 else None
    return ChargeRow(dt.date.fromisoformat(day), code or None, account, kind, clause, term, contracts, rate, amount)


CHARGES = Report(
    "charges",
    ChargeRow,
    ("account", "code", "since", "kind"),
    (str,) * 5,
    _rows,
    "--account GAMMA --kind failure_penalty",
    CHARGE_KINDS,
    can_group=True,
)
