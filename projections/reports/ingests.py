import datetime as dt
from typing import cast

from msgspec import Struct

from clearbook.domain.catalogue import Ingested
from clearbook.domain.records.fields import END
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.log.horizon import Undo, undos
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


def _rows(view: View, query: Query) -> Keyed[IngestRow]:
    all_undos = list(undos(view.db, view.position))
    undo_of = {each.last: undo for undo in all_undos for each in undo.taken_back}
    ends_of_undos = {undo.own.last for undo in all_undos}
    founding = "SELECT MIN(position) FROM ingests"
    sql = f"SELECT position FROM ingests WHERE position <= ? AND position > ? AND position > ({founding})"
    ends = (end for (end,) in view.db.stream(f"{sql} ORDER BY 1", (view.position, query.start(1)[0] or 0)))
    for stored in reading.at(view.db, (end for end in ends if end not in ends_of_undos and _has_begun(view, end))):
        yield (stored.position,), _row(view, stored, undo_of.get(stored.position))


def _has_begun(view: View, end: int) -> bool:
    """Whether the ingest booked anything that is dated by the view's day."""
    before = "SELECT MAX(position) FROM ingests WHERE position < ?"
    sql = f"SELECT MIN(date || '') FROM spans WHERE position > ({before}) AND position <= ?"
    return view.as_of == END or view.db.rows(sql, (end, end))[0][0] <= view.as_of.isoformat()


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
    )


INGESTS = Report(
    "ingests", IngestRow, (), (int,), _rows, "--sort=-position --limit 5", long_columns=("files", "undo_reason")
)
