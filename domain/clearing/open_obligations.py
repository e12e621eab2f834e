"""The obligations of one series that still have open contracts."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import date
from operator import attrgetter
from typing import Protocol

from clearbook.domain.days import day_of
from clearbook.domain.obligation import Obligation


class StoredObligations(Protocol):
    """The open obligations that earlier ingests left."""

    def fetch(self, accounts: Collection[str] | None) -> Iterable[Obligation]:
        """Those of these accounts, or of all."""

    def latest_day(self) -> date | None: ...


class OpenObligations:
    """Stored ones are fetched only when a rule asks for them, so that a trade costs no more on a busy series."""

    def __init__(self, stored: StoredObligations | None = None, in_hand: Iterable[Obligation] = ()) -> None:
        self._stored = stored
        self._in_hand = list(in_hand)
        self._some_ended = False
        self.fetched_all = stored is None
        #: Until all are fetched: the id of each one that was, with the trading day under which it is stored.
        self.fetched: dict[str, date] = {}
        self._fetched_accounts: set[str] = set()
        self._by_account: dict[str, list[Obligation]] | None = None

    @property
    def in_hand(self) -> list[Obligation]:
        if self._some_ended:
            self._in_hand, self._some_ended = [each for each in self._in_hand if each.open], False
        return self._in_hand

    def add(self, obligation: Obligation) -> None:
        self._in_hand.append(obligation)
        if self._by_account is not None:
            self._by_account[obligation.account].append(obligation)

    def all(self) -> list[Obligation]:
        if self._stored and not self.fetched_all:
            stored = [each for each in self._stored.fetch(None) if each.id not in self.fetched]
            self._in_hand, self.fetched_all, self._by_account = [*stored, *self.in_hand], True, None
        return self.in_hand

    def of(self, account: str) -> list[Obligation]:
        if self._stored and not self.fetched_all and account not in self._fetched_accounts:
            self._fetched_accounts.add(account)
            for each in self._stored.fetch([account]):
                self.fetched[each.id] = day_of(each.slot)
                self.add(each)
        if self._by_account is None:
            self._by_account = defaultdict(list)
            for each in self.in_hand:
                self._by_account[each.account].append(each)
        return self._by_account[account]

    def before(self, slot: int) -> list[Obligation]:
        """Those made before a slot, oldest first."""
        return oldest_first([each for each in self.all() if each.slot < slot])

    def latest_day(self) -> date | None:
        """The trading day of the newest one."""
        in_hand = day_of(max(each.slot for each in self.in_hand)) if self.in_hand else None
        stored = self._stored.latest_day() if self._stored and not self.fetched_all else None
        return max(filter(None, (in_hand, stored)), default=None)

    def keep_only(self, accounts: Collection[str]) -> None:
        self._in_hand, self._by_account = [each for each in self.all() if each.account in accounts], None

    def drop_ended(self, reopened: Iterable[Obligation] = (), accounts: Collection[str] | None = None) -> None:
        """Forgets those that have no open contracts left, and takes in those that a correction has made or reopened.

        If only some `accounts` have changed, it does not go through the others' obligations.
        """
        if accounts is None or self._by_account is None:
            self._in_hand = [each for group in (self._in_hand, reopened) for each in group if each.open]
            self._by_account = None
            return
        # A correction can move an obligation from one of the accounts to another.
        for each in [each for account in accounts for each in self._by_account.pop(account, ()) if each.open]:
            self._by_account[each.account].append(each)
        for each in reopened:
            self.add(each)
        self._some_ended = True


def oldest_first(obligations: list[Obligation]) -> list[Obligation]:
    """Sorts by slot, time and rank, with a trade's bought side before its sold one."""
    # Stable sorts, a field at a time from the last, need no million key tuples, and cost little on sorted runs.
    for field in ("sign", "rank", "time", "slot"):
        obligations.sort(key=attrgetter(field), reverse=field == "sign")
    return obligations
