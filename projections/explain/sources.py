"""Finds the record behind an event, and the file that it came from."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any

from clearbook.domain.aggregate import Event, Input
from clearbook.domain.days import CLOSE, INTRADAY, slot
from clearbook.domain.obligation import ObligationEvent
from clearbook.domain.records.fields import END
from clearbook.domain.reference.aggregate import REFERENCE
from clearbook.domain.series import DeliveryFinished, Series, SeriesInput, SessionCleared, listing_and_resolutions
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.log.loading import load_reference, load_series, standing_events
from clearbook.infrastructure.log.recent_series import standing_sessions, standing_terms
from clearbook.projections.views.corrections import BookedCorrection, bearing_on, restating_at, restating_before
from clearbook.projections.views.view import View


def origin(view: View, position: int, file: int, line: int) -> str:
    """Where a record came from, for the end of a sentence. A file's name could tell of other accounts."""
    files = view.ingest_of(position).files
    if file >= len(files) or not files[file].name or view.scope is not None:
        return f", at position {position}"
    return f", from line {line} of {files[file].name} (SHA-256 {files[file].sha256}), at position {position}"


def cite(view: View, position: int, event: Input) -> str:
    """Names a record and where it came from. A correction's reason could tell of other accounts."""
    record = event.received().record
    reason = f" ({one_line(record.reason)})" if record.type == "correction" and view.scope is None else ""
    return f"{record.type} {record.identity}{reason}{origin(view, position, event.file, event.line)}"


def one_line(text: str) -> str:
    """A user's text, which must not pass for further lines of an explanation."""
    return " ".join(text.split())


class Sources:
    """The events of one series, by position."""

    def __init__(self, view: View, code: str) -> None:
        self.view, self.code = view, code

    def session(self, position: int) -> SessionCleared:
        """The session in which an obligation's event was made. Its own event follows those of the obligations."""
        return next(each for _, each in self._after(position) if isinstance(each, SessionCleared))

    def around(self, position: int) -> tuple[int, int]:
        """The positions of the series' own events just before and just after an obligation's."""
        return next(self._before(position))[0], next(self._after(position))[0]

    def had_intraday_session(self, day: date) -> bool:
        last = next(standing_sessions(self.view.db, self.code, self.view.horizon, slot(day, INTRADAY) + 1), None)
        return last is not None and last.slot == slot(day, INTRADAY)

    def deliveries(self, position: int, by_the_close: bool) -> dict[str, DeliveryFinished]:
        """By account. The close sums them up after the obligations' events, and a correction before them."""
        events = self._after(position) if by_the_close else self._before(position)
        found: dict[str, DeliveryFinished] = {}
        for _, each in events:
            if isinstance(each, DeliveryFinished) and not (by_the_close and each.corrected):
                found.setdefault(each.account, each)
        return found

    def series(self, position: int) -> Series:
        """The series as it stood before a position."""
        return load_series(self.view.db, self.code, self.view.horizon.at(position - 1))

    def marking(self, position: int, since: int) -> Series:
        """The series' terms as they stood before a position, and its sessions from the last before the slot `since`."""
        db, horizon, series = self.view.db, self.view.horizon.at(position - 1), Series(self.code)
        series.listing, series.resolutions = listing_and_resolutions(standing_terms(db, self.code, horizon)[0])
        for session in standing_sessions(db, self.code, horizon, slot(END, CLOSE) + 1):
            series.sessions.insert(0, session)
            if session.slot < since:
                break
        return series

    def cause(self, position: int) -> str:
        """The series' last record before an event: a session's, a default's or a transfer's."""
        return next(
            cite(self.view, at, event) for at, event in self._before(position) if isinstance(event, SeriesInput)
        )

    def corrections(self, position: int, events: Iterable[tuple[str, ObligationEvent]]) -> str:
        """The corrections that bear on these events, which all belong to the restatement at a position."""
        together = restating_at(self.view, restating_before(self.view, self.code, position)).corrections
        bearing = {each.position for id, event in events for each in bearing_on(together, id, event)}
        return "; ".join(dict.fromkeys(self._correction(each) for each in together if each.position in bearing))

    def _correction(self, correction: BookedCorrection) -> str:
        if correction.accounts and not any(map(self.view.may_name, correction.accounts)):
            return "a correction of another account's record"
        return cite(self.view, correction.position, correction.event)

    def record(self, position: int, type: str, **fields: Any) -> str:
        """The latest record before a position that has these fields, whether a correction gave it or not."""
        for at, event in self._inputs(position):
            record = event.record.get("record", event.record)
            if record.get("type") == type and all(record.get(name) == value for name, value in fields.items()):
                return cite(self.view, at, event)
        return type

    def tariff(self, position: int, symbol: str, day: date) -> str:
        """The tariff of a day, as the ledger knew it at a position."""
        tariff = load_reference(self.view.db, self.view.horizon.at(position)).tariff(symbol, day)
        return self.record(position, **tariff.as_json()) if tariff else "the tariff"

    def _inputs(self, position: int) -> Iterator[tuple[int, Input]]:
        """The series' records and then the reference data, each latest first."""
        yield from ((at, event) for at, event in self._before(position) if isinstance(event, Input))
        for stored in reversed(standing_events(self.view.db, [REFERENCE], self.view.horizon.at(position))):
            if isinstance(event := stored.event(), Input):
                yield stored.position, event

    def _before(self, position: int) -> Iterator[tuple[int, Event]]:
        """Latest first."""
        return self._after(position, backwards=True)

    def _after(self, position: int, backwards: bool = False) -> Iterator[tuple[int, Event]]:
        found = reading.onwards(self.view.db, self.code, position, self.view.position, backwards)
        return ((each.position, each.event()) for each in found if self.view.horizon.counts(each.position))
