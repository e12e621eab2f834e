import datetime as dt
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from decimal import Decimal
from functools import cache
from itertools import groupby
from operator import itemgetter

from msgspec import Struct

from clearbook.domain.days import EVENING, INTRADAY, LATE_TRADES, LONGEST_BREAK, START, day_of, phase_of, slot
from clearbook.domain.records.fields import BEGINNING, END
from clearbook.domain.records.models import Default
from clearbook.domain.refusal import Refusal
from clearbook.infrastructure.log.loading import load_series
from clearbook.infrastructure.stores.sql import Where
from clearbook.projections.reports.balances import balances
from clearbook.projections.reports.base import Keyed, Query, Report
from clearbook.projections.views.shortfalls import Funded, at_ends_of_days, session_slots
from clearbook.projections.views.view import View


class CallRow(Struct, frozen=True):
    """Each unbroken run of sessions at whose end an account was short, and how it ended."""

    account: str
    date: dt.date
    session: str
    amount: Decimal
    peak: Decimal
    ended: dt.date | None
    outcome: str


def _rows(view: View, query: Query) -> Keyed[CallRow]:
    funded = Funded(view, query.accounts(view))
    ends = _ends(view, query.since) if funded.accounts else []
    defaults, found = cache(lambda: _defaults(view)), []
    for account, lacking in _shortfalls(view, funded, ends).items():
        for first, following in _runs(ends, lacking):
            day, ended = day_of(ends[first]), ends[following] if following < len(ends) else None
            if day >= (query.since or day):
                defaulted = ended and any(ends[first] < at < ended for at in defaults()[account])
                row = CallRow(
                    account=account,
                    date=day,
                    session="intraday" if phase_of(ends[first]) == INTRADAY else "evening",
                    amount=lacking[ends[first]],
                    peak=max(lacking[at] for at in ends[first:following]),
                    ended=day_of(ended) if ended else None,
                    outcome="open" if ended is None else "defaulted" if defaulted else "met",
                )
                found.append(((ends[first], account), row))
    return iter(sorted(found, key=itemgetter(0)))


def _ends(view: View, since: dt.date | None) -> list[int]:
    """The slots of the sessions from a day on, and of the one before them, at which a run may have been under way."""
    looking_back = LONGEST_BREAK
    while True:
        first = since - looking_back if since and since - BEGINNING > looking_back else dt.date.min
        slots = (min(at, slot(day_of(at), EVENING)) for at in session_slots(view, first))
        ends = sorted(
            {at for at in slots if phase_of(at) == EVENING or view.reference.days.schedule(day_of(at)).intraday}
        )
        if (earlier := bisect_left(ends, slot(since or dt.date.min, START))) or first == dt.date.min:
            return ends[max(earlier - 1, 0) :]
        looking_back *= 16


def _shortfalls(view: View, funded: Funded, ends: Sequence[int]) -> dict[str, dict[int, Decimal]]:
    """By account, and then by slot."""
    found: dict[str, dict[int, Decimal]] = defaultdict(dict)
    for short in at_ends_of_days(view, funded, [day_of(at) for at in ends if phase_of(at) == EVENING]):
        found[short.account][slot(short.day, EVENING)] = short.lacking
    for at in (each for each in ends if phase_of(each) == INTRADAY):
        day = day_of(at)
        then = view.on(day, view.reference.days.schedule(day).intraday)
        for row in balances(then, [each for each in funded.accounts if funded.by(each, day)]):
            if row.shortfall:
                found[row.account][at] = row.shortfall
    return found


def _runs(ends: Sequence[int], short: Collection[int]) -> Iterator[tuple[int, int]]:
    """The index among the `ends` of the first session of each run, and of the one after its last."""
    numbers = sorted(bisect_left(ends, at) for at in short)
    for _, run in groupby(enumerate(numbers), lambda each: each[1] - each[0]):
        own = [number for _, number in run]
        yield own[0], own[-1] + 1


def _defaults(view: View) -> dict[str, list[int]]:
    """By account: the slots of its defaults."""
    slots: dict[str, list[int]] = defaultdict(list)
    for (code,) in view.rows("DISTINCT code", "records", Where("type = 'trade' AND code <> ''")):
        series = load_series(view.db, code, view.horizon, dt.date.fromisoformat(view.corrected_by))
        for default in (each.record for each in series.in_force("default")):
            slots[default.account].append(_slot_of(view, default))
    return slots


def _slot_of(view: View, default: Default) -> int:
    """As booked, its day may still be closed, if the correction that opened it is dated after the view's day."""
    try:
        return view.reference.days.slot_of_trade(default.time, default.trading_day)
    except Refusal:
        return slot(default.trading_day or default.time.date(), LATE_TRADES)


def call_of(view: View, default: Default) -> CallRow | None:
    """The call within which a default fell."""
    at = _slot_of(view, default)
    begun = [row for (start, _), row in _rows(view, Query(account=default.account)) if start < at]
    return begun[-1] if begun and begun[-1].outcome != "met" and day_of(at) <= (begun[-1].ended or END) else None


CALLS = Report("calls", CallRow, ("account", "since"), (int, str), _rows, "--period 2012-09", ordered_by="date")
