"""Sums what many events do to each account, so that a session of a million obligations makes one row an account.

A posting that no correction made counts once, under its own date. A correction's counts twice, since there are two
views of the past. Say that a correction of the 9th finds 300 too much paid on the 3rd. As booked, the account gets -300
on the 9th; restated, on the 3rd. So the margin table gets a row for each view. The running totals get -300 on the 9th,
and their restated layer -300 on the 3rd and +300 on the 9th, from when the two views agree again.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal
from operator import itemgetter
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
from clearbook.projections.tables.standings import BOOKED_LAYER, RESTATED_LAYER, Changes, advance, totals_of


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


class Sum(Struct, gc=False):
    contracts: int = 0
    money: Decimal = ZERO


#: By account.
Group = dict[str, Sum]


class Tally:
    """The postings of one series, or of none."""

    def __init__(self, series: str) -> None:
        self._series = series
        # The keys are the fields of a _Heading, in a plain tuple, which is several times quicker to make.
        self._groups: dict[tuple[date, str, Decimal | None, date | None, Origin | None], Group] = {}
        #: How many sums it has.
        self.size = 0

    def group(
        self,
        day: date,
        kind: str,
        rate: Decimal | None = None,
        booked_on: date | None = None,
        origin: Origin | None = None,
    ) -> Group:
        """The sums of postings that are alike but for their account. A long run is best added to them directly."""
        if (group := self._groups.get(key := (day, kind, rate, booked_on, origin))) is None:
            group = self._groups[key] = defaultdict(self._new_sum)
        return group

    def _new_sum(self) -> Sum:
        self.size += 1
        return Sum()

    def add(self, account: str, posting: Posting, booked_on: date | None = None, origin: Origin | None = None) -> None:
        """`booked_on` is the date of the correction that made the posting."""
        so_far = self.group(posting.date, posting.kind, posting.rate, booked_on, origin)[account]
        so_far.contracts += posting.contracts
        if posting.money is not ZERO:
            so_far.money += posting.money

    def sum_into(self, sums: "Sums", position: int) -> None:
        """Leaves it empty."""
        sums.positions[self._series] = position
        lines: dict[Table, dict[Row, Sum]] = {table: defaultdict(Sum) for table in sums.rows}
        for key, group in self._groups.items():
            heading = _Heading(*key)
            layers, keys, sold = _layers(heading), list(self._keys(heading)), heading.origin == SOLD
            for account, summed in group.items():
                for owner, totals in totals_of(account, heading.kind, summed.contracts, summed.money, sold):
                    own = sums.changes[owner, self._series]
                    for layer, sign in layers:
                        change = totals if sign > 0 else totals.negated()
                        own[layer] = own[layer].plus(change) if layer in own else change
                for table, before, after in keys:
                    line = lines[table][*before, account, *after]
                    line.contracts += summed.contracts
                    line.money += summed.money
        self._groups.clear()  # Each group refers back to it, so they would otherwise wait for the garbage collector.
        for table, summed_lines in lines.items():
            sums.rows[table] += [
                (position, *key, each.contracts, str(each.money)) for key, each in summed_lines.items()
            ]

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


class Sums:
    """The tallies of different series, until they are written.

    Each of these tables has an order that begins with the account. Written a series at a time, a day of 500 series
    would cross that order 500 times, and read and write each of its pages almost as often. Together they cross it once.
    """

    def __init__(self) -> None:
        #: By series: the position that its rows bear.
        self.positions: dict[str, int] = {}
        self.changes: Changes = defaultdict(dict)
        self.rows: dict[Table, list[Row]] = {MARGIN_SUMS: [], CHARGE_SUMS: []}

    def write(self, db: Reader, write: Callable[[Table, list[Row]], None], last_day: str) -> None:
        if not self.positions:
            return
        for holdings, standings in advance(db, self.changes, self.positions, last_day):
            write(HOLDINGS, holdings)
            write(STANDINGS, standings)
        for table, rows in self.rows.items():
            write(table, sorted(rows, key=itemgetter(list(table.columns).index("account"), 0, 1)))


def _layers(heading: _Heading) -> list[tuple[tuple[int, str], int]]:
    """Each layer and date at which a posting is added to the running totals, or taken from them."""
    day = heading.day.isoformat()
    if heading.booked_on is None:
        return [((BOOKED_LAYER, day), 1)]
    booked_on = heading.booked_on.isoformat()
    return [((BOOKED_LAYER, booked_on), 1), ((RESTATED_LAYER, day), 1), ((RESTATED_LAYER, booked_on), -1)]
