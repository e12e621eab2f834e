from decimal import Decimal
from functools import cache

from msgspec import Struct

from clearbook.domain.clearing.margin import Basis
from clearbook.domain.money import times
from clearbook.domain.reference.contract import ROUBLES
from clearbook.infrastructure.log.loading import series_codes
from clearbook.projections.reports.base import Keyed, Query, Report
from clearbook.projections.views import time_of_day
from clearbook.projections.views.view import View


class PositionRow(Struct, frozen=True):
    """Each account's net position in each series, valued at the last settlement price."""

    account: str
    code: str
    quantity: int
    price: Decimal | None
    value: Decimal | None


def _rows(view: View, query: Query) -> Keyed[PositionRow]:
    accounts, codes = query.accounts(view), [query.code] if query.code else None
    if accounts is None and codes is None:
        codes = [code for code in series_codes(view.db, view.horizon) if _live(view, code)]
    valued = cache(lambda code: _one_contract(view, code))
    for account, holdings in time_of_day.holdings(view, accounts, codes, query.start(1)[0]):
        for code, totals in holdings:
            if quantity := totals.contracts:
                price, value = valued(code)
                yield (
                    (account, code),
                    PositionRow(account, code, quantity, price, None if value is None else times(value, quantity)),
                )


def _live(view: View, code: str) -> bool:
    last = next(view.sessions(code, view.last_slot + 1), None)
    return last is None or last.status != "settled"


def _one_contract(view: View, code: str) -> tuple[Decimal | None, Decimal | None]:
    series = view.series(code)
    if series is None or series.price is None:
        return None, None
    if series.last:
        return series.price, Basis.of(series.last).value(series.price)
    terms = view.terms(series)
    basis = Basis(terms.tick_value, terms.tick, terms.rounding)
    return series.price, basis.value(series.price) if terms.contract.tick_currency == ROUBLES else None


POSITIONS = Report(
    "positions",
    PositionRow,
    ("account", "code"),
    (str, str),
    _rows,
    "--as-of 2012-09-14 --account ALFA",
    takes_time=True,
    groups=("member", "code"),
    sums=("quantity", "value"),
    kept=("code", "price"),
)
