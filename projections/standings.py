"""Running totals by account and series, so that any date's position or balance is one look-up."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from clearbook.domain.money import ZERO
from clearbook.projections.sql import Reader, Row, batches, marks


class Totals(NamedTuple):
    contracts: int = 0
    #: Not zero once the account has had anything to do with the series.
    dealings: int = 0
    margin: Decimal = ZERO
    charges: Decimal = ZERO
    collateral: Decimal = ZERO

    def plus(self, other: "Totals") -> "Totals":
        return Totals(
            self[0] + other[0], self[1] + other[1], self[2] + other[2], self[3] + other[3], self[4] + other[4]
        )

    def negated(self) -> "Totals":
        return Totals(-self[0], -self[1], -self[2], -self[3], -self[4])


NOTHING = Totals()
# By account, gap and date.
Changes = dict[str, dict[tuple[int, str], Totals]]

_TOTALS = " || ' ' || ".join(Totals._fields)
_LAST_STANDING = (
    "FROM standings s WHERE s.account = h.account AND s.code = h.code"
    " AND s.gap = ? AND s.date <= ? AND s.position + 0 <= ? ORDER BY s.date DESC, s.position DESC LIMIT 1"
)
#: The totals of holding `h` for a gap, a date and a position; and its contracts alone.
LATEST = f"(SELECT {_TOTALS} {_LAST_STANDING})"
LATEST_CONTRACTS = f"COALESCE((SELECT contracts {_LAST_STANDING}), 0)"


def read_totals(text: str | None) -> Totals:
    if text is None:
        return NOTHING
    contracts, dealings, margin, charges, collateral = text.split()
    return Totals(int(contracts), int(dealings), Decimal(margin), Decimal(charges), Decimal(collateral))


def advance(db: Reader, code: str, changes: Changes, position: int) -> tuple[list[Row], list[Row]]:
    """The new rows of HOLDINGS and STANDINGS. A change to one date also renews the totals of every later date."""
    holdings: list[Row] = []
    standings: list[Row] = []
    for accounts in batches(sorted(changes)):
        first = min(day for account in accounts for _, day in changes[account])
        known = _known(db, code, accounts, first, position - 1)
        for account in accounts:
            if account not in known:
                holdings.append((position, account, code))
            for gap, day, totals in _renewed(known.get(account, {}), changes[account]):
                standings.append((position, account, code, gap, day, *totals[:2], *map(str, totals[2:])))
    return holdings, standings


def _known(db: Reader, code: str, accounts: Sequence[str], first: str, position: int) -> Changes:
    """The totals of `first` and of each later date."""
    known: Changes = defaultdict(dict)
    held = f"code = ? AND account IN {marks(accounts)} AND position + 0 <= ?"
    parameters = (0, first, position, 1, first, position, code, *accounts, position)
    for account, *texts in db.rows(f"SELECT account, {LATEST}, {LATEST} FROM holdings h WHERE {held}", parameters):
        known[account] = {(gap, first): read_totals(text) for gap, text in enumerate(texts)}
    if known:
        later = (
            f"SELECT position, account, gap, date, {_TOTALS} FROM standings WHERE {held} AND gap IN (0, 1) AND date > ?"
        )
        for _, account, gap, day, text in sorted(db.rows(later, (code, *accounts, position, first))):
            known[account][gap, day] = read_totals(text)
    return known


def _renewed(
    known: dict[tuple[int, str], Totals], changes: dict[tuple[int, str], Totals]
) -> Iterator[tuple[int, str, Totals]]:
    for gap in (0, 1):
        before, added = NOTHING, None
        for key in sorted(each for each in {*known, *changes} if each[0] == gap):
            before = known.get(key, before)
            if key in changes:
                added = (added or NOTHING).plus(changes[key])
            if added:
                yield gap, key[1], before.plus(added)
