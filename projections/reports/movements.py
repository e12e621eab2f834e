import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import cache
from heapq import merge
from itertools import groupby
from operator import itemgetter
from typing import cast

from msgspec import Struct, structs

from clearbook.domain.account import AccountCorrected, AccountEvent
from clearbook.domain.clearing.delivery.charges import CHARGE_KINDS
from clearbook.domain.codes import CLEARING
from clearbook.domain.money import times
from clearbook.domain.records.models import AccountRecord, type_names
from clearbook.domain.refusal import some_of
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.log.index import ADJUSTMENT
from clearbook.infrastructure.stores.sql import Where, batches
from clearbook.projections.reports.base import Key, Keyed, Query, Report
from clearbook.projections.reports.charges import charge_rows, is_correction
from clearbook.projections.reports.grouping import GROUPS
from clearbook.projections.reports.margin import MARGIN
from clearbook.projections.views.corrections import booked_correction
from clearbook.projections.views.view import View

BANK = "BANK"
#: In the order in which one account's movements of a day are listed.
KINDS = ("collateral", "margin", "fee", *CHARGE_KINDS)
_MOST_CORRECTIONS = 10


class MovementRow(Struct, frozen=True):
    """Every change of a balance, with the account that it is booked against."""

    date: dt.date
    account: str
    kind: str
    code: str | None
    id: str | None
    reason: str | None
    correction: str | None
    against: str
    amount: Decimal


def _keyed(row: MovementRow, within: str) -> tuple[Key, MovementRow]:
    return (row.date.isoformat(), row.account, KINDS.index(row.kind), row.code or "", within), row


def _rows(view: View, query: Query) -> Keyed[MovementRow]:
    """The clearing house's side of fees and charges is in `against`. It has rows only if it is asked for by name."""
    since = max(query.since or dt.date.min, dt.date.fromisoformat(query.after[0]) if query.after else dt.date.min)
    asked = replace(query, since=since if since > dt.date.min else None, after=())
    sources = [_margin(view, asked), _charges(view, asked), _own_money(view, asked)]
    if CLEARING in query.values("account") and view.scope is None:
        everyone = replace(asked, account=None, under=None, either=())
        paid = (each for source in (_charges, _own_money) for each in source(view, everyone))
        sources.append(
            iter(sorted((_mirrored(*each) for each in paid if each[1].against == CLEARING), key=itemgetter(0)))
        )
    for _, of_day in groupby(merge(*sources, key=lambda each: each[0][0]), lambda each: each[0][0]):
        yield from sorted((each for each in of_day if query.kind in (None, each[1].kind)), key=itemgetter(0))


def _mirrored(key: Key, row: MovementRow) -> tuple[Key, MovementRow]:
    mirror = structs.replace(row, account=CLEARING, against=row.account, amount=times(row.amount, -1))
    return _keyed(mirror, f"{row.account}\n{key[-1]}")


def _margin(view: View, query: Query) -> Keyed[MovementRow]:
    corrections = _Corrections(view)
    for (at, *_), each in MARGIN.rows(view, query) if query.kind in (None, "margin") else ():
        if each.amount:
            by = corrections.of(each.date, each.code, each.account) if each.session == "correction" else None
            row = MovementRow(each.date, each.account, "margin", each.code, None, None, by, CLEARING, each.amount)
            yield _keyed(row, str(at))


def _charges(view: View, query: Query) -> Keyed[MovementRow]:
    """Those that obligations bear. As booked, one that a correction changed is marked with it."""
    corrections = _Corrections(view)
    for key, each in charge_rows(view, query) if query.kind in (None, *CHARGE_KINDS) else ():
        if each.amount and each.kind != "other":
            by = corrections.of(each.date, each.code or "", each.account) if is_correction(key) else None
            row = MovementRow(
                each.date, each.account, each.kind, each.code, None, each.ground, by, CLEARING, each.amount
            )
            yield _keyed(row, key[-1])


class _Corrections:
    def __init__(self, view: View) -> None:
        self._view, self._of_day = view, cache(self._read)

    def of(self, day: dt.date, code: str, account: str) -> str | None:
        """The ids of a series' corrections of a day that name the account, or nobody; failing those, of all."""
        by_account = self._of_day(day, code)
        ids = [*by_account[account], *by_account[""]] or ([] if self._view.scope is not None else by_account["*"])
        return some_of(ids, _MOST_CORRECTIONS) or None

    def _read(self, day: dt.date, code: str) -> dict[str, list[str]]:
        by_account: dict[str, list[str]] = defaultdict(list)
        where = Where("type = 'correction' AND date = ? AND code = ?", day, code)
        for (position,) in sorted(self._view.rows("position", "records", where)):
            correction = booked_correction(self._view, position)
            for account in (*(correction.accounts or [""]), "*"):
                by_account[account].append(correction.record.id)
        return by_account


def _own_money(view: View, query: Query) -> Keyed[MovementRow]:
    """Collateral, fees and other charges, by date. Restated, a record and what took it back cancel out."""
    if query.kind not in (None, "collateral", "fee", "other"):
        return
    accounts, first = query.accounts(view), query.since or dt.date.min
    corrected: dict[dt.date, list[tuple[int, AccountCorrected]]] = defaultdict(list)
    for position, event in _events(view, accounts, Where("type = ?", ADJUSTMENT)):
        corrected[(event.own_date or event.date) if view.restated else event.date].append((position, event))
    where = Where("account <> '' AND date BETWEEN ? AND ?", first, view.as_of).among("type", type_names(AccountRecord))
    adjustments = (each for day in sorted(corrected) if first <= day <= view.as_of for each in corrected[day])

    def day_of_entry(entry: tuple[int, AccountCorrected]) -> dt.date:
        return (entry[1].own_date or entry[1].date) if view.restated else entry[1].date

    for day, of_day in groupby(merge(_events(view, accounts, where), adjustments, key=day_of_entry), day_of_entry):
        for position, each in _in_force(of_day) if view.restated else of_day:
            if each.amount and query.code in (None, each.code):
                by, against = (
                    None if view.restated else each.correction,
                    BANK if each.kind == "collateral" else CLEARING,
                )
                row = MovementRow(
                    day, each.account, each.kind, each.code, each.id, each.reason, by, against, each.amount
                )
                yield _keyed(row, f"{each.id}\n{position:020}")


def _events(view: View, accounts: Sequence[str] | None, where: Where) -> Iterator[tuple[int, AccountCorrected]]:
    """By date."""
    rows = view.stream("position", "records", where.among("account", accounts), "ORDER BY date, position")
    for batch in batches((position for (position,) in rows), 64, 500):
        events = {each.position: each.event() for each in reading.at(view.db, batch)}
        for position in batch:
            event = events[position]
            yield (
                position,
                AccountCorrected.repeating(event) if isinstance(event, AccountEvent) else cast(AccountCorrected, event),
            )


def _in_force(entries: Iterable[tuple[int, AccountCorrected]]) -> Iterable[tuple[int, AccountCorrected]]:
    latest = {
        (each.account, each.kind, each.id): (position, each) for position, each in sorted(entries, key=itemgetter(0))
    }
    return (each for each in latest.values() if each[1].count > 0)


MOVEMENTS = Report(
    "movements",
    MovementRow,
    ("account", "code", "since", "kind"),
    (str, str, int, str, str),
    _rows,
    "--account ALFA --period 2012-09",
    KINDS,
    groups=GROUPS,
)
