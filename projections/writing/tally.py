"""Sums what many events do to each account, so that a session of a million obligations makes one row an account."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import Any

from clearbook.domain.codes import CLEARING
from clearbook.domain.days import CORRECTIONS, SESSION_PHASES, slot
from clearbook.domain.money import ZERO
from clearbook.domain.obligation import MARGIN_SESSIONS, MOVES, Posting
from clearbook.projections.sql import Reader, Row, Table
from clearbook.projections.standings import NOTHING, Changes, Totals, advance
from clearbook.projections.tables import AS_BOOKED, BOTH, CHARGE_SUMS, HOLDINGS, MARGIN_SUMS, RESTATED, STANDINGS

# What keeps effects of one day and kind apart: the code and id of a charge that is shown by itself,
# or BOUGHT or SOLD for new contracts.
Source = tuple[str, str] | None
BOUGHT, SOLD = ("", "bought"), ("", "sold")
# Contracts and money.
Sums = dict[Any, list[Any]]


class Tally:
    """The effects of one series, or of none."""

    def __init__(self, series: str) -> None:
        self._series = series
        self._groups: dict[tuple[date, str, Decimal | None, date | None, Source], Sums] = defaultdict(dict)
        self.size = 0

    def add(self, account: str, posting: Posting, booked_on: date | None = None, source: Source = None) -> None:
        """`booked_on` is the date of the correction that made the effect."""
        contracts, amount = posting.contracts, posting.money
        group = self._groups[posting.date, posting.kind, posting.rate, booked_on, source]
        if (sums := group.get(account)) is None:
            group[account] = [contracts, amount]
            self.size += 1
        else:
            sums[0] += contracts
            if amount is not ZERO:
                sums[1] += amount

    def rows(self, db: Reader, position: int) -> dict[Table, list[Row]]:
        changes: Changes = defaultdict(dict)
        lines: dict[Table, Sums] = {table: defaultdict(lambda: [0, ZERO]) for table in (MARGIN_SUMS, CHARGE_SUMS)}
        for (day, kind, rate, booked_on, source), group in self._groups.items():
            dates = _dates(day, booked_on)
            places = list(self._places(day, kind, rate, booked_on, source))
            for account, (contracts, amount) in group.items():
                for owner, totals in _totals(account, kind, source, contracts, amount):
                    for key, undone in dates:
                        changes[owner][key] = (
                            changes[owner].get(key, NOTHING).plus(totals.negated() if undone else totals)
                        )
                for table, before, after in places:
                    sums = lines[table][*before, account, *after]
                    sums[0] += contracts
                    sums[1] += amount
        holdings, standings = advance(db, self._series, changes, position)
        rows = {
            table: [(position, *key, count, str(amount)) for key, (count, amount) in sorted(sums.items())]
            for table, sums in lines.items()
        }
        return rows | {HOLDINGS: holdings, STANDINGS: standings}

    def _places(
        self, day: date, kind: str, rate: Decimal | None, booked_on: date | None, source: Source
    ) -> Iterator[tuple[Table, Row, Row]]:
        """The rows of MARGIN_SUMS or CHARGE_SUMS that an effect counts in: their keys before and after the account."""
        for counted, on in [(RESTATED, day), (AS_BOOKED, booked_on)] if booked_on else [(BOTH, day)]:
            if kind in MARGIN_SESSIONS:
                place = CORRECTIONS if counted == AS_BOOKED else SESSION_PHASES[kind]
                yield MARGIN_SUMS, (slot(on, place), self._series), (counted,)
            elif kind not in MOVES and kind != "collateral":
                code, id = source or (self._series, "")
                yield CHARGE_SUMS, (on.isoformat(), code), (kind, id, counted, "" if rate is None else str(rate))


def _totals(account: str, kind: str, source: Source, contracts: int, amount: Decimal) -> list[tuple[str, Totals]]:
    if kind in MOVES:
        return [(account, Totals(contracts, contracts if source == BOUGHT else -contracts if source == SOLD else 0))]
    if kind in MARGIN_SESSIONS:
        return [(account, Totals(margin=amount))]
    if kind == "collateral":
        return [(account, Totals(dealings=contracts, collateral=amount))]
    charged = Totals(dealings=contracts, charges=amount)
    return [(account, charged), (CLEARING, charged._replace(charges=-amount))]


def _dates(day: date, booked_on: date | None) -> list[tuple[tuple[int, str], bool]]:
    """Each gap and date at which an effect is added, or undone.

    A correction is booked on its own date; until then, only the restated books have it.
    """
    if booked_on is None:
        return [((0, day.isoformat()), False)]
    return [((0, booked_on.isoformat()), False), ((1, day.isoformat()), False), ((1, booked_on.isoformat()), True)]
