"""Clears a series again from the right records, and finds how that differs from what was booked."""

from collections import defaultdict, deque
from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from msgspec.structs import astuple

from clearbook.domain.aggregate import AppliedEvent
from clearbook.domain.clearing.book import Book, OpenObligations
from clearbook.domain.clearing.decide import decide
from clearbook.domain.clearing.ordering import in_business_order
from clearbook.domain.clearing.sessions import is_after_expiry
from clearbook.domain.clearing.trading import CompactTrade
from clearbook.domain.codes import trade_id
from clearbook.domain.corrections.history import History, right_deals
from clearbook.domain.days import DAY
from clearbook.domain.money import ZERO
from clearbook.domain.obligation import Obligation, ObligationEvent, Posting
from clearbook.domain.records.models import Clearing
from clearbook.domain.refusal import Refusal
from clearbook.domain.series import Series

# By obligation, account, kind and rate: the contracts and the money of one day.
Balance = dict[tuple[str, str, str, Decimal | None], tuple[int, Decimal]]


class WouldRefuse(Exception):
    """The ledger that had the right records from the start would have refused the one of this rank."""

    def __init__(self, rank: int, what: str, refusal: Refusal) -> None:
        self.rank, self.what, self.refusal = rank, what, refusal


class Restatement:
    """The two histories are compared a day at a time, so memory follows one day and the differences."""

    def __init__(self, booked: Book, corrected: Series, history: History, trades: set[str]) -> None:
        """`corrected` knows the corrections; `trades` are the ids that they name."""
        self.right = Book(Series(booked.code), booked.reference, OpenObligations())
        #: By obligation and account.
        self.differences: dict[str, dict[str, list[Posting]]] = defaultdict(lambda: defaultdict(list))
        #: The right state of each obligation that has to change; one that has differences but is not here is gone.
        self.changed: dict[str, Obligation] = {}
        self._archive, self._trades = history, trades
        self._days: dict[date, Balance] = defaultdict(dict)
        self._booked_days = deque(history.days())
        self._touched: dict[str, Obligation] = {}

        for day in sorted(booked.series.corrected_on):
            for id, event in history.events(day):
                for posting in event.restated():
                    self._add(id, event.account, posting, -1)
        self._replay(corrected)
        self._compare(date.max)
        self._compare_open(booked.open.all())

    def _replay(self, series: Series) -> None:
        days = self.right.reference.days
        records = series.in_force("listing", "resolution", "default", "clearing", "delivery")
        for step in in_business_order(days, records, right_deals(series, self._archive, days, self._archive.days())):
            assert not isinstance(step, list)
            session = None if isinstance(step, CompactTrade) or not isinstance(step.record, Clearing) else step.record
            try:
                if not (session and is_after_expiry(self.right, session)):
                    self._take(decide(self.right, step))
            except Refusal as refusal:
                what = (
                    f"trade {step.id}"
                    if isinstance(step, CompactTrade)
                    else f"{step.record.type} {step.record.identity}"
                )
                raise WouldRefuse(step.rank, what, refusal) from None
            if session and (last := self.right.series.last):
                self._compare(last.date - DAY if last.session == "intraday" else last.date)

    def _take(self, entries: Iterable[AppliedEvent]) -> None:
        for obligation, version, event in entries:
            if isinstance(event, ObligationEvent) and isinstance(obligation, Obligation):
                self._touched[obligation.id] = obligation
                if version == 1 and trade_id(obligation.id) in self._trades:
                    self.changed[obligation.id] = obligation
                if posting := event.posting():
                    self._add(obligation.id, event.account, posting, 1)

    def _add(self, id: str, account: str, posting: Posting, sign: int) -> None:
        day, kind, contracts, money, rate = astuple(posting)
        balance, key = self._days[day], (id, account, kind, rate)
        so_far = balance.pop(key, (0, ZERO))
        total = so_far[0] + sign * contracts, so_far[1] + sign * money if money else so_far[1]
        if total[0] or total[1]:
            balance[key] = total

    def _compare(self, through: date) -> None:
        while self._booked_days and self._booked_days[0] <= through:
            for id, event in self._archive.events(self._booked_days.popleft()):
                if posting := event.posting():
                    self._add(id, event.account, posting, -1)
        for day in sorted(each for each in self._days if each <= through):
            for (id, account, kind, rate), (contracts, money) in self._days.pop(day).items():
                self.differences[id][account].append(Posting(day, kind, contracts, money, rate))
                if id in self._touched:
                    self.changed[id] = self._touched[id]
        self._touched = {each.id: each for each in self.right.open.all()}

    def _compare_open(self, booked: Iterable[Obligation]) -> None:
        """A base can be wrong before any money is."""
        for each in booked:
            right = self._touched.get(each.id)
            if right and (right.base, right.paid) != (each.base, each.paid):
                self.changed[each.id] = right
