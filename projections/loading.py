"""Gives the domain what it asks of the past, as known at one position of the log."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime
from functools import cached_property
from typing import Any, cast

import msgspec

from clearbook.domain.aggregate import Input
from clearbook.domain.catalogue import decode
from clearbook.domain.clearing.book import OpenObligations
from clearbook.domain.days import START, day_of, slot
from clearbook.domain.obligation import Concluded, Obligation, ObligationEvent
from clearbook.domain.records.fields import END
from clearbook.domain.records.models import Correction, Index, Rate, Record
from clearbook.domain.reference.aggregate import REFERENCE, Reference
from clearbook.domain.series import Series
from clearbook.projections import log
from clearbook.projections.horizon import Horizon
from clearbook.projections.sql import Reader, Row, batches, marks
from clearbook.projections.writing.event_rows import as_text


def recorded(db: Reader, type: str, identities: Iterable[str], until: int) -> Iterator[tuple[str, Record]]:
    """Every record ever given with one of these identities, with the code of its series."""
    for batch in batches(identities):
        sql = f"SELECT position, code FROM records WHERE type = ? AND identity IN {marks(batch)} AND position + 0 <= ?"
        yield from _records(db, type, dict(db.rows(sql, (type, *batch, until))))


def recorded_from(db: Reader, type: str, prefix: str, until: int) -> Iterator[tuple[str, Record]]:
    """The same, for the identities that begin with this word."""
    sql = "SELECT position, code FROM records WHERE type = ? AND identity > ? AND identity < ? AND position + 0 <= ?"
    return _records(db, type, dict(db.rows(sql, (type, f"{prefix} ", f"{prefix}!", until))))


def _records(db: Reader, type: str, codes: dict[int, str]) -> Iterator[tuple[str, Record]]:
    for stored in log.at(db, codes):
        record = cast(Input, stored.event()).received().record
        yield (
            codes[stored.position],
            record.target if isinstance(record, Correction) and type != "correction" else record,
        )


class StoredQuotes:
    def __init__(self, db: Reader, until: int) -> None:
        self._db, self.until = db, until

    def index(self, name: str, published_by: datetime) -> Index | None:
        sql = (
            "SELECT position FROM records WHERE type = 'index' AND identity > ? AND identity <= ? AND position + 0 <= ?"
        )
        for (position,) in self._db.stream(
            f"{sql} ORDER BY identity DESC", (f"{name} ", f"{name} {published_by}", self.until)
        ):
            for _, found in _records(self._db, "index", {position: ""}):
                # A name with a space in it can sort among another's values.
                if isinstance(found, Index) and found.name == name:
                    return found
        return None

    def rate(self, currency: str, day: date, session: str) -> Rate | None:
        found = recorded(self._db, "rate", [f"{currency} {day} {session}"], self.until)
        return next((cast(Rate, rate) for _, rate in found), None)


def standing_events(db: Reader, aggregates: list[str], horizon: Horizon) -> list[log.Stored]:
    """Each aggregate's events in order, without those that were undone."""
    return [each for each in log.streams(db, aggregates, horizon.position) if horizon.counts(each.position)]


def load_reference(
    db: Reader, horizon: Horizon, corrected_by: date = END, quotes: StoredQuotes | None = None
) -> Reference:
    reference = Reference(quotes or StoredQuotes(db, horizon.position))
    for stored in standing_events(db, [REFERENCE], horizon):
        reference.apply(stored.event())
    return reference


def load_series(db: Reader, code: str, until: int) -> Series:
    series = Series(code)
    for stored in log.streams(db, [code], until):
        series.apply(stored.event())
    return series


def series_codes(db: Reader, horizon: Horizon) -> list[str]:
    return [code for (code,) in db.rows(f"SELECT DISTINCT code FROM terms WHERE {horizon.sql()} ORDER BY code")]


def load_open(db: Reader, code: str) -> OpenObligations:
    def stored() -> Iterator[Obligation]:
        read = msgspec.json.Decoder(Obligation).decode
        return (read(state) for (state,) in db.stream("SELECT state FROM open_obligations WHERE code = ?", (code,)))

    latest = db.rows("SELECT MAX(trading_day) FROM open_obligations WHERE code = ?", (code,))[0][0]
    return OpenObligations(stored, slot(date.fromisoformat(latest), START) if latest else 0)


def open_rows(code: str, obligations: Iterable[Obligation]) -> Iterator[Row]:
    return ((code, day_of(each.slot).isoformat(), each.id, as_text(each)) for each in obligations)


class StoredHistory:
    """`growing` is a span that has no row yet: its date and its first position."""

    def __init__(self, db: Reader, code: str, until: int, growing: tuple[date, int] | None = None) -> None:
        self._db, self._code, self._until, self._growing = db, code, until, growing

    @cached_property
    def _spans(self) -> dict[date, list[tuple[int, int]]]:
        rows = self._db.rows("SELECT date, first, position FROM spans WHERE series = ?", (self._code,))
        found = [(date.fromisoformat(day), first, last) for day, first, last in rows if first <= self._until]
        spans: dict[date, list[tuple[int, int]]] = {}
        for day, first, last in sorted([*found, (*self._growing, self._until)] if self._growing else found):
            spans.setdefault(day, []).append((first, min(last, self._until)))
        return spans

    def days(self) -> list[date]:
        return list(self._spans)

    def events(self, day: date) -> Iterator[tuple[str, ObligationEvent]]:
        return self._read(day, None)

    def conclusions(self, day: date) -> Iterator[tuple[str, Concluded]]:
        return self._read(day, Concluded.type)

    def _read(self, day: date, only: str | None) -> Iterator[tuple[str, Any]]:
        for first, last in self._spans.get(day, ()):
            for page in log.pages(self._db, first, last, only):
                yield from ((id, decode(type, data)) for _, id, _, type, data, _ in page if id != self._code)

    def first_events(self, obligations: Iterable[str]) -> Iterator[tuple[str, Concluded]]:
        found = log.first_events(self._db, obligations, self._until)
        return ((each.aggregate, cast(Concluded, each.event())) for each in found)

    def versions(self, obligations: Iterable[str]) -> dict[str, int]:
        return log.versions(self._db, obligations, self._until)
