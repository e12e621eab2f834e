"""A member, or any account with clients: their totals, calls and share of each series, and the tree of them all."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from fastapi import APIRouter, Request
from msgspec import Struct
from starlette.responses import Response

from clearbook.domain.money import ZERO
from clearbook.projections import search
from clearbook.projections.reports.balances import BALANCES, BalanceRow
from clearbook.projections.reports.base import Query
from clearbook.projections.reports.calls import CALLS
from clearbook.projections.reports.concentration import CONCENTRATION
from clearbook.projections.reports.hints import is_account
from clearbook.projections.views.view import View
from clearbook.reading import queries
from clearbook.web.errors import missing
from clearbook.web.page_context import ROWS_IN_A_SECTION, PageContext, open_page
from clearbook.web.pages.account import calls_are_quick, lineage
from clearbook.web.paging import read_page
from clearbook.web.tables import PageTable

router = APIRouter()

_MOST_BRANCHES = 150
_MOST_SERIES = 50
_DAYS_OF_CALLS = 20
_DEEPEST_INDENT = 4


class Branch(Struct, frozen=True):
    """An account, with the sums of its own figures and those of all below it."""

    account: str
    accounts: int
    balance: Decimal
    required: Decimal
    shortfall: Decimal


class Tree(NamedTuple):
    totals: BalanceRow
    short: int
    #: Each with its depth, and after its parent.
    branches: list[tuple[int, Branch]]


@router.get("/members/{account:path}")
def member(request: Request, account: str) -> Response:
    with open_page(request, "name") as context:
        view, name = context.view, queries.read_name(account or context.parameters.required("name"), "account")
        own = Query(under=name)
        if not is_account(view, name):
            raise missing("account", context.hints(BALANCES, own))
        accounts = sorted(view.under((name,)))
        tree = context.cached(("tree", name), lambda: _tree(context.view_for(BALANCES), name))
        # Asked by account, they all fall under one member, so each series has one row.
        shares = context.rows(CONCENTRATION, Query.of(account=accounts), _MOST_SERIES)
        unknown = ["long_share", "short_share"] if view.scope is not None else []
        since, calls = _calls(context, own, accounts)
        return context.render(
            "member.html",
            title=name,
            lineage=lineage(context, name),
            hints=context.hints(BALANCES, own),
            totals=tree.totals,
            accounts=len(accounts),
            short=tree.short,
            shares=replace(
                context.table("Share of each series", CONCENTRATION, shares.rows, {}, ["member", *unknown]),
                downloads={},
                more=context.links.to("/concentration", {"under": name}),
            ),
            since=since,
            calls=calls,
            tree=_tree_table(context, name, _fitting(tree.branches)),
            is_whole=len(tree.branches) <= _MOST_BRANCHES,
        )


def _calls(context: PageContext, own: Query, accounts: list[str]) -> tuple[date | None, PageTable | None]:
    """Those of the latest days, unless they would keep the page waiting."""
    if not calls_are_quick(context.view, accounts):
        return None, None
    since = min(search.business_days(context.view, _DAYS_OF_CALLS), default=None)
    rows = context.cached(("calls", own), lambda: read_page(CALLS, context.view, replace(own, since=since), 10**6).rows)
    return since, context.excerpt("Recent margin calls", CALLS, rows[::-1][:ROWS_IN_A_SECTION], own)


def _tree(view: View, top: str) -> Tree:
    rows = {row.account: row for _, row in queries.run(BALANCES, view, Query(under=top))}
    clients = defaultdict(list)
    for account in sorted(view.under((top,)) - {top}):
        # The reader may see an account and one above it, but not one between them.
        clients[next(filter(view.may_name, view.register.above(account, view.as_of)[1:]))].append(account)

    def branches(account: str, depth: int) -> Iterator[tuple[int, Branch]]:
        below = [list(branches(each, depth + 1)) for each in clients[account]]
        below.sort(key=lambda each: each[0][1].shortfall, reverse=True)
        parts: list[Branch | BalanceRow] = [each[0][1] for each in below]
        parts += [rows[account]] if account in rows else []
        sums = (sum((getattr(each, name) for each in parts), ZERO) for name in Branch.__struct_fields__[2:])
        yield depth, Branch(account, 1 + sum(map(len, below)), *sums)
        yield from (branch for each in below for branch in each)

    totals = (sum((getattr(row, name) for row in rows.values()), ZERO) for name in BALANCES.sums)
    return Tree(BalanceRow(top, *totals), sum(bool(row.shortfall) for row in rows.values()), list(branches(top, 0)))


def _fitting(branches: list[tuple[int, Branch]]) -> list[tuple[int, Branch]]:
    """A tree that is too large loses its lowest levels, and then the last of its own clients."""
    while len(branches) > _MOST_BRANCHES and (deepest := max(depth for depth, _ in branches)) > 1:
        branches = [each for each in branches if each[0] < deepest]
    return branches[:_MOST_BRANCHES]


def _tree_table(context: PageContext, top: str, branches: list[tuple[int, Branch]]) -> PageTable:
    table = context.plain_table("Its accounts", Branch, [each for _, each in branches], ["accounts"])
    for (depth, branch), cells in zip(branches, table.rows, strict=True):
        link = context.links.member(branch.account) if depth and branch.accounts > 1 else cells[0].link
        cells[0] = cells[0]._replace(style=f"branch depth-{min(depth, _DEEPEST_INDENT)}", link=link)
    return replace(table, more=context.links.to("/balances", {"under": top}))
