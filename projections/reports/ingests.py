import datetime as dt
from functools import cache
from typing import cast

from msgspec import Struct

from clearbook.domain.catalogue import Ingested
from clearbook.domain.records.fields import END
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.log.horizon import Undo, undos
from clearbook.infrastructure.stores.sql import Where, batches, unindexed
from clearbook.infrastructure.stores.times import to_time
from clearbook.projections.reports.base import Keyed, Query, Report
from clearbook.projections.views.view import View


class IngestRow(Struct, frozen=True):
    """Each ingest: when it was recorded, who claimed to book it and from which files, and its undo if it has one."""

    position: int
    recorded_at: dt.datetime
    by: str | None
    files: list[str]
    accepted: int
    duplicates: int
    role: str | None
    undo_position: int | None = None
    undo_recorded_at: dt.datetime | None = None
    undo_by: str | None = None
    undo_reason: str | None = None
    #: Whether `by` is the name of a token that the server checked, and not just a claim.
    checked: bool = False


def _rows(view: View, query: Query) -> Keyed[IngestRow]:
    """`since` and the view's day go by the dates of what an ingest booked."""
    return _among(view, query, (query.start(1)[0] or 0) + 1, view.position, "")


def _latest_first(view: View, query: Query) -> Keyed[IngestRow]:
    (before,) = query.start(1)
    return _among(view, query, 0, view.position if before is None else min(view.position, before - 1), "DESC")


def _among(view: View, query: Query, first: int, last: int, direction: str) -> Keyed[IngestRow]:
    earliest, latest = _bounds(view, query.since)
    where = Where("position BETWEEN ? AND ?", max(first, earliest), min(last, latest))
    before = "SELECT MAX(position) FROM ingests WHERE position < i.position"
    own_spans = f"FROM spans WHERE position <= i.position AND position > ({before})"
    where.add(f"(SELECT MIN(date || '') {own_spans}) <= ?", None if view.as_of == END else view.as_of)
    where.add(f"(SELECT MAX(date || '') {own_spans}) >= ?", query.since)
    sql = f"SELECT position FROM ingests i WHERE {where} ORDER BY 1 {direction}"
    undo_of = cache(lambda: {each.last: undo for undo in undos(view.db, view.position) for each in undo.taken_back})
    for ends in batches((end for (end,) in view.db.stream(sql, where.parameters)), 64, 500):
        for stored in sorted(reading.at(view.db, ends), reverse=bool(direction)):
            stands = view.horizon.counts(stored.position)
            if stands or stored.position in undo_of():
                row = _row(view, stored, None if stands else undo_of()[stored.position])
                if query.by in (None, row.by):
                    yield (stored.position,), row


def _bounds(view: View, since: dt.date | None) -> tuple[int, int]:
    """The positions between which lie the ends of all the ingests of some dates, but for the founding's."""
    ((founded,),) = view.db.rows("SELECT COALESCE(MIN(position), 0) FROM ingests")
    first, last, position = founded + 1, view.position, unindexed("position")
    if since:
        sql = f"SELECT MIN({position}) FROM spans WHERE date >= ? AND {position} > ?"
        first = view.db.rows(sql, (since.isoformat(), founded))[0][0] or last + 1
    if view.as_of != END:
        latest = f"SELECT MAX({position}) FROM spans WHERE date <= ?"
        sql = f"SELECT MIN(position) FROM ingests WHERE position >= ({latest})"
        last = view.db.rows(sql, (view.as_of.isoformat(),))[0][0] or 0
    return first, last


def _row(view: View, stored: reading.Stored, undo: Undo | None) -> IngestRow:
    """A reader of some accounts gets no file's name and no reason, which could both tell of other accounts."""
    event, sees_all = cast(Ingested, stored.event()), view.scope is None
    end_of_undo = next(reading.at(view.db, [undo.own.last])) if undo else None
    return IngestRow(
        position=stored.position,
        recorded_at=to_time(stored.recorded_at),
        by=event.by,
        files=[each.name for each in event.files if each.name and sees_all],
        accepted=event.accepted,
        duplicates=event.duplicates,
        role=event.role if sees_all else None,
        undo_position=end_of_undo.position if end_of_undo else None,
        undo_recorded_at=to_time(end_of_undo.recorded_at) if end_of_undo else None,
        undo_by=cast(Ingested, end_of_undo.event()).by if end_of_undo else None,
        undo_reason=undo.event.reason if undo and sees_all else None,
        checked=event.checked,
    )


INGESTS = Report(
    "ingests",
    IngestRow,
    ("since", "by"),
    (int,),
    _rows,
    "--sort=-position --limit 5",
    backwards=_latest_first,
    long_columns=("files", "undo_reason"),
)
