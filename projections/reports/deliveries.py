import datetime as dt
from decimal import Decimal
from itertools import groupby

import msgspec

from clearbook.domain.clearing.expiry import exchanged
from clearbook.domain.codes import side_of
from clearbook.domain.series import DeliveryFinished
from clearbook.infrastructure.stores.sql import Where
from clearbook.projections.reports.base import Keyed, Query, Report
from clearbook.projections.views.view import View


class DeliveryRow(msgspec.Struct, frozen=True):
    """Each account's part in a finished delivery, or in one that is due; cash and securities are signed."""

    date: dt.date
    code: str
    account: str
    side: str
    contracts: int
    due: int
    late: int
    failed: int
    delivered: int
    price: Decimal
    cash: Decimal
    securities: dict[str, int]


def _rows(view: View, query: Query) -> Keyed[DeliveryRow]:
    return _due(view, query) if query.due else _finished(view, query)


def _due(view: View, query: Query) -> Keyed[DeliveryRow]:
    """As if every account will deliver in time. What it must bring is below zero."""
    accounts = query.accounts(view)
    for code in [query.code] if query.code else view.codes_held(accounts):
        series = view.series(code)
        if series and series.last and series.last.status == "delivering" and series.price is not None:
            terms = view.terms(series)
            held = (
                ()
                if terms.delivery_cancelled or terms.settlement_day < (query.since or dt.date.min)
                else view.holdings(accounts, [code])
            )
            for account, position in (
                (account, each.contracts) for account, own in held for _, each in own if each.contracts
            ):
                contracts, (cash, securities) = abs(position), exchanged(series.price, terms.deliverables, position)
                counts = contracts, contracts, 0, 0, 0
                yield (
                    (code, account),
                    DeliveryRow(
                        terms.settlement_day, code, account, side_of(position), *counts, series.price, cash, securities
                    ),
                )


def _finished(view: View, query: Query) -> Keyed[DeliveryRow]:
    where = Where("booked_on <= ?", view.corrected_by)
    where.among("account", query.accounts(view)).add("code = ?", query.code)
    where.add("(code, account) > (?, ?)", *query.start(2))
    found = view.stream("code, account, state", "deliveries", where, "ORDER BY code, account, position")
    for key, rows in groupby(found, lambda row: row[:2]):
        states = (msgspec.json.decode(state, type=DeliveryFinished) for _, _, state in rows)
        # A correction can void a delivery, and a later session make it again: that one is not yet in this view.
        booked = [each for each in states if each.corrected or each.date <= view.as_of]
        latest = booked[-1] if booked else None
        if latest and latest.contracts and (query.since or dt.date.min) <= latest.settlement_day <= view.as_of:
            yield key, DeliveryRow(latest.settlement_day, *(getattr(latest, name) for name in DELIVERIES.columns[1:]))


DELIVERIES = Report(
    "deliveries",
    DeliveryRow,
    ("account", "code", "since", "due"),
    (str, str),
    _rows,
    "--code ROSN-9.12",
    ordered_by="code",
)
