from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal

from msgspec import Struct

from clearbook.domain.codes import CLEARING
from clearbook.domain.days import DAY
from clearbook.domain.money import ZERO
from clearbook.infrastructure.stores.sql import batches
from clearbook.projections.reports.base import Keyed, Query, Report
from clearbook.projections.reports.obligation_totals import selected
from clearbook.projections.tables.standings import NOTHING, Totals
from clearbook.projections.views.view import View

# The first few make up a page, with the row that tells whether another follows.
_ACCOUNTS_AT_ONCE = (52, 1000)


class ProfitRow(Struct, frozen=True):
    """Each account's margin in each series: realised where its contracts have ended, and unrealised while open."""

    account: str
    code: str
    margin: Decimal
    realised: Decimal
    unrealised: Decimal


def _rows(view: View, query: Query) -> Keyed[ProfitRow]:
    """What was realised in a period is its margin, less what the unrealised margin grew by."""
    codes, before = [query.code] if query.code else None, query.since and view.on(query.since - DAY)
    if query.since and query.since > view.as_of:
        return
    for batch in batches(
        _totals(view, query.accounts(view), codes, query.start(1)[0] or "").items(), *_ACCOUNTS_AT_ONCE
    ):
        accounts = [account for account, _ in batch]
        opening = _totals(before, accounts, codes) if before else {}
        at_end, at_start = (
            _unrealised(view, accounts, query.code),
            _unrealised(before, accounts, query.code) if before else {},
        )
        for account, held in batch:
            for code, end in held.items():
                start, key = opening.get(account, {}).get(code, NOTHING), (account, code)
                margin, unrealised = end.margin - start.margin, at_end.get(key, ZERO)
                if (
                    margin
                    or end.dealings != start.dealings
                    or end.contracts
                    or start.contracts
                    or key in at_end
                    or key in at_start
                ):
                    yield key, ProfitRow(*key, margin, margin - unrealised + at_start.get(key, ZERO), unrealised)


def _totals(
    view: View, accounts: Sequence[str] | None, codes: Sequence[str] | None, first: str = ""
) -> dict[str, dict[str, Totals]]:
    return {
        account: {code: totals for code, totals in held if code}
        for account, held in view.holdings(accounts, codes, first)
        if account != CLEARING
    }


def _unrealised(view: View, accounts: list[str], code: str | None) -> dict[tuple[str, str], Decimal]:
    sums: dict[tuple[str, str], Decimal] = defaultdict(lambda: ZERO)
    for (series, *_), totals in selected(view, Query.of(account=accounts, code=code, open=True)):
        if totals.open:
            sums[totals.obligation.account, series] += totals.unrealised
    return sums


PROFIT = Report(
    "profit",
    ProfitRow,
    ("account", "code", "since"),
    (str, str),
    _rows,
    "--account ALFA --period 2012-09",
    groups=("account", "member", "code"),
    sums=("margin", "realised", "unrealised"),
)
