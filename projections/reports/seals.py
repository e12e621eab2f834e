import datetime as dt
from typing import cast

from msgspec import Struct
from msgspec.structs import replace

from clearbook.domain.catalogue import Ingested
from clearbook.infrastructure.integrity import merkle
from clearbook.infrastructure.integrity.checkpoints import to_base64
from clearbook.infrastructure.integrity.tree import subtrees
from clearbook.infrastructure.log.horizon import undos
from clearbook.infrastructure.stores.sql import Where
from clearbook.infrastructure.stores.times import to_time
from clearbook.projections.reports.base import Keyed, Query, Report
from clearbook.projections.views.view import View


class SealRow(Struct, frozen=True):
    """Each seal, standing or lifted, with the position and the root of the log as its ingest left it."""

    date: dt.date
    status: str
    position: int
    root: str
    by: str | None
    recorded_at: dt.datetime
    lifted_position: int | None = None
    lifted_at: dt.datetime | None = None
    lifted_by: str | None = None
    lifted_reason: str | None = None


def _rows(view: View, query: Query) -> Keyed[SealRow]:
    where = Where("type = 'seal' AND identity <= ?", view.as_of).add("identity >= ?", query.since)
    found = view.db.rows(f"SELECT identity, position FROM records WHERE {where}", where.parameters)
    for day, position in sorted(each for each in found if each[1] <= view.position):
        end = view.end_of_ingest(position)
        root, by = to_base64(merkle.root(subtrees(view.db), end.position)), cast(Ingested, end.event()).by
        row = SealRow(dt.date.fromisoformat(day), "standing", end.position, root, by, to_time(end.recorded_at))
        yield (day, position), row if view.horizon.counts(position) else _lifted(view, row)


def _lifted(view: View, row: SealRow) -> SealRow:
    undo = next(
        each for each in undos(view.db, view.position) if any(one.last == row.position for one in each.taken_back)
    )
    end = view.end_of_ingest(undo.own.last)
    return replace(
        row,
        status="lifted",
        lifted_position=end.position,
        lifted_at=to_time(end.recorded_at),
        lifted_by=cast(Ingested, end.event()).by,
        lifted_reason=undo.event.reason if view.scope is None else None,
    )


SEALS = Report("seals", SealRow, ("since",), (str, int), _rows, "--period 2012", long_columns=("root", "lifted_reason"))
