from collections.abc import Iterator, Sequence
from decimal import Decimal

from msgspec import Struct

from clearbook.domain.account import required_margin, shortfall
from clearbook.projections.reports.base import Keyed, Query, Report
from clearbook.projections.tables.standings import NOTHING
from clearbook.projections.views import time_of_day
from clearbook.projections.views.view import View


class BalanceRow(Struct, frozen=True):
    """Each account's collateral, margin, charges and fees, against the initial margin that its positions require."""

    account: str
    collateral: Decimal
    margin: Decimal
    charges: Decimal
    balance: Decimal
    required: Decimal
    shortfall: Decimal
    fees: Decimal


def balances(view: View, accounts: Sequence[str] | None, first_account: str = "") -> Iterator[BalanceRow]:
    spreads = view.spreads(view.as_of)
    for account, holdings in time_of_day.holdings(view, accounts, first_account=first_account):
        sums, positions = NOTHING, {}
        for code, totals in holdings:
            sums = sums.plus(totals)
            positions[code] = totals.contracts
        if sums != NOTHING:
            required = required_margin(account, positions, view.initial_margin, spreads)
            yield BalanceRow(
                account=account,
                collateral=sums.collateral,
                margin=sums.margin,
                charges=sums.charges,
                balance=sums.balance,
                required=required,
                shortfall=shortfall(account, required, sums.balance),
                fees=sums.fees,
            )


def _rows(view: View, query: Query) -> Keyed[BalanceRow]:
    rows = balances(view, query.accounts(view), query.start(1)[0])
    return (((row.account,), row) for row in rows if row.shortfall or not query.short)


BALANCES = Report(
    "balances",
    BalanceRow,
    ("account", "short"),
    (str,),
    _rows,
    "--short --as-of 2012-09-11T11:30",
    takes_time=True,
    groups=("member",),
    sums=BalanceRow.__struct_fields__[1:],
)
