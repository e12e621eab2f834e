"""Sets a replay against what was booked.

Each posting of the replay is added to a balance for its day, and each booked posting is taken from it. What remains
once both have passed the day is a difference. Say that the replay pays an obligation 700 on the 3rd, where 1,000 was
booked: the difference is -300, dated the 3rd. Days are compared as the replay passes them, so memory follows one day
and the differences, and not the series' whole life.
"""

from collections import defaultdict, deque
from collections.abc import Collection
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from clearbook.domain.clearing.book import Book
from clearbook.domain.codes import trade_id
from clearbook.domain.corrections.history import History
from clearbook.domain.corrections.replay import Replay
from clearbook.domain.corrections.starting_point import StartingPoint, booked_open, reading_from
from clearbook.domain.days import DAY
from clearbook.domain.money import ZERO
from clearbook.domain.obligation import Concluded, Obligation, ObligationEvent, Posting
from clearbook.domain.series import SessionCleared

# By obligation, account, kind and rate: the contracts and the money of one day.
_Balance = dict[tuple[str, str, str, Decimal | None], tuple[int, Decimal]]


class Differences(NamedTuple):
    #: By obligation and account: the replayed postings less the booked ones.
    postings: dict[str, dict[str, list[Posting]]]
    #: The replayed state of each obligation that has to change. One that has postings but is not here is gone.
    obligations: dict[str, Obligation]


def compare(
    booked: Book, replay: Replay, history: History, start: StartingPoint, trades: Collection[str]
) -> Differences:
    """Runs the replay. `trades` are the ids that the corrections name, whose obligations change in any case."""
    return _Comparison(booked, replay, history, start).run(trades)


class _Comparison:
    def __init__(self, booked: Book, replay: Replay, history: History, start: StartingPoint) -> None:
        self._booked, self._replay, self._history, self._first_day = booked, replay, history, start.first_day
        self._booked_days = deque(history.days(reading_from(booked.series, start.first_day)))
        self._balances: dict[date, _Balance] = defaultdict(dict)
        #: The replay's obligations that were open at the last comparison, or have been made since.
        self._recent = self._still_open()
        self._transfers: dict[str, Obligation] = {}
        self._result = Differences(defaultdict(lambda: defaultdict(list)), {})

    def run(self, trades: Collection[str]) -> Differences:
        self._take_earlier_corrections()
        accounts = self._history.accounts
        for aggregate, _, event in self._replay.events():
            if isinstance(event, ObligationEvent) and isinstance(aggregate, Obligation):
                if accounts is None or event.account in accounts:
                    self._take_replayed(aggregate, event, trades)
            elif isinstance(event, SessionCleared) and event.session != "adjustment":
                self._compare_through(event.date - DAY if event.session == "intraday" else event.date)
        self._compare_through(date.max)
        self._compare_open()
        self._compare_transfers()
        return self._result

    def _take_earlier_corrections(self) -> None:
        """Their postings lie under later dates than those that they belong to, so they are taken first."""
        series = self._booked.series
        for day in (each for each in self._booked_days if series.rescheduled or each in series.corrected_on):
            for id, event in self._history.events(day):
                for posting in event.restated():
                    self._add(id, event.account, posting, -1)

    def _take_replayed(self, obligation: Obligation, event: ObligationEvent, trades: Collection[str]) -> None:
        self._recent[obligation.id] = obligation
        if type(event) is Concluded and trade_id(obligation.id) in trades:
            self._result.obligations[obligation.id] = obligation
        if type(event) is Concluded and event.transfer:
            self._transfers[obligation.id] = obligation
        if posting := event.posting():
            self._add(obligation.id, event.account, posting, 1)

    def _add(self, id: str, account: str, posting: Posting, sign: int) -> None:
        if posting.date < self._first_day:
            return
        balance, key = self._balances[posting.date], (id, account, posting.kind, posting.rate)
        contracts, money = balance.pop(key, (0, ZERO))
        contracts, money = (
            contracts + sign * posting.contracts,
            money + sign * posting.money if posting.money else money,
        )
        if contracts or money:
            balance[key] = contracts, money

    def _compare_through(self, last_day: date) -> None:
        while self._booked_days and self._booked_days[0] <= last_day:
            for id, event in self._history.events(self._booked_days.popleft()):
                if posting := event.posting():
                    self._add(id, event.account, posting, -1)
        for day in sorted(each for each in self._balances if each <= last_day):
            for (id, account, kind, rate), (contracts, money) in self._balances.pop(day).items():
                self._result.postings[id][account].append(Posting(day, kind, contracts, money, rate))
                if id in self._recent:
                    self._result.obligations[id] = self._recent[id]
        self._recent = self._still_open()

    def _still_open(self) -> dict[str, Obligation]:
        return {each.id: each for each in self._replay.book.open.all()}

    def _compare_open(self) -> None:
        """A base or a slot can be wrong before any money is."""
        for each in booked_open(self._booked, self._history.accounts):
            replayed = self._recent.get(each.id)
            if replayed and (replayed.base, replayed.paid, replayed.slot) != (each.base, each.paid, each.slot):
                self._result.obligations[each.id] = replayed

    def _compare_transfers(self) -> None:
        """One that follows the settlement price can get another price, though a cap leaves its money as it was."""
        unchanged = sorted(self._transfers.keys() - self._result.obligations.keys())
        for id, booked in self._history.obligations(unchanged, self._booked.series).items():
            if booked.price != self._transfers[id].price:
                self._result.obligations[id] = self._transfers[id]
