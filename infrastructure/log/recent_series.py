"""A series as it stands, read from the log's index, so that a day's work costs no more on an old series than a new."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import msgspec

from clearbook.domain.aggregate import AppliedEvent, Event, Received
from clearbook.domain.days import CLOSE, CORRECTIONS, slot
from clearbook.domain.records.fields import END
from clearbook.domain.records.models import Record
from clearbook.domain.records.parsing import parse
from clearbook.domain.reference.aggregate import Reference
from clearbook.domain.reference.contract import Contract
from clearbook.domain.reference.terms import contract_of
from clearbook.domain.series import ClearingRecorded, Series, SessionCleared, listing_and_resolutions
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.log.damage import reading_stored
from clearbook.infrastructure.log.horizon import Horizon
from clearbook.infrastructure.log.loading import load_series
from clearbook.infrastructure.stores.sql import LOG, Reader, Row, Where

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
    where = Where("code = ? AND booked_on <= ?", code, corrected_by)
    for booked_on, text in _latest_first(db, horizon, "booked_on, records", "terms", where, "position DESC"):
        records[:0] = map(parse, msgspec.json.decode(text))
        if booked_on:
            return records, date.fromisoformat(booked_on)
    return records, None


class RecentSeries(Series):
    """It knows its terms, its clock and its last session. Its stream is folded only if a rule asks for more."""

    def __init__(self, db: Reader, code: str, horizon: Horizon) -> None:
        self._db, self._horizon = db, horizon
        #: Until the stream is folded: the sessions' events that it has taken, each with the version before it.
        self._since: list[tuple[int, Event]] | None = []
        records, restated_on = standing_terms(db, code, horizon)
        self.id, self.version = code, reading.version(db, code, horizon.position)
        self.listing, self.resolutions = listing_and_resolutions(records)
        self._last = next(standing_sessions(db, code, horizon, slot(END, CLOSE) + 1), None)
        latest = db.rows(*horizon.select("slot", "sessions", Where("code = ?", code), "ORDER BY slot DESC LIMIT 1"))
        self.clock = max(latest[0][0] if latest else 0, slot(restated_on, CORRECTIONS) if restated_on else 0)

    def __getattr__(self, name: str) -> Any:
        if vars(self).get("_since") is None or name.startswith("__"):
            raise AttributeError(name)
        self._fold()
        return getattr(self, name)

    def _fold(self) -> None:
        since, self._since, version = self._since, None, self.version
        if since is not None:
            vars(self).update(vars(load_series(self._db, self.id, self._horizon)))
            for before, event in since:
                self.version = before
                super().apply(event)
            self.version = version

    def apply(self, event: Event) -> AppliedEvent:
        if self._since is None or not isinstance(event, ClearingRecorded | SessionCleared):
            self._fold()
            return super().apply(event)
        self._since.append((self.version, event))
        self.version += 1
        if isinstance(event, SessionCleared):
            self._last, self.clock = event, max(self.clock, event.slot)
        return self, self.version, event

    def copy(self) -> Series:
        self._fold()
        return super().copy()

    @property
    def last(self) -> SessionCleared | None:
        return super().last if self._since is None else self._last

    def awaiting_session(self) -> list[Received[Any]]:
        if self._since is not None:
            where = Where("type = 'trade' AND identity > ? AND identity < ?", f"{self.id} ", f"{self.id}!")
            where.add("date >= ?", self._last.date if self._last else None)
            event = f"SELECT state FROM {LOG.name} WHERE notification_id = records.position"
            rows = self._db.rows(*self._horizon.select(f"({event})", "records", where))
            if not any(b'"type":"default"' in data or b'"type":"transfer"' in data for (data,) in rows):
                return []
        return super().awaiting_session()


def listed_contract(db: Reader, code: str, horizon: Horizon, reference: Reference) -> Contract | None:
    """None if the series is not listed."""
    listing, _ = listing_and_resolutions(standing_terms(db, code, horizon)[0])
    return contract_of(listing, reference) if listing else None
