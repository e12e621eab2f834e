"""Sums what many events do to each account, so that a session of a million obligations makes one row an account.

A posting that no correction made counts once, under its own date. A correction's counts twice, since there are two
views of the past. Say that a correction of the 9th finds 300 too much paid on the 3rd. As booked, the account gets -300
on the 9th; restated, on the 3rd. So the margin table gets a row for each view. The running totals get -300 on the 9th,
and their restated layer -300 on the 3rd and +300 on the 9th, from when the two views agree again.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from msgspec import Struct

from clearbook.domain.clearing.accounts import TOTAL_OF
from clearbook.domain.days import CORRECTIONS, SESSION_PHASES, slot
from clearbook.domain.money import ZERO
from clearbook.domain.obligation import Posting
from clearbook.infrastructure.stores.sql import Reader, Row, Table
from clearbook.projections.tables.definitions import (
    AS_BOOKED,
    BOTH,
    CHARGE_SUMS,
    HOLDINGS,
    MARGIN_SUMS,
    RESTATED,
    STANDINGS,
)
from clearbook.projections.tables.standings import BOOKED_LAYER, NOTHING, RESTATED_LAYER, Changes, advance, totals_of


class Origin(NamedTuple):
    """Keeps postings of one day and kind apart: the code and id of a charge that is shown by itself."""

    code: str
    id: str


#: Keeps new contracts that were sold apart from those that were bought.
SOLD = Origin("", "sold")


class _Heading(NamedTuple):
    """What the postings that are summed together have in common, besides their account."""

    day: date
    kind: str
    rate: Decimal | None
    booked_on: date | None
    origin: Origin | None


class _Sum(Struct, gc=False):
    contracts: int = 0
    money: Decimal = ZERO


class Tally:
    """The postings of one series, or of none."""

    def __init__(self, series: str) -> None:
        self._series = series
        # The keys are the fields of a _Heading, in a plain tuple, which is several times quicker to make.
        self._groups: dict[tuple[date, str, Decimal | None, date | None, Origin | None], dict[str, _Sum]] = defaultdict(
            dict
        )
        self.size = 0
        self._day, self._kind, self._run = date.min, "", dict[str, _Sum]()

    def add(self, account: str, posting: Posting, booked_on: date | None = None, origin: Origin | None = None) -> None:
        """`booked_on` is the date of the correction that made the posting."""
        group = self._groups[posting.date, posting.kind, posting.rate, booked_on, origin]
        if (so_far := group.get(account)) is None:
            group[account] = _Sum(posting.contracts, posting.money)
            self.size += 1
        else:
            so_far.contracts += posting.contracts
            if posting.money is not ZERO:
                so_far.money += posting.money

    def add_plain(self, day: date, kind: str, account: str, contracts: int, money: Decimal = ZERO) -> None:
        """The same for a posting with no rate, origin or correction. Most come in long runs of one day and kind."""
        if day != self._day or kind != self._kind:
            self._day, self._kind, self._run = day, kind, self._groups[day, kind, None, None, None]
        if (so_far := self._run.get(account)) is None:
            self._run[account] = _Sum(contracts, money)
            self.size += 1
        else:
            so_far.contracts += contracts
            if money is not ZERO:
                so_far.money += money

    def rows(self, db: Reader, position: int) -> dict[Table, list[Row]]:
        changes: Changes = defaultdict(dict)
        lines: dict[Table, dict[Row, _Sum]] = {table: defaultdict(_Sum) for table in (MARGIN_SUMS, CHARGE_SUMS)}
        for key, group in self._groups.items():
            heading = _Heading(*key)
            layers, keys = _layers(heading), list(self._keys(heading))
            for account, summed in group.items():
                for owner, totals in totals_of(
                    account, heading.kind, summed.contracts, summed.money, heading.origin == SOLD
                ):
                    for layer, sign in layers:
                        changes[owner][layer] = (
                            changes[owner].get(layer, NOTHING).plus(totals if sign > 0 else totals.negated())
                        )
                for table, before, after in keys:
                    line = lines[table][*before, account, *after]
                    line.contracts += summed.contracts
                    line.money += summed.money
        holdings, standings = advance(db, self._series, changes, position)
        rows = {
            table: [(position, *key, sums[key].contracts, str(sums[key].money)) for key in sorted(sums)]
            for table, sums in lines.items()
        }
        return rows | {HOLDINGS: holdings, STANDINGS: standings}

    def _keys(self, heading: _Heading) -> Iterator[tuple[Table, Row, Row]]:
        """The rows of the margin or the charges that a posting counts in: their keys before and after the account."""
        day, kind, rate, booked_on, origin = heading
        for counted, on in [(RESTATED, day), (AS_BOOKED, booked_on)] if booked_on else [(BOTH, day)]:
            if TOTAL_OF[kind] == "margin":
                phase = CORRECTIONS if counted == AS_BOOKED else SESSION_PHASES[kind]
                yield MARGIN_SUMS, (slot(on, phase), self._series), (counted,)
            elif TOTAL_OF[kind] == "charges":
                code, id = origin or (self._series, "")
                yield CHARGE_SUMS, (on.isoformat(), code), (kind, id, counted, "" if rate is None else str(rate))


def _layers(heading: _Heading) -> list[tuple[tuple[int, str], int]]:
    """Each layer and date at which a posting is added to the running totals, or taken from them."""
    day = heading.day.isoformat()
    if heading.booked_on is None:
        return [((BOOKED_LAYER, day), 1)]
    booked_on = heading.booked_on.isoformat()
    return [((BOOKED_LAYER, booked_on), 1), ((RESTATED_LAYER, day), 1), ((RESTATED_LAYER, booked_on), -1)]
