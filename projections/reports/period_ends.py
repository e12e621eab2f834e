"""The balances with which a statement's period opens and closes. Its rows give neither if nothing moved."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from clearbook.domain.days import DAY
from clearbook.domain.money import ZERO, exactly
from clearbook.domain.records.fields import END
from clearbook.projections.reports.base import Query
from clearbook.projections.views.view import View

OPENING = "the opening balance"


class PeriodEnds(NamedTuple):
    """Of all the accounts together."""

    accounts: list[str]
    opening: Decimal
    closing: Decimal


def period_ends(view: View, query: Query) -> PeriodEnds | None:
    """None unless the query has a period, and is of some accounts that the ledger knows."""
    accounts = query.accounts(view)
    if not (accounts and query.since and query.since <= view.as_of):
        return None
    with exactly():
        opening, closing = (_balances(each, accounts) for each in (view.on(query.since - DAY), view))
        known = [each for each in accounts if each in closing or view.register.entries(each)]
        return PeriodEnds(known, sum(opening.values(), ZERO), sum(closing.values(), ZERO)) if known else None


def _balances(view: View, accounts: list[str]) -> dict[str, Decimal]:
    return {account: sum((each.balance for _, each in held), ZERO) for account, held in view.holdings(accounts)}


def statement_notes(view: View, query: Query) -> Iterator[str]:
    if ends := period_ends(view, query):
        whose = f"the {len(ends.accounts):,} accounts together" if ends.accounts[1:] else ends.accounts[0]
        when = "" if view.as_of == END else f" on {view.as_of}"
        closing = f"the closing balance{when} is {ends.closing}"
        yield f"{OPENING} of {whose} on {query.since} is {ends.opening}, and {closing}"
    elif query.since and query.accounts(view) is None:
        yield "an account whose balance did not move has no row; name it to see its opening and closing balance"
