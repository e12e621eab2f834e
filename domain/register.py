"""The register of accounts: what each is called, and whose client it is. Accounts are rolled up only when read."""

import datetime as dt
from collections.abc import Collection, Iterable, Iterator
from typing import Any, NamedTuple, Protocol, cast

from msgspec.structs import replace

from clearbook.domain.aggregate import Event, Input, Received, origin
from clearbook.domain.corrections.correct import nothing_to_cancel, require_after
from clearbook.domain.records.fields import BEGINNING, END
from clearbook.domain.records.models import Account, Cancel, Correction
from clearbook.domain.refusal import Refusal

REGISTER = "accounts:register"
MOST_LEVELS = 10


class AccountRegistered(Input, frozen=True):
    """An account has this name and parent from this date on or, unless it is `dated`, from the start."""

    type = "account.registered"
    account: str
    dated: bool = False
    name: str | None = None
    parent: str | None = None

    def received(self) -> Received[Any]:
        fields = {"from": self.date if self.dated else None, "name": self.name, "parent": self.parent}
        return Received(Account.model_validate({"id": self.account, **fields}), **origin(self))


class RegisterCorrected(Input, frozen=True):
    """A correction of an account's entry in the register. `was` is the entry that it replaces or cancels."""

    type = "account.register_corrected"
    account: str
    was: dict[str, Any] | None = None


def registration(received: Received[Account]) -> AccountRegistered:
    entry = received.record
    event = AccountRegistered(entry.from_ or BEGINNING, entry.id, entry.from_ is not None, entry.name, entry.parent)
    return replace(event, **origin(received))


class Entry(NamedTuple):
    """How an account stands from a day on. `since` is `date.min` if that is the start."""

    since: dt.date
    name: str | None
    parent: str | None


class StoredRegister(Protocol):
    def events(self, accounts: Collection[str] | None) -> Iterable[Event]:
        """Those of these accounts, or of all, in the order of the log."""

    def ever_clients(self, accounts: Collection[str]) -> set[str]:
        """Whoever any entry has put directly below one of these."""


class Register:
    """It reads only the accounts that it is asked about. Corrections dated after `corrected_by` are left out."""

    def __init__(self, stored: StoredRegister, corrected_by: dt.date = END) -> None:
        self._stored, self._corrected_by = stored, corrected_by
        self._entries: dict[str, tuple[Entry, ...]] = {}
        self._has_all = False

    def load(self, accounts: Iterable[str] | None) -> None:
        """Reads many accounts at once, or all, which is quicker than one at a time."""
        wanted = None if accounts is None else {each for each in accounts if each not in self._entries}
        if self._has_all or wanted == set():
            return
        self._has_all, self._entries = wanted is None, {} if wanted is None else self._entries
        self._entries |= dict.fromkeys(wanted or (), ())
        for event in self._stored.events(wanted):
            if isinstance(event, AccountRegistered):
                self._put(event.account, event.date if event.dated else dt.date.min, event)
            elif isinstance(event, RegisterCorrected) and event.date <= self._corrected_by:
                target = event.received().record.target
                self._put(event.account, target.from_ or dt.date.min, None if isinstance(target, Cancel) else target)

    def _put(self, account: str, since: dt.date, given: AccountRegistered | Account | None) -> None:
        kept = [each for each in self._entries.get(account, ()) if each.since != since]
        kept += [Entry(since, given.name, given.parent)] if given else []
        self._entries[account] = tuple(sorted(kept, key=lambda each: each.since))

    def entries(self, account: str) -> tuple[Entry, ...]:
        if account not in self._entries:
            self.load([account])
        return self._entries.get(account, ())

    def on(self, account: str, day: dt.date) -> Entry | None:
        return next((each for each in reversed(self.entries(account)) if each.since <= day), None)

    def parent(self, account: str, day: dt.date) -> str | None:
        return entry.parent if (entry := self.on(account, day)) else None

    def everyone(self, day: dt.date) -> list[str]:
        self.load(None)
        return sorted(each for each in self._entries if self.on(each, day))

    def above(self, account: str, day: dt.date) -> list[str]:
        """The account, its parent, and so on up to its member. It stops short of a loop."""
        line = [account]
        while (parent := self.parent(line[-1], day)) and parent not in line:
            line.append(parent)
        return line

    def below(self, accounts: Iterable[str], day: dt.date | None) -> set[str]:
        """These accounts and all that are under them on a day or, with None, on any day."""
        found = level = set(accounts)
        while level:
            self.load(clients := self._stored.ever_clients(level) - found)
            level = {each for each in clients if day is None or self.parent(each, day) in level}
            found = found | level
        return found

    def faults(self, new: Collection[str], moved: Collection[str]) -> Iterator[tuple[str, Refusal]]:
        """Each of these accounts whose entries leave it, or one below it, without a sound line up to a member.

        Those that have `moved` were in the register before, and so may have clients whose entries are not new.
        """
        self.load(touched := {*new, *self.below(moved, None)})
        self.load({each.parent for account in touched for each in self.entries(account) if each.parent})
        # An account's own fault comes before those that it causes below it, which may begin on a later day.
        for account in sorted(touched, key=lambda each: (each not in new and each not in moved, each)):
            if fault := self._climb([account], dt.date.min, dt.date.max):
                line, cause = fault
                if blamed := next((each for each in line if each in new or each in moved), None):
                    if line[1:] == [blamed] and blamed != line[0]:
                        remedy = f"correct the entry of {line[0]} in the same ingest"
                        cause = f"{blamed} would be missing from the register while {line[0]} is its client; {remedy}"
                    yield blamed, Refusal("bad_parent", cause)

    def _climb(self, line: list[str], first: dt.date, until: dt.date) -> tuple[list[str], str] | None:
        """What is wrong above the last account of a line, from the day `first` to the day before `until`."""
        account, when = line[-1], "" if first == dt.date.min else f"on {first}, "
        if account in line[:-1]:
            loop = line[line.index(account) :]
            return loop, f"{when}{account} would be below itself ({' under '.join(loop)}); give another parent"
        if len(line) > MOST_LEVELS:
            return line, f"{when}{line[0]} would be more than {MOST_LEVELS} levels deep; give it a higher parent"
        entries = self.entries(account)
        if line[1:] and not self.on(account, first):
            then = " that early" if entries else ""
            remedy = f"add an account record for {account}{then}, or check the spelling and the dates"
            return line[-2:], f"{when}the parent {account} of {line[-2]} is not in the register; {remedy}"
        for entry, end in zip(entries, [*(each.since for each in entries[1:]), dt.date.max], strict=False):
            start, stop = max(first, entry.since), min(until, end)
            if entry.parent and start < stop and (fault := self._climb([*line, entry.parent], start, stop)):
                return fault
        return None


def correct_register(received: Received[Correction], old: Account | None, last_corrected: dt.date | None) -> Event:
    """`old` is the entry in force."""
    correction, target = received.record, received.record.target
    if isinstance(target, Cancel) and old is None:
        raise nothing_to_cancel(target)
    require_after(correction, last_corrected)
    account = cast(Account, target).id
    return RegisterCorrected.of(received, correction.date, account=account, was=old.as_json() if old else None)
