from collections import defaultdict
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

from msgspec import Struct

from clearbook.domain.codes import MARKET
from clearbook.domain.money import rounded
from clearbook.projections.reports.base import Keyed, Query, Report
from clearbook.projections.reports.positions import POSITIONS
from clearbook.projections.views.view import View

_PLACES = 4


class ConcentrationRow(Struct, frozen=True):
    """Each member's long and short contracts in each series, and their shares of its open interest."""

    code: str
    member: str
    long: int
    short: int
    net: int
    #: Empty for a reader of some accounts, who is not told the open interest.
    long_share: Decimal | None
    short_share: Decimal | None


def _rows(view: View, query: Query) -> Keyed[ConcentrationRow]:
    accounts = query.accounts(view)
    view.register.load(accounts)
    for code in [query.code] if query.code else view.codes_held(accounts):
        sides: dict[str, list[int]] = defaultdict(lambda: [0, 0])
        for _, held in (
            POSITIONS.rows(view, replace(query, code=code, after=())) if code >= (query.start(1)[0] or "") else ()
        ):
            if held.account != MARKET:
                sides[view.member_of(held.account, query.values("under"))][held.quantity < 0] += abs(held.quantity)
        interest = view.bought(None, code) if sides and view.scope is None else 0
        for member, (long, short) in sorted(sides.items()):
            shares = (rounded(Fraction(each, interest), _PLACES) if interest else None for each in (long, short))
            yield (code, member), ConcentrationRow(code, member, long, short, long - short, *shares)


CONCENTRATION = Report(
    "concentration", ConcentrationRow, ("account", "code"), (str, str), _rows, "--code ROSN-9.12 --as-of 2012-09-13"
)
