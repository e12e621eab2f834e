"""Loads aggregates and records from the log, as far as a horizon."""

from collections.abc import Collection, Iterable, Iterator
from datetime import date, datetime
from itertools import groupby
from typing import Any, NamedTuple, cast

from clearbook.domain.aggregate import Event, Input
from clearbook.domain.records.fields import END
from clearbook.domain.records.models import Cancel, Correction, Quote, Record
from clearbook.domain.reference.aggregate import REFERENCE, Reference, ReferenceCorrected
from clearbook.domain.reference.lookups import moment_of, name_of
from clearbook.domain.reference.quote_corrections import QUOTE_TYPES, corrects_quote
from clearbook.domain.series import CorrectionRecorded, Restated, Series
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.log.damage import reading_stored
from clearbook.infrastructure.log.horizon import Horizon
from clearbook.infrastructure.log.index import CLIENT, ENTRY, SPELLINGS
from clearbook.infrastructure.stores.sql import LOG, Reader, Where, batches

# Whoever wants the latest value reads two; whoever wants a year's reads on in larger pages.
_QUOTES_AT_ONCE = (4, 64, 500)


class Recorded(NamedTuple):
    """A record that the ledger has had. For an account's own records it may also be a correction's `cancel`."""

    position: int
    code: str
    record: Record
    #: The date of the correction that gave it.
    corrected_on: date | None


def recorded(db: Reader, type: str, identities: Iterable[str], horizon: Horizon) -> Iterator[Recorded]:
    """Every record ever given with one of these identities. Those of one identity come oldest first."""
    for batch in batches(identities):
        found = horizon.select("position, code", "records", Where("type = ?", type).among("identity", batch))
        yield from _read_records(db, type, dict(db.rows(*found)))


def recorded_from(db: Reader, type: str, prefix: str, horizon: Horizon) -> list[Recorded]:
    """The same, for the identities that begin with this word."""
    where = Where("type = ? AND identity > ? AND identity < ?", type, f"{prefix} ", f"{prefix}!")
    return _read_records(db, type, dict(db.rows(*horizon.select("position, code", "records", where))))


@reading_stored()
def _read_records(db: Reader, type: str, codes: dict[int, str]) -> list[Recorded]:
    found = []
    for stored in reading.at(db, sorted(codes)):
        record = cast(Input, stored.event()).received().record
        if isinstance(record, Correction) and type != "correction":
            found.append(Recorded(stored.position, codes[stored.position], record.target, record.date))
        else:
            found.append(Recorded(stored.position, codes[stored.position], record, None))
    return found


def account_record(db: Reader, target: Record, horizon: Horizon) -> tuple[Any, date | None]:
    """The account's own record in force with this identity, and the date of its last correction."""
    last = max(recorded(db, target.type, [target.identity], horizon), key=lambda each: each.position, default=None)
    return last.record if last and not isinstance(last.record, Cancel) else None, last.corrected_on if last else None


class RegisterInLog:
    def __init__(self, db: Reader, horizon: Horizon) -> None:
        self._db, self._horizon = db, horizon

    def events(self, accounts: Collection[str] | None) -> Iterator[Event]:
        rows = self._db.rows(
            *self._horizon.select("position", "records", Where("type = ?", ENTRY).among("identity", accounts))
        )
        return (each.event() for each in reading.at(self._db, sorted(position for (position,) in rows)))

    def ever_clients(self, accounts: Collection[str]) -> set[str]:
        where = Where("type = ?", CLIENT).among("identity", accounts)
        return {account for (account,) in self._db.rows(*self._horizon.select("account", "records", where))}


class StoredLookups:
    """With `before`, a stream and a version, it knows only what was recorded before that event."""

    def __init__(self, db: Reader, horizon: Horizon, before: tuple[str, int] | None = None) -> None:
        self._db, self.horizon, self._before = db, horizon, before

    def _known(self) -> Horizon:
        position = reading.position_of(self._db, *self._before) if self._before else None
        return self.horizon.at(min(position, self.horizon.position)) if position else self.horizon

    def quotes(self, type: str, name: str, until: datetime) -> Iterator[Quote]:
        # An identity is the name and then the date, so the index gives the days in order.
        for _, of_day in groupby(self._latest_first(type, name, until.date()), lambda each: moment_of(each).date()):
            yield from sorted((each for each in of_day if moment_of(each) <= until), key=moment_of, reverse=True)

    def _latest_first(self, type: str, name: str, until: date) -> Iterator[Quote]:
        where = Where("type = ? AND identity > ? AND identity < ?", type, f"{name} ", f"{name} {until}!")
        rows = self._db.stream(*self._known().select("position", "records", where, "ORDER BY identity DESC"))
        for batch in batches((position for (position,) in rows), *_QUOTES_AT_ONCE):
            plain = {
                each.position: each.record
                for each in _read_records(self._db, type, dict.fromkeys(batch, ""))
                if not each.corrected_on
            }
            quotes = (cast(Quote, plain[position]) for position in batch if position in plain)
            # A name with a space in it can sort among another's values.
            yield from (each for each in quotes if name_of(each) == name)

    def quote(self, type: str, identity: str) -> Quote | None:
        found = recorded(self._db, type, [identity], self._known())
        return next((cast(Quote, each.record) for each in found if not each.corrected_on), None)

    def before_event(self, stream: str, version: int) -> "StoredLookups":
        return StoredLookups(self._db, self.horizon, (stream, version))

    def listed_as(self, spelling: str) -> list[str]:
        where = Where("identity = ?", spelling).among("type", SPELLINGS)
        return [code for _, code in sorted(self._db.rows(*self.horizon.select("position, code", "records", where)))]


def standing_events(db: Reader, aggregates: list[str], horizon: Horizon) -> list[reading.Stored]:
    """Each aggregate's events in order, without those that were undone."""
    return [each for each in reading.streams(db, aggregates, horizon.position) if horizon.counts(each.position)]


def terms_events(db: Reader, horizon: Horizon) -> list[reading.Stored]:
    """The standing events of the reference data, without most corrections of rates and index values."""
    of_quote = f"SELECT 1 FROM records WHERE position = notification_id AND type IN {QUOTE_TYPES}"
    return _reference_events(db, horizon, Where(f"NOT EXISTS ({of_quote})"))


def _reference_events(db: Reader, horizon: Horizon, where: Where) -> list[reading.Stored]:
    where.add("originator_id = ?", REFERENCE)
    rows = db.rows(*horizon.select(", ".join(LOG.columns), LOG.name, where, "ORDER BY originator_version"))
    return list(map(reading.Stored._make, rows))


@reading_stored()
def load_reference(
    db: Reader, horizon: Horizon, corrected_by: date = END, lookups: StoredLookups | None = None
) -> Reference:
    """Corrections dated after `corrected_by` are left out."""

    @reading_stored()
    def quote_corrections() -> list[Input]:
        stored = _reference_events(db, horizon, Where("topic = ?", ReferenceCorrected.type))
        events = (cast(Input, each.event()) for each in stored)
        return [each for each in events if corrects_quote(each) and each.date <= corrected_by]

    reference = Reference(lookups or StoredLookups(db, horizon), quote_corrections)
    for event in map(reading.Stored.event, terms_events(db, horizon)):
        if isinstance(event, ReferenceCorrected) and event.date > corrected_by:
            reference.remember(event.terms)
        elif not (isinstance(event, ReferenceCorrected) and corrects_quote(event)):
            reference.apply(event)
    reference.version = reading.version(db, REFERENCE, horizon.position)
    return reference


def load_series(db: Reader, code: str, horizon: Horizon, corrected_by: date = END) -> Series:
    """With `corrected_by`, it is good only for asking which records were in force."""
    return folded(Series(code), reading.streams(db, [code], horizon.position), horizon, corrected_by)


@reading_stored()
def folded(series: Series, events: Iterable[reading.Stored], horizon: Horizon, corrected_by: date = END) -> Series:
    """Gives a series those of its stream's events that count."""
    for stored in events:
        series.version = stored.version - 1
        if horizon.counts(stored.position):
            event = stored.event()
            if event.date <= corrected_by or not isinstance(event, CorrectionRecorded | Restated):
                series.apply(event)
        series.version = stored.version
    return series


def series_codes(db: Reader, horizon: Horizon) -> list[str]:
    return [code for (code,) in db.rows(*horizon.select("DISTINCT code", "terms", rest="ORDER BY code"))]
