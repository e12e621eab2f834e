"""The events of one series' obligations, read from the log for the domain's corrections."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from datetime import date
from typing import Any, cast

from clearbook.domain.catalogue import decode
from clearbook.domain.codes import trade_id
from clearbook.domain.money import ZERO
from clearbook.domain.obligation import Concluded, MarginSettled, Obligation, ObligationEvent
from clearbook.domain.records.models import Record
from clearbook.domain.series import Series, SeriesUndone
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.log.damage import reading_stored
from clearbook.infrastructure.log.horizon import Horizon, Stretch
from clearbook.infrastructure.log.loading import recorded, recorded_from, standing_events
from clearbook.infrastructure.log.open_table import OpenTable
from clearbook.infrastructure.stores.sql import LOG, Reader, Where, batches, unindexed

# A session marks an obligation, and at most a few more events follow before the next one does.
_LAST_FEW = 3
# Finding an account's events by its obligations costs about this many steps through the log for each of those.
_EVENTS_AN_OBLIGATION = 40
# With more ids than this, reading all of a series' records that share the ids of trades is the quicker way.
_MANY_IDS = 1000
_MOST_BEGINNINGS = 16


class StoredHistory:
    """`growing` is the span that an ingest is still writing, which has no row yet: its date and its first position.

    No event of the series up to the horizon is dated after `last_day`, which spares stepping over the later log.
    """

    accounts: Collection[str] | None = None

    def __init__(
        self,
        db: Reader,
        code: str,
        horizon: Horizon,
        growing: tuple[date, int] | None = None,
        last_day: date = date.max,
    ) -> None:
        self._db, self._code, self._horizon, self._growing, self._last_day = db, code, horizon, growing, last_day

    def _dated(self, since: date, until: date = date.max) -> Where:
        where = Where("series = ? AND date BETWEEN ? AND ?", self._code, since, min(until, self._last_day))
        return where.add(f"{unindexed('first')} <= ?", self._horizon.position)

    @reading_stored()
    def _spans(self, since: date, until: date = date.max) -> list[tuple[date, Stretch]]:
        where = self._dated(since, until)
        rows = self._db.rows(f"SELECT date, first, position FROM spans WHERE {where}", where.parameters)
        spans = [(date.fromisoformat(day), first, last) for day, first, last in rows]
        if self._growing and since <= self._growing[0] <= until:
            spans.append((*self._growing, self._horizon.position))
        end = self._horizon.position
        return sorted(
            (day, Stretch(first, min(last, end))) for day, first, last in spans if self._horizon.counts(first)
        )

    def _extent(self, since: date) -> tuple[int, int]:
        """The first position of the series' events from a date on, and about how many they are."""
        where, end = self._dated(since), self._horizon.position
        sql = f"SELECT MIN(first), SUM(position - first + 1) FROM spans WHERE {where}"
        ((first, size),) = self._db.rows(sql, where.parameters)
        growing = self._growing[1] if self._growing and since <= self._growing[0] else end + 1
        return first or growing, int(size or 0) + end + 1 - growing

    def days(self, since: date = date.min) -> list[date]:
        return sorted({day for day, _ in self._spans(since)})

    def events(self, day: date) -> Iterator[tuple[str, ObligationEvent]]:
        return self._read(day, None)

    def conclusions(self, day: date) -> Iterator[tuple[str, Concluded]]:
        return self._read(day, Concluded.type)

    def _read(self, day: date, only: str | None) -> Iterator[tuple[str, Any]]:
        for _, stretch in self._spans(day, day):
            for page in reading.pages(self._db, *stretch, only):
                with reading_stored():
                    events = [(id, decode(type, data)) for _, id, _, type, data, _ in page if id != self._code]
                yield from events

    def first_events(self, obligations: Iterable[str]) -> Iterator[tuple[str, Concluded]]:
        for batch in batches(reading.first_events(self._db, obligations, self._horizon.position)):
            firsts = [each for each in batch if self._horizon.counts(each.position)]
            if len(firsts) < len(batch):
                undone = [each.aggregate for each in batch if not self._horizon.counts(each.position)]
                firsts += [
                    each for each in standing_events(self._db, undone, self._horizon) if each.type == Concluded.type
                ]
            with reading_stored():
                events = [(each.aggregate, cast(Concluded, each.event())) for each in firsts]
            yield from events

    def given_as(self, ids: Collection[str]) -> list[Record]:
        if len(ids) > _MANY_IDS:
            return [each.record for each in recorded_from(self._db, "trade", self._code, self._horizon)]
        return [
            each.record for each in recorded(self._db, "trade", (f"{self._code} {id}" for id in ids), self._horizon)
        ]

    def has_numbers_for_ids(self) -> bool:
        return self._first_id_between("0", ":") is not None

    def id_beginnings(self) -> list[str]:
        found, after = list[str](), "A"
        while len(found) < _MOST_BEGINNINGS and (id := self._first_id_between(after, "[")):
            found.append(re.split("[0-9]", id)[0])
            after = max(id, f"{found[-1]}:")  # A colon sorts just after the digits.
        return found

    def _first_id_between(self, low: str, high: str) -> str | None:
        """Of an obligation, without its code."""
        sql = f"SELECT originator_id FROM {LOG.name} WHERE originator_id > ? AND originator_id < ? ORDER BY 1 LIMIT 1"
        rows = self._db.rows(sql, (f"{self._code}:{low}", f"{self._code}:{high}"))
        return next((str(id).partition(":")[2] for (id,) in rows), None)

    def concluded(self, obligations: Iterable[str]) -> set[str]:
        return {id for id, _ in self.first_events(obligations)} if self._horizon.has_voids else set(obligations)

    def versions(self, obligations: Iterable[str]) -> dict[str, int]:
        return reading.versions(self._db, obligations, self._horizon.position)

    def has_undone_events(self) -> bool:
        """Whether a new obligation of this series can find its stream begun."""
        if not self._horizon.has_voids:
            return False
        # Each undo of a series' events begins with an event in the series' own stream.
        sql = f"SELECT 1 FROM {LOG.name} WHERE originator_id = ? AND topic = ? LIMIT 1"
        return bool(self._db.rows(sql, (self._code, SeriesUndone.type)))

    @reading_stored()
    def obligations(self, ids: Iterable[str], series: Series) -> dict[str, Obligation]:
        """Most are folded from their first event and their last few, so that a long life costs no more."""
        found: dict[str, Obligation] = {}
        for batch in batches(ids):
            firsts, versions = dict(self.first_events(batch)), self.versions(batch)
            tails = self._by_obligation(reading.last_few(self._db, {id: versions[id] for id in firsts}, _LAST_FEW))
            # Only a trade that no correction has replaced or moved still has the terms of its first event.
            replaced = self._ids_given({trade_id(id) for id in firsts})
            quick = {
                id: _from_the_ends(id, first, tails[id])
                for id, first in firsts.items()
                if first.is_trade and not series.rescheduled and trade_id(id) not in replaced
            }
            slow = [id for id in firsts if not quick.get(id)]
            whole = self._by_obligation(reading.streams(self._db, slow, self._horizon.position) if slow else [])
            for id in firsts:
                found[id] = quick.get(id) or _folded(Obligation(id), whole[id])
                found[id].version = versions[id]
        return found

    def _ids_given(self, ids: Collection[str]) -> set[str]:
        """Those of them for which `given_as` has a record."""
        where = Where("type = 'trade'").among("identity", [f"{self._code} {id}" for id in ids])
        return {
            name.partition(" ")[2] for (name,) in self._db.rows(*self._horizon.select("identity", "records", where))
        }

    def _by_obligation(self, rows: Iterable[reading.Stored]) -> dict[str, list[ObligationEvent]]:
        events: dict[str, list[ObligationEvent]] = defaultdict(list)
        for stored in rows:
            if self._horizon.counts(stored.position):
                events[stored.aggregate].append(cast(ObligationEvent, stored.event()))
        return events

    def open_obligations(self, series: Series, changed_from: int) -> list[Obligation]:
        """Those open at the horizon. The table of open ones is right about all with no event from `changed_from` on."""
        stored, touched = OpenTable(self._db, self._code).fetch(None), set()
        for first, last in self._db.rows(
            "SELECT first, position FROM spans WHERE position >= ? AND series || '' = ?", (changed_from, self._code)
        ):
            sql = f"SELECT originator_id FROM {LOG.name} WHERE notification_id BETWEEN ? AND ?"
            touched |= {id for (id,) in self._db.stream(sql, (first, last))} - {self._code}
        then = self.obligations(sorted(touched), series).values()
        return [*(each for each in stored if each.id not in touched), *(each for each in then if each.open)]

    @reading_stored()
    def of_accounts(self, accounts: Collection[str], since: date) -> "_AccountsHistory":
        """Steps through the log from that date, or looks up the accounts' obligations, whichever is less work."""
        (first, size), theirs = self._extent(since), Where().among("account", accounts)
        own, values = f"SELECT id FROM obligations WHERE {theirs} AND code = ?", (*theirs.parameters, self._code)
        ((many,),) = self._db.rows(f"SELECT COUNT(*) FROM ({own} LIMIT {size + 1}) own", values)
        if many <= size // _EVENTS_AN_OBLIGATION:
            where, position = Where(f"originator_id IN ({own})", *values), unindexed("notification_id")
            stretches = [Stretch(first, self._horizon.position)]
        else:
            # Listing the obligations of accounts with a long past would cost more than reading everyone's events.
            where = (
                Where(f"originator_id || '' IN ({own})", *values)
                if many <= size
                else Where("originator_id <> ?", self._code)
            )
            position, stretches = "notification_id", [stretch for _, stretch in self._spans(since)]
        where.add(f"{position} BETWEEN ? AND ?")
        sql, parameters = self._horizon.select("originator_id, topic, state", LOG.name, where, f"ORDER BY {position}")
        rows = (row for stretch in stretches for row in self._db.stream(sql, (*parameters, *stretch)))
        events = ((id, cast(ObligationEvent, decode(type, data))) for id, type, data in rows)
        return _AccountsHistory(self, accounts, ((id, event) for id, event in events if event.date >= since))


class _AccountsHistory(StoredHistory):
    """Holds some accounts' events in memory."""

    def __init__(
        self, whole: StoredHistory, accounts: Collection[str], events: Iterable[tuple[str, ObligationEvent]]
    ) -> None:
        super().__init__(whole._db, whole._code, whole._horizon, whole._growing, whole._last_day)
        self.accounts = accounts
        self._by_day: dict[date, list[tuple[str, ObligationEvent]]] = defaultdict(list)
        for id, event in events:
            if event.account in accounts:
                self._by_day[event.date].append((id, event))

    def days(self, since: date = date.min) -> list[date]:
        return sorted(day for day in self._by_day if day >= since)

    def _read(self, day: date, only: str | None) -> Iterator[tuple[str, Any]]:
        return ((id, event) for id, event in self._by_day.get(day, ()) if only in (None, event.type))


def _from_the_ends(id: str, first: Concluded, tail: list[ObligationEvent]) -> Obligation | None:
    """A margin event says how the obligation stood before it. None if the tail has neither that nor the first."""
    obligation = _folded(Obligation(id), [first])
    obligation.forget_margin()
    for number, event in enumerate(tail):
        if isinstance(event, MarginSettled):
            obligation.open, obligation.base, obligation.paid = event.contracts, event.base, event.paid or ZERO
        if isinstance(event, MarginSettled | Concluded):
            return _folded(obligation, tail[number:])
    return None


def _folded(obligation: Obligation, events: Iterable[ObligationEvent]) -> Obligation:
    for event in events:
        obligation.apply(event)
    return obligation
