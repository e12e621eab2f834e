"""Running totals by account and series, so that any date's position or balance is one look-up.

A row holds the totals at the end of a date, and the latest row up to a date is the answer for it. Rows are never
changed, so a posting to an earlier date adds a row for that date and for each later one. Say that an account has rows
of 100 on the 3rd and 250 on the 5th, and 40 is posted to the 4th. It gets rows of 140 on the 4th and 290 on the 5th.

There are two layers, which the column `gap` tells apart: the totals as booked, and what the restated ones differ by.
"""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import chain
from operator import sub
from typing import assert_never

from msgspec import Struct
from msgspec.structs import astuple, replace

from clearbook.domain.clearing.accounts import PAID_TO_CLEARING, TOTAL_OF
from clearbook.domain.codes import CLEARING
from clearbook.domain.money import ZERO
from clearbook.infrastructure.log.damage import reading_stored
from clearbook.infrastructure.stores.sql import Reader, Row, batches, unindexed

BOOKED_LAYER, RESTATED_LAYER = LAYERS = (0, 1)


class Totals(Struct, frozen=True, gc=False):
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
        return Totals(
            self.contracts + other.contracts,
            self.dealings + other.dealings,
            self.margin + other.margin,
            self.charges + other.charges,
            self.collateral + other.collateral,
            self.fees + other.fees,
        )

    def negated(self) -> "Totals":
        return Totals(*map(sub, astuple(NOTHING), astuple(self)))


NOTHING = Totals()
#: By account and series, and then by layer and date.
Changes = dict[tuple[str, str], dict[tuple[int, str], Totals]]

# Fees belong to no series and margin always does, so the two share a column, and the table needs no other.
TOTALS = " || ' ' || ".join(
    ("contracts", "dealings", "margin", "charges", "collateral", "CASE code WHEN '' THEN 'fees' ELSE 'margin' END")
)
# The pair lets the index skip the rows that later ingests wrote for the same date.
_LAST_STANDING = (
    "FROM standings s WHERE s.account = h.account AND s.code = h.code AND s.gap = ? AND (s.date, s.position) <= (?, ?)"
    f" AND {unindexed('s.position')} <= ? ORDER BY s.date DESC, s.position DESC LIMIT 1"
)
#: The totals of holding `h`, and its contracts alone. Each takes the parameters of one layer from `latest_at`.
LATEST = f"(SELECT {TOTALS} {_LAST_STANDING})"
LATEST_CONTRACTS = f"COALESCE((SELECT contracts {_LAST_STANDING}), 0)"


def latest_at(layers: Sequence[int], day: str, position: int) -> list[object]:
    return [each for layer in layers for each in (layer, day, position, position)]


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
        yield CLEARING, replace(totals.negated(), dealings=contracts)


def read_totals(text: str | None) -> Totals:
    if text is None:
        return NOTHING
    contracts, dealings, shared, charges, collateral, meaning = text.split()
    margin, fees = (ZERO, Decimal(shared)) if meaning == "fees" else (Decimal(shared), ZERO)
    return Totals(int(contracts), int(dealings), margin, Decimal(charges), Decimal(collateral), fees)


def _columns(code: str, totals: Totals) -> Row:
    shared = totals.margin if code else totals.fees
    return totals.contracts, totals.dealings, str(shared), str(totals.charges), str(totals.collateral)


def advance(
    db: Reader, changes: Changes, positions: dict[str, int], last_day: str
) -> Iterator[tuple[list[Row], list[Row]]]:
    """The new rows of HOLDINGS and STANDINGS, a few accounts at a time. Each series' rows bear its own position."""
    before = min(positions.values()) - 1
    for held in batches(sorted(changes)):
        known = _known(db, held, min(day for each in held for _, day in changes[each]), last_day, before)
        holdings = [(positions[code], account, code) for account, code in held if (account, code) not in known]
        standings = [
            (positions[code], account, code, layer, day, *_columns(code, totals))
            for account, code in held
            for layer, day, totals in _renewed(known.get((account, code), {}), changes[account, code])
        ]
        yield holdings, standings


@reading_stored()
def _known(db: Reader, held: Sequence[tuple[str, str]], first: str, last: str, position: int) -> Changes:
    """The totals of these accounts and series on `first`, and on each later date, of which none is after `last`."""
    known: Changes = {}
    # SQLite keeps the order of a CROSS JOIN, and so looks each one up.
    wanted = f"(VALUES {', '.join(['(?, ?)'] * len(held))}) wanted CROSS JOIN"
    theirs = f"account = wanted.column1 AND code = wanted.column2 AND {unindexed('position')} <= ?"
    keys = list(chain.from_iterable(held))
    latest = f"SELECT account, code, {LATEST}, {LATEST} FROM {wanted} holdings h WHERE {theirs}"
    parameters = (*latest_at(LAYERS, first, position), *keys, position)
    for account, code, booked, restated in db.rows(latest, parameters):
        known[account, code] = {(BOOKED_LAYER, first): read_totals(booked)}
        if restated:
            known[account, code][RESTATED_LAYER, first] = read_totals(restated)
    if known:
        columns = f"position, account, code, gap, date, {TOTALS}"
        later = (
            f"SELECT {columns} FROM {wanted} standings WHERE {theirs} AND gap IN {LAYERS} AND date > ? AND date <= ?"
        )
        for _, account, code, layer, day, text in sorted(db.rows(later, (*keys, position, first, last))):
            known.setdefault((account, code), {})[layer, day] = read_totals(text)
    return known


def _renewed(
    known: dict[tuple[int, str], Totals], changes: dict[tuple[int, str], Totals]
) -> Iterator[tuple[int, str, Totals]]:
    """The totals of each date from the first that changes."""
    current, before, added = None, NOTHING, None
    for key in sorted(known | changes):
        layer, day = key
        if layer != current:
            current, before, added = layer, NOTHING, None
        before = known.get(key, before)
        if change := changes.get(key):
            added = added.plus(change) if added else change
        if added:
            yield layer, day, before.plus(added)
