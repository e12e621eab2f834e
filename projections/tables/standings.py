"""Running totals by account and series, so that any date's position or balance is one look-up.

A row holds the totals at the end of a date, and the latest row up to a date is the answer for it. Rows are never
changed, so a posting to an earlier date adds a row for that date and for each later one. Say that an account has rows
of 100 on the 3rd and 250 on the 5th, and 40 is posted to the 4th. It gets rows of 140 on the 4th and 290 on the 5th.

There are two layers, which the column `gap` tells apart: the totals as booked, and what the restated ones differ by.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from operator import add, sub
from typing import NamedTuple, assert_never

from clearbook.domain.clearing.accounts import PAID_TO_CLEARING, TOTAL_OF
from clearbook.domain.codes import CLEARING
from clearbook.domain.money import ZERO
from clearbook.infrastructure.log.damage import reading_stored
from clearbook.infrastructure.stores.sql import Reader, Row, batches, marks, unindexed

BOOKED_LAYER, RESTATED_LAYER = LAYERS = (0, 1)


class Totals(NamedTuple):
    contracts: int = 0
    #: Counts what the account has traded, paid in or been charged, so that it is zero only if there was nothing.
    dealings: int = 0
    margin: Decimal = ZERO
    charges: Decimal = ZERO
    collateral: Decimal = ZERO
    fees: Decimal = ZERO

    @property
    def balance(self) -> Decimal:
        return self.collateral + self.margin + self.charges + self.fees

    def plus(self, other: "Totals") -> "Totals":
        return Totals._make(map(add, self, other))

    def negated(self) -> "Totals":
        return Totals._make(map(sub, NOTHING, self))


NOTHING = Totals()
#: By account, and then by layer and date.
Changes = dict[str, dict[tuple[int, str], Totals]]

# Fees belong to no series and margin always does, so the two share a column, and the table needs no other.
TOTALS = " || ' ' || ".join(
    ("contracts", "dealings", "margin", "charges", "collateral", "CASE code WHEN '' THEN 'fees' ELSE 'margin' END")
)
_LAST_STANDING = (
    "FROM standings s WHERE s.account = h.account AND s.code = h.code AND s.gap = ? AND s.date <= ?"
    f" AND {unindexed('s.position')} <= ? ORDER BY s.date DESC, s.position DESC LIMIT 1"
)
#: The totals of holding `h` for a layer, a date and a position; and its contracts alone.
LATEST = f"(SELECT {TOTALS} {_LAST_STANDING})"
LATEST_CONTRACTS = f"COALESCE((SELECT contracts {_LAST_STANDING}), 0)"


def totals_of(account: str, kind: str, contracts: int, money: Decimal, sold: bool) -> Iterator[tuple[str, Totals]]:
    """What postings of one kind add to the totals of their account, and of the clearing house opposite it."""
    match total := TOTAL_OF[kind]:
        case "contracts":
            traded = 0 if kind != "concluded" else -contracts if sold else contracts
            totals = Totals(contracts=contracts, dealings=traded)
        case "margin":
            totals = Totals(margin=money)
        case "collateral":
            totals = Totals(dealings=contracts, collateral=money)
        case "charges":
            totals = Totals(dealings=contracts, charges=money)
        case "fees":
            totals = Totals(dealings=contracts, fees=money)
        case _:
            assert_never(total)
    yield account, totals
    if total in PAID_TO_CLEARING:
        yield CLEARING, totals.negated()._replace(dealings=contracts)


def read_totals(text: str | None) -> Totals:
    if text is None:
        return NOTHING
    contracts, dealings, shared, charges, collateral, meaning = text.split()
    margin, fees = (ZERO, Decimal(shared)) if meaning == "fees" else (Decimal(shared), ZERO)
    return Totals(int(contracts), int(dealings), margin, Decimal(charges), Decimal(collateral), fees)


def _columns(code: str, totals: Totals) -> Row:
    shared = totals.margin if code else totals.fees
    return totals.contracts, totals.dealings, str(shared), str(totals.charges), str(totals.collateral)


def advance(db: Reader, code: str, changes: Changes, position: int) -> tuple[list[Row], list[Row]]:
    """The new rows of HOLDINGS and STANDINGS."""
    holdings: list[Row] = []
    standings: list[Row] = []
    for accounts in batches(sorted(changes)):
        first = min(day for account in accounts for _, day in changes[account])
        known = _known(db, code, accounts, first, position - 1)
        for account in accounts:
            if account not in known:
                holdings.append((position, account, code))
            for layer, day, totals in _renewed(known.get(account, {}), changes[account]):
                standings.append((position, account, code, layer, day, *_columns(code, totals)))
    return holdings, standings


@reading_stored()
def _known(db: Reader, code: str, accounts: Sequence[str], first: str, position: int) -> Changes:
    """The totals of `first` and of each later date."""
    known: Changes = defaultdict(dict)
    held = f"code = ? AND account IN {marks(accounts)} AND {unindexed('position')} <= ?"
    parameters = (BOOKED_LAYER, first, position, RESTATED_LAYER, first, position, code, *accounts, position)
    for account, *texts in db.rows(f"SELECT account, {LATEST}, {LATEST} FROM holdings h WHERE {held}", parameters):
        known[account] = {(layer, first): read_totals(text) for layer, text in zip(LAYERS, texts, strict=True)}
    if known:
        later = (
            f"SELECT position, account, gap, date, {TOTALS} FROM standings WHERE "
            f"{held} AND gap IN {LAYERS} AND date > ?"
        )
        for _, account, layer, day, text in sorted(db.rows(later, (code, *accounts, position, first))):
            known[account][layer, day] = read_totals(text)
    return known


def _renewed(
    known: dict[tuple[int, str], Totals], changes: dict[tuple[int, str], Totals]
) -> Iterator[tuple[int, str, Totals]]:
    """The totals of each date from the first that changes."""
    for layer in LAYERS:
        before, added = NOTHING, None
        for day in sorted(day for each, day in {*known, *changes} if each == layer):
            before = known.get((layer, day), before)
            if (layer, day) in changes:
                added = (added or NOTHING).plus(changes[layer, day])
            if added:
                yield layer, day, before.plus(added)
