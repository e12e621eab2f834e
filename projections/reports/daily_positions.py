"""The positions at the end of each day with a session. It is a table of the export and of SQL, and no command."""

import datetime as dt
from dataclasses import replace
from decimal import Decimal

from msgspec import Struct
from msgspec.structs import astuple

from clearbook.domain.days import day_of
from clearbook.projections.reports.base import Keyed, Query, Report
from clearbook.projections.reports.positions import POSITIONS
from clearbook.projections.views.shortfalls import session_slots
from clearbook.projections.views.view import View


class DailyPositionRow(Struct, frozen=True):
    """Each account's position and value at the end of each day on which any series had a session."""

    date: dt.date
    account: str
    code: str
    quantity: int
    price: Decimal | None
    value: Decimal | None


def _rows(view: View, query: Query) -> Keyed[DailyPositionRow]:
    # The accounts are chosen once, by the register of the view's own day, as in every other table.
    chosen = query.accounts(view)
    asked = replace(Query.of(account=chosen), code=query.code)
    for day in sorted(set(map(day_of, session_slots(view, query.since or dt.date.min)))) if chosen != [] else ():
        for key, row in POSITIONS.rows(view.on(day), asked):
            yield (day.isoformat(), *key), DailyPositionRow(day, *astuple(row))


DAILY_POSITIONS = Report("daily_positions", DailyPositionRow, ("account", "code", "since"), (str,) * 3, _rows, "")
