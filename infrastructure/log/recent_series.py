"""A series as it stands, read from the log's index, so that a day's work costs no more on an old series than a new."""

from collections.abc import Iterator
from datetime import date, timedelta
from functools import cached_property
from itertools import chain
from typing import Any, cast

import msgspec

from clearbook.domain.aggregate import AppliedEvent, Event, Input, Received
from clearbook.domain.corrections.starting_point import reading_from
from clearbook.domain.days import CLOSE, CORRECTIONS, DAY, START, slot
from clearbook.domain.records.fields import END
from clearbook.domain.records.models import Record
from clearbook.domain.records.parsing import parse
from clearbook.domain.reference.aggregate import Reference, ReferenceCorrected
from clearbook.domain.reference.canonical import identity
from clearbook.domain.reference.contract import Contract
from clearbook.domain.reference.terms import contract_of
from clearbook.domain.series import (
    ClearingRecorded,
    Series,
    SessionCleared,
    is_judged_by_position,
    listing_and_resolutions,
    reschedules,
)
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.log.damage import reading_stored
from clearbook.infrastructure.log.horizon import Horizon
from clearbook.infrastructure.log.loading import folded, load_series, terms_events
from clearbook.infrastructure.stores.sql import Reader, Row, Where

_read_session = reading_stored()(msgspec.json.Decoder(SessionCleared).decode)
_ROWS_AT_ONCE = 4


def _latest_first(db: Reader, horizon: Horizon, columns: str, table: str, where: Where, order: str) -> Iterator[Row]:
    """Nearly every caller wants just the first row or two."""
    done, most = 0, _ROWS_AT_ONCE
    while True:
        rows = db.rows(*horizon.select(columns, table, where, f"ORDER BY {order} LIMIT {most} OFFSET {done}"))
        yield from rows
        if len(rows) < most:
            return
        done, most = done + most, most * 16


def standing_sessions(
    db: Reader, code: str, horizon: Horizon, before: int, corrected_by: date = END
) -> Iterator[SessionCleared]:
    """The series' sessions before a slot, latest first."""
    where, seen = Where("code = ? AND slot < ? AND booked_on <= ?", code, before, corrected_by), set()
    order = "slot DESC, position DESC, number DESC"
    for at, resolution, state in _latest_first(db, horizon, "slot, resolution, state", "sessions", where, order):
        if (at, resolution) not in seen:
            seen.add((at, resolution))
            if state:
                yield _read_session(state)


@reading_stored()
def standing_terms(
    db: Reader, code: str, horizon: Horizon, corrected_by: date = END
) -> tuple[list[Record], date | None]:
    """The listing and the resolutions, and the date of the last correction that restated the series."""
    records: list[Record] = []
    where = Where("code = ? AND position <= ? AND booked_on <= ?", code, horizon.position, corrected_by)
    for booked_on, text in _latest_first(db, horizon, "booked_on, records", "terms", where, "position DESC"):
        records[:0] = map(parse, msgspec.json.decode(text))
        if booked_on:
            return records, date.fromisoformat(booked_on)
    return records, None


class RecentSeries(Series):
    """It knows its terms, its clock and its last session. Its stream is folded only as far back as a rule asks."""

    def __init__(self, db: Reader, code: str, horizon: Horizon) -> None:
        self._db, self._horizon = db, horizon
        #: The events that it has taken, each with the version before it.
        self._taken: list[tuple[int, Event]] = []
        #: The fold of the stream's end. It has all that follows the evening of `_part_after`; None if it is whole.
        self._part: Series | None = None
        self._part_after: date | None = date.max
        self._ahead = timedelta()
        records, self._restated_on = standing_terms(db, code, horizon)
        self.id, self.version = code, reading.version(db, code, horizon.position)
        self.listing, self.resolutions = listing_and_resolutions(records)
        self._last = self._last_stored = next(standing_sessions(db, code, horizon, slot(END, CLOSE) + 1), None)
        latest = db.rows(*horizon.select("slot", "sessions", Where("code = ?", code), "ORDER BY slot DESC LIMIT 1"))
        restated_into = slot(self._restated_on, CORRECTIONS) if self._restated_on else 0
        self.clock = max(latest[0][0] if latest else 0, restated_into)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.since(date.min), name)

    def apply(self, event: Event) -> AppliedEvent:
        if self._part or not isinstance(event, ClearingRecorded | SessionCleared):
            part = self._part or self.since(END)
            part.version = self.version
            part.apply(event)
            self.listing, self.resolutions, self.rescheduled = part.listing, part.resolutions, part.rescheduled
            self._last, self.clock = part.last, part.clock
        elif isinstance(event, SessionCleared):
            self._last, self.clock = event, max(self.clock, event.slot)
        self._taken.append((self.version, event))
        self.version += 1
        return self, self.version, event

    def since(self, day: date) -> Series:
        while self._part is None or (self._part_after and self._part_after >= day):
            self._fold_before(day)
        if (judged := self._part.unreplayed_from) and judged < day:
            return self.since(judged)
        return self._part

    def _fold_before(self, day: date) -> None:
        # Each fold reaches further ahead of need, so that questions about ever earlier days cause only a few.
        day, self._ahead = day - min(self._ahead, day - date.min), 2 * self._ahead + DAY
        evening = self._evening_before(day)
        end = self._end_of_stream(evening) if evening else None
        part, self._part_after = (end, evening) if end else (load_series(self._db, self.id, self._horizon), None)
        for part.version, event in self._taken:
            part.apply(event)
        part.version, part.clock = self.version, self.clock
        part.listing, part.resolutions = self.listing, self.resolutions
        self._part = part

    def _evening_before(self, day: date) -> date | None:
        """That of the last ordinary evening session. A series that has expired is folded whole, deliveries and all."""
        if self._last_stored is None or self._last_stored.status != "trading":
            return None
        sessions = standing_sessions(self._db, self.id, self._horizon, slot(day, START))
        return next((each.date for each in sessions if each.session == "evening" and each.leaves_trading), None)

    @reading_stored()
    def _end_of_stream(self, evening: date) -> Series | None:
        """Folds the terms in force, and then all from the first event that can bear on the days after an evening."""
        db, horizon, part = self._db, self._horizon, Series(self.id)
        part.rescheduled = self.rescheduled
        spans = Where("series = ? AND date >= ?", self.id, reading_from(part, evening))
        ((first,),) = db.rows(f"SELECT MIN(first) FROM spans WHERE {spans}", spans.parameters)
        if first is None:  # The evening is in the span that this ingest is still writing, which has no row yet.
            return None
        terms = (self._rows(*identity(each))[-1:] for each in (self.listing, *self.resolutions) if each)
        earlier = reading.at(db, sorted(position for rows in terms for position, _ in rows if position < first))
        folded(part, chain(earlier, reading.onwards(db, self.id, first, horizon.position)), horizon)
        part.unreplayed_from = self._unreplayed_from()
        return part

    def _rows(self, type: str, identity: str) -> list[tuple[int, date]]:
        """The position and the date of each record that has had this identity, oldest first."""
        where = Where("type = ? AND identity = ? AND code = ?", type, identity, self.id)
        with reading_stored():
            rows = self._db.rows(*self._horizon.select("position, date", "records", where))
            return sorted((position, date.fromisoformat(day)) for position, day in rows)

    def _unreplayed_from(self) -> date | None:
        """It follows from the last restatement, and from the defaults and transfers that no session had passed then."""
        restated_at, reached = 0, date.min
        if self._restated_on:
            where = Where("code = ? AND booked_on <> ''", self.id)
            ((restated_at,),) = self._db.rows(
                *self._horizon.select("position", "terms", where, "ORDER BY position DESC LIMIT 1")
            )
            then, before = self._horizon.at(restated_at), slot(self._restated_on, CLOSE) + 1
            reached = next((each.date for each in standing_sessions(self._db, self.id, then, before)), date.min)
        days = (reached if position < restated_at else day for position, day in self._judged_by_position_from(reached))
        return min(days, default=None)

    def _judged_by_position_from(self, day: date) -> Iterator[tuple[int, date]]:
        for stored in self._defaults_and_transfers(day):
            event = cast(Input, stored.event())
            if is_judged_by_position(event.record.get("record", event.record)):
                yield stored.position, event.date

    def _defaults_and_transfers(self, since: date) -> list[reading.Stored]:
        """The events that gave them."""
        where = Where("type = 'trade' AND identity > ? AND identity < ?", f"{self.id} ", f"{self.id}!")
        rows = self._db.rows(*self._horizon.select("position", "records", where.add("date >= ?", since)))
        events = reading.at(self._db, [position for (position,) in rows])
        return [each for each in events if b'"type":"default"' in each.data or b'"type":"transfer"' in each.data]

    @cached_property
    @reading_stored()
    def rescheduled(self) -> bool:  # type: ignore[override]
        stored = (each for each in terms_events(self._db, self._horizon) if each.type == ReferenceCorrected.type)
        corrections = (cast(Input, each.event()).record for each in stored)
        return any(self._rows("correction", each["id"]) for each in corrections if reschedules(each))

    @property
    def last(self) -> SessionCleared | None:
        return self._last

    def with_id(self, id: str) -> list[Received[Any]]:
        days = [day for _, day in self._rows("trade", f"{self.id} {id}")]
        part = self.since(min(days)) if days else self._part
        return part.with_id(id) if part else []

    def awaiting_session(self) -> list[Received[Any]]:
        reached = self._last.date if self._last else date.min
        return self.since(reached).awaiting_session() if self._part or self._defaults_and_transfers(reached) else []


def listed_contract(db: Reader, code: str, horizon: Horizon, reference: Reference) -> Contract | None:
    """None if the series is not listed."""
    listing, _ = listing_and_resolutions(standing_terms(db, code, horizon)[0])
    return contract_of(listing, reference) if listing else None
