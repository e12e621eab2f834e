"""Finds the record behind an event, and the file that it came from."""

from bisect import bisect_left
from typing import Any, cast

from clearbook.domain.aggregate import Event, Input
from clearbook.domain.catalogue import Ingested
from clearbook.domain.obligation import Concluded
from clearbook.domain.reference.aggregate import REFERENCE
from clearbook.domain.series import CorrectionRecorded, Restated, Series, SeriesInput, SessionCleared
from clearbook.projections import log
from clearbook.projections.loading import standing_events
from clearbook.projections.view import View


class Sources:
    def __init__(self, view: View, code: str) -> None:
        self._view, self._code = view, code
        stream = standing_events(view.db, [code], view.horizon)
        self._positions = [each.position for each in stream]
        self._events = [each.event() for each in stream]

    def session(self, position: int) -> SessionCleared:
        """A session's own event follows those of its obligations."""
        later = self._events[bisect_left(self._positions, position) :]
        return next(each for each in later if isinstance(each, SessionCleared))

    def series(self, position: int) -> Series:
        series = Series(self._code)
        for event in self._events[: bisect_left(self._positions, position)]:
            series.apply(event)
        return series

    def cause(self, position: int) -> str:
        """The series' last record before an event: a session's, or a default's."""
        return next(self._cite(at, event) for at, event in self._before(position) if isinstance(event, SeriesInput))

    def corrections(self, position: int) -> str:
        ids = next(event.corrections for _, event in self._before(position) if isinstance(event, Restated))
        found = [
            (at, e) for at, e in self._before(position) if isinstance(e, CorrectionRecorded) and e.record["id"] in ids
        ]
        return "; ".join(self._cite(at, event) for at, event in reversed(found))

    def record(self, position: int, type: str, **fields: Any) -> str:
        """The latest record before a position that has these fields, whether a correction gave it or not."""
        reference = [
            (each.position, each.event())
            for each in standing_events(self._view.db, [REFERENCE], self._view.horizon.at(position))
        ]
        for at, event in (*self._before(position), *reversed(reference)):
            if isinstance(event, Input):
                record = event.record.get("record", event.record)
                if record.get("type") == type and all(record.get(name) == value for name, value in fields.items()):
                    return self._cite(at, event)
        return type

    def trade(self, position: int, id: str, event: Concluded) -> str:
        return f"trade {id}{self._origin(position, event.file, event.line)}"

    def _before(self, position: int) -> list[tuple[int, Event]]:
        end = bisect_left(self._positions, position)
        return list(zip(self._positions[:end], self._events, strict=False))[::-1]

    def _cite(self, position: int, event: Input) -> str:
        record = event.received().record
        # A correction's reason is free text, which may speak of other accounts.
        reason = f" ({record.reason})" if record.type == "correction" and self._view.scope is None else ""
        return f"{record.type} {record.identity}{reason}{self._origin(position, event.file, event.line)}"

    def _origin(self, position: int, file: int, line: int) -> str:
        ((end,),) = self._view.db.rows("SELECT MIN(position) FROM ingests WHERE position >= ?", (position,))
        source = cast(Ingested, next(log.at(self._view.db, [end])).event()).files[file]
        if not source.name or self._view.scope is not None:  # So may a file's name.
            return f", at position {position}"
        return f", from line {line} of {source.name} (SHA-256 {source.sha256}), at position {position}"
