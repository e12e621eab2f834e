"""Obligations as a view sees them, summed from their own dated events."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple, cast

from clearbook.domain.money import ZERO, rounded, times
from clearbook.domain.obligation import (
    ENDINGS,
    MARGIN_SESSIONS,
    MOVES,
    Cancelled,
    Concluded,
    Corrected,
    Obligation,
    ObligationEvent,
    Posting,
    Repriced,
)
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.log.loading import standing_events
from clearbook.infrastructure.log.open_table import OLDEST_OPEN
from clearbook.infrastructure.stores.sql import Where, batches
from clearbook.projections.reports.base import Key, Query
from clearbook.projections.views import spans
from clearbook.projections.views.open_in_view import OpenInView
from clearbook.projections.views.view import View

# The first few are all that an excerpt wants, and the next make up a page.
_OBLIGATIONS_AT_ONCE = (12, 40, 64)
_FIRST_VERSIONS = sum(_OBLIGATIONS_AT_ONCE) + 1
_OPEN_TODAY = (
    "EXISTS (SELECT 1 FROM open_obligations w WHERE w.code = o.code AND w.trading_day = o.trading_day AND w.id = o.id)"
)
_LATEST_EVENT = "SELECT notification_id FROM stored_events WHERE originator_id = o.id ORDER BY originator_version DESC"


class _Version(NamedTuple):
    """A row of the table of obligations: one side of a trade as it was booked, or as a correction replaced it."""

    code: str
    trading_day: str
    id: str
    position: int
    price: str


class ObligationTotals:
    """What one obligation's events add up to in a view: its open contracts, its margin, and how the rest ended."""

    def __init__(self, id: str) -> None:
        #: Holds the trade's terms, which the event at position `terms_at` gave.
        self.obligation = Obligation(id)
        self.terms_at = 0
        self.open, self.margin, self.cancelled = 0, ZERO, False
        self.ended: dict[str, int] = {}
        self.reference: str | None = None
        self._postings: list[Posting] = []

    @classmethod
    def of(cls, obligation: Obligation) -> "ObligationTotals":
        """Of one that knows what it has earned, and so has lost contracts to netting alone."""
        totals = cls(obligation.id)
        totals.obligation, totals.open = obligation, obligation.open
        totals.margin = obligation.realised + totals.unrealised
        totals.ended["netted"] = obligation.quantity - obligation.open
        return totals

    @property
    def unrealised(self) -> Decimal:
        """The margin that its open contracts have had. Contracts end only after their day's margin."""
        if not self._postings:
            return times(self.obligation.earned or ZERO, self.obligation.sign * self.open)
        margin: dict[date, Decimal] = defaultdict(lambda: ZERO)
        ended: Counter[date] = Counter()
        for each in self._postings:
            if each.kind in MARGIN_SESSIONS:
                margin[each.date] += each.money
            elif each.kind in ENDINGS:
                ended[each.date] -= self.obligation.sign * each.contracts
        marked, for_one = self.open, Fraction()
        for day in sorted({*margin, *ended}, reverse=True):
            marked += ended[day]
            for_one += Fraction(margin[day]) / marked
        return rounded(for_one * self.open)

    def follow(self, position: int, event: ObligationEvent, view: View) -> None:
        if event.date > view.as_of and not view.restated:
            return
        if isinstance(event, Concluded) or (isinstance(event, Corrected) and event.replaced):
            event.evolve(self.obligation)
            self.terms_at, self.cancelled = position, False
            self.reference = getattr(event, "reference", self.reference)
        elif isinstance(event, Repriced):
            event.evolve(self.obligation)
        elif isinstance(event, Cancelled) and not event.change:
            self.cancelled = True
        sign = self.obligation.sign
        for posting in event.postings():
            kind, contracts = posting.kind, posting.contracts
            if posting.date > view.as_of:
                continue
            self._postings.append(posting)
            if kind in MARGIN_SESSIONS:
                self.margin += posting.money
            elif kind in MOVES:
                self.open += sign * contracts
                self.ended[kind] = self.ended.get(kind, 0) - sign * contracts


def selected(view: View, query: Query, terms_only: bool = False) -> Iterator[tuple[Key, ObligationTotals]]:
    """The obligations that a query asks for, by code, trading day and id.

    Series are asked one by one, so that the index also serves the dates. With `terms_only`, just the terms of trades
    can be relied on, and where no correction can have changed those, only the event that gave them is read.
    """
    accounts, (first_code, *after) = query.accounts(view), query.start(3)
    for code in view.codes_held(accounts):
        if code < (first_code or "") or query.code not in (None, code):
            continue
        where = Where("code = ?", code).among("account", accounts).add("trading_day <= ?", view.as_of)
        since = (query.since or date.min).isoformat(), ""
        is_enough = terms_only and not view.rows("1", "terms", Where("code = ? AND booked_on <> ''", code), "LIMIT 1")
        start = max(since, tuple(after)) if code == first_code else since
        if query.open:
            yield from _maybe_open(view, code, where, start)
        else:
            yield from (_as_concluded if is_enough else totals_where)(view, where, start)


def _as_concluded(view: View, where: Where, after: Key) -> Iterator[tuple[Key, ObligationTotals]]:
    for batch in batches(_versions(view, where, after), *_OBLIGATIONS_AT_ONCE, 500):
        events = {each.position: each.event() for each in reading.at(view.db, [each.position for each in batch])}
        for code, trading_day, id, position, _ in batch:
            if position in events:
                totals, event = ObligationTotals(id), cast(Concluded, events[position])
                event.evolve(totals.obligation)
                totals.terms_at, totals.reference = position, event.reference
                yield (code, trading_day, id), totals


def _maybe_open(view: View, code: str, where: Where, after: Key) -> Iterator[tuple[Key, ObligationTotals]]:
    """The obligations of a series that meet a condition, less some that cannot be open in the view.

    One whose every event counts is as it is today, which spares reading the events of nearly all.
    """
    if (uncounted := spans.first_uncounted(view, code)) is None:
        where.add(f"trading_day >= ({OLDEST_OPEN}) AND {_OPEN_TODAY}", code)
    else:
        where.add(f"(({_LATEST_EVENT} LIMIT 1) >= ? OR {_OPEN_TODAY})", uncounted)
    today = OpenInView(view, code, uncounted)
    for batch in batches(_versions(view, where, after), *_OBLIGATIONS_AT_ONCE):
        known = today.obligations([(each.trading_day, each.id) for each in batch])
        summed = dict(_summed(view, [each for each in batch if each.id not in known]))
        for version in batch:
            if version.id in known:
                yield version[:3], ObligationTotals.of(known[version.id])
            elif version in summed:
                yield version[:3], summed[version]


def totals_where(
    view: View, where: Where, after: Key = ("", ""), priced: Callable[[Decimal], bool] | None = None
) -> Iterator[tuple[Key, ObligationTotals]]:
    """The obligations of one series that meet a condition, after a trading day and id, at prices that are `priced`."""
    versions = (each for each in _versions(view, where, after) if not priced or priced(Decimal(each.price)))
    for batch in batches(versions, *_OBLIGATIONS_AT_ONCE):
        yield from ((version[:3], totals) for version, totals in _summed(view, batch))


def _summed(view: View, versions: list[_Version]) -> Iterator[tuple[_Version, ObligationTotals]]:
    """Those of these versions that are in force in the view, each with the sum of all its events."""
    streams = defaultdict(list)
    for stored in standing_events(view.db, [each.id for each in versions], view.horizon) if versions else ():
        streams[stored.aggregate].append(stored)
    for version in versions:
        totals = ObligationTotals(version.id)
        for stored in streams[version.id]:
            totals.follow(stored.position, cast(ObligationEvent, stored.event()), view)
        if totals.terms_at == version.position and not (totals.cancelled and view.restated):
            yield version, totals


def _versions(view: View, where: Where, after: Key) -> Iterator[_Version]:
    """Each version of each obligation's trade, in order.

    Most readers want a page. Told so, the database need not sort the whole lot of several accounts.
    """
    later = Where(f"{where} AND (trading_day, id) > (?, ?)")
    sql, _ = view.horizon.select(", ".join(_Version._fields), "obligations o", later, "ORDER BY trading_day, id")
    first = list(map(_Version._make, view.db.rows(f"{sql} LIMIT {_FIRST_VERSIONS}", [*where.parameters, *after])))
    if len(first) < _FIRST_VERSIONS:
        yield from first
        return
    # The limit may have parted the last obligation's versions, so they are all left to the rest.
    whole = [each for each in first if (each.trading_day, each.id) != (first[-1].trading_day, first[-1].id)]
    yield from whole
    after = (whole[-1].trading_day, whole[-1].id) if whole else after
    yield from map(_Version._make, view.db.stream(sql, [*where.parameters, *after]))
