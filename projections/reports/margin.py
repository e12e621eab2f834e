import datetime as dt
from decimal import Decimal
from itertools import groupby

from msgspec import Struct

from clearbook.domain.days import CORRECTIONS, SESSION_PHASES, START, day_of, phase_of, slot
from clearbook.domain.money import ZERO
from clearbook.infrastructure.stores.sql import Where
from clearbook.projections.reports.base import Keyed, Query, Report
from clearbook.projections.reports.grouping import GROUPS
from clearbook.projections.views.view import View

_SESSIONS = {phase: name for name, phase in SESSION_PHASES.items()} | {CORRECTIONS: "correction"}


class MarginRow(Struct, frozen=True):
    """Variation margin by session and account; below zero, the account pays."""

    date: dt.date
    session: str
    code: str
    account: str
    amount: Decimal


def _rows(view: View, query: Query) -> Keyed[MarginRow]:
    first = max(slot(query.since, START) if query.since else 0, query.start(1)[0] or 0)
    where = Where("slot BETWEEN ? AND ?", first, view.last_slot)
    where.add("counted <> ?", view.uncounted).among("account", query.accounts(view)).add("code = ?", query.code)
    where.add("(slot, code, account) > (?, ?, ?)", *query.start(3))
    found = view.stream("slot, code, account, contracts, amount", "margin", where, "ORDER BY slot, code, account")
    for key, rows in groupby(found, lambda row: row[:3]):
        marked, amount = 0, ZERO
        for _, _, _, contracts, money in rows:
            marked, amount = marked + contracts, amount + Decimal(money)
        at, code, account = key
        if amount or (marked and phase_of(at) != CORRECTIONS):
            yield key, MarginRow(day_of(at), _SESSIONS[phase_of(at)], code, account, amount)


MARGIN = Report(
    "margin",
    MarginRow,
    ("account", "code", "since"),
    (int, str, str),
    _rows,
    "--from 2012-09-13 --code BR-9.12",
    groups=GROUPS,
)
