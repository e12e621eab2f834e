"""Collateral, charges and fees that were booked after a session of a later day."""

import datetime as dt
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from clearbook.domain.days import START, day_of, slot
from clearbook.domain.doubts import is_backdated
from clearbook.domain.records.models import AccountRecord, type_names
from clearbook.infrastructure.log.horizon import Stretch
from clearbook.infrastructure.log.lookups import fees_with_their_trades
from clearbook.infrastructure.stores.sql import Where
from clearbook.projections.views.view import View

_MONEY = type_names(AccountRecord)


class Backdated(NamedTuple):
    position: int
    date: dt.date
    type: str
    id: str
    code: str
    account: str
    #: The day of the latest session that had been booked before it.
    session: dt.date


def backdated(view: View, accounts: Sequence[str] | None, first: dt.date) -> Iterator[Backdated]:
    """Those of the days from `first` to the view's. A fee that came with its own trade is not among them."""
    sessions = sorted(view.rows("position, slot", "sessions", Where("slot >= ?", slot(first, START))))
    latest = [None, *accumulate((day_of(at) for _, at in sessions), max)]
    ends = "(SELECT MAX(position) FROM ingests WHERE position < spans.first)"
    ends += ", (SELECT MIN(position) FROM ingests WHERE position >= spans.position)"
    where = Where("series = '' AND date BETWEEN ? AND ?", first, view.as_of)
    for start, end, text, before, last in (
        view.rows(f"first, position, date, {ends}", "spans", where) if sessions else ()
    ):
        day, session = dt.date.fromisoformat(text), latest[bisect_left(sessions, ((before or 0) + 1,))]
        if session and is_backdated(day, session):
            own = Where("position BETWEEN ? AND ? AND account <> ''", start, end).among("account || ''", accounts)
            rows = view.rows("position, type, identity, code, account", "records", own.among("type || ''", _MONEY))
            fees = (id for _, type, id, _, _ in rows if type == "fee")
            excused = fees_with_their_trades(view.db, fees, Stretch(before + 1, last))
            for position, type, id, code, account in rows:
                if type != "fee" or id not in excused:
                    yield Backdated(position, day, type, id, code, account, session)
