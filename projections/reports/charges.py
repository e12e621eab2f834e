import datetime as dt
from collections import Counter
from decimal import Decimal
from itertools import groupby
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from clearbook.domain.clearing.delivery.charges import CHARGE_KINDS, DELIVERY_CHARGES
from clearbook.domain.codes import trade_id
from clearbook.domain.days import DAY
from clearbook.domain.money import ZERO
from clearbook.domain.records.fields import END
from clearbook.domain.records.models import Charge, Default
from clearbook.infrastructure.log.loading import recorded
from clearbook.infrastructure.stores.sql import Row, Where
from clearbook.projections.explain.charges import clause_of
from clearbook.projections.reports.base import Key, Keyed, Query, Report
from clearbook.projections.reports.grouping import GROUPS
from clearbook.projections.tables.definitions import AS_BOOKED
from clearbook.projections.views.view import View

# As booked, what corrections changed has a row of its own, or a refund on a penalty's own day would hide the penalty.
# This ends that row's key. No id holds it, and it sorts before all that an id can hold.
_CORRECTED = "\n"


class ChargeRow(Struct, frozen=True):
    """Forfeits, penalties, compensations and other charges, each with its clause."""

    date: dt.date
    code: str | None
    account: str
    kind: str
    clause: str | None
    term: str | None
    contracts: int | None
    rate: Decimal | None
    amount: Decimal
    #: The ground of a default's penalty, and the reason that was given for any other charge.
    ground: str | None = None
    reason: str | None = None


def _rows(view: View, query: Query) -> Keyed[ChargeRow]:
    return charge_rows(view, query, with_reasons=not query.group_by)


def charge_rows(view: View, query: Query, with_reasons: bool = False) -> Keyed[ChargeRow]:
    """Each reason costs a look-up, which takes several times as long as the rest of its row."""
    where = Where("date <= ?", view.as_of).add("date >= ?", query.since).add("date >= ?", *query.start(1))
    where.add("counted <> ?", view.uncounted)
    where.among("account", query.accounts(view)).add("code = ?", query.code).add("kind = ?", query.kind)
    order = "date, code, account, kind, source"
    found = view.stream(f"{order}, counted, rate, contracts, amount", "charges", where, f"ORDER BY {order}")
    causes = _Causes(view, with_reasons)
    for (day, code, account, kind, source), same in groupby(found, lambda row: row[:5]):
        rows = list(same)
        charged, corrected = (
            _row(view, day, code, account, kind, [row[6:] for row in rows if (row[5] == AS_BOOKED) == by_correction])
            for by_correction in (False, True)
        )
        if charged:
            yield (day, code, account, kind, source), causes.added(charged, source, is_corrected=bool(corrected))
        if corrected:
            yield (day, code, account, kind, source + _CORRECTED), causes.added(corrected, source)


def is_correction(key: Key) -> bool:
    """Whether the row with this key holds what corrections changed."""
    return bool(key[-1].endswith(_CORRECTED))


class _Causes:
    """Each is taken from the latest record that gave it, among those that count on the row's day."""

    def __init__(self, view: View, with_reasons: bool) -> None:
        self._view, self._with_reasons = view, with_reasons

    def added(self, row: ChargeRow, source: str, is_corrected: bool = False) -> ChargeRow:
        """A charge that `is_corrected` on its own day, in a row of its own, keeps the causes that it had before."""
        if row.kind == "other" and not self._with_reasons:
            return row
        by = END if self._view.restated else row.date - DAY if is_corrected else row.date
        return replace(row, ground=self._ground(row, source, by), reason=self._reason(row, source, by))

    def _given(self, type: str, identity: str, by: dt.date) -> list[Any]:
        found = recorded(self._view.db, type, [identity], self._view.horizon)
        return [each.record for each in found if (each.corrected_on or by) <= by][::-1]

    def _ground(self, row: ChargeRow, source: str, by: dt.date) -> str | None:
        if row.kind != "default_penalty":
            return DELIVERY_CHARGES[row.kind].ground if row.kind in DELIVERY_CHARGES else None
        defaults = self._given("trade", f"{row.code} {trade_id(source)}", by)
        return next((each.ground for each in defaults if isinstance(each, Default)), None)

    def _reason(self, row: ChargeRow, source: str, by: dt.date) -> str | None:
        charges = self._given("charge", source, by) if row.kind == "other" else []
        return next((each.reason for each in charges if isinstance(each, Charge) and each.account == row.account), None)


def _row(view: View, day: str, code: str, account: str, kind: str, parts: list[Row]) -> ChargeRow | None:
    """The sum of some parts, each a rate, contracts and money. None if they come to nothing."""
    by_rate: Counter[str] = Counter()
    amount = ZERO
    for each, count, money in parts:
        by_rate[each] += count
        amount += Decimal(money)
    if not (amount or by_rate.total()):
        return None
    clause = term = None
    if code:
        contract = view.contract(code)
        clause = clause_of(kind, contract)
        term = contract.wording.words.get(kind)
    rates = [rate for rate, contracts in by_rate.items() if contracts and rate]
    contracts, rate = None if kind == "other" else by_rate.total(), Decimal(rates[0]) if len(rates) == 1 else None
    return ChargeRow(dt.date.fromisoformat(day), code or None, account, kind, clause, term, contracts, rate, amount)


CHARGES = Report(
    "charges",
    ChargeRow,
    ("account", "code", "since", "kind"),
    (str,) * 5,
    _rows,
    "--account GAMMA --kind failure_penalty",
    CHARGE_KINDS,
    groups=GROUPS,
    long_columns=("reason",),
)
