"""Where a page's view stands: its business day, its seal, and what has been undone since."""

from datetime import date
from typing import NamedTuple

from msgspec.structs import replace

from clearbook.domain.records.fields import END
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.log.horizon import undos
from clearbook.projections.reports.series import SeriesRow
from clearbook.projections.views import present
from clearbook.projections.views.view import View


class Standing(NamedTuple):
    #: The day that was asked for, or else that of the last session.
    day: date | None
    last_session: date | None
    #: The latest date of the view's records, if it is after the last session.
    beyond: date | None
    restated: bool
    sealed_through: date | None
    is_sealed: bool


def standing_of(view: View) -> Standing:
    last = present.last_session_of(view)
    beyond = present.latest_record_after(view, last) if last else None
    day = last if view.as_of == END else view.as_of
    return Standing(day, last, beyond, view.restated, view.sealed_through, view.is_sealed)


def undone_since(view: View) -> list[int]:
    """The positions of the ingests that count in the view, but that a later undo has taken back."""
    if (head := reading.head(view.db)) <= view.position:
        return []
    later = (undo for undo in undos(view.db, head) if undo.own.last > view.position)
    return sorted(each.last for undo in later for each in undo.taken_back if each.first <= view.known_at)


def present_row(view: View, row: SeriesRow) -> SeriesRow:
    """With no date given, the report looks ahead to every change. A page shows the series on its business day."""
    if view.as_of != END or (series := view.series(row.code)) is None:
        return row
    status = row.status if present.has_begun(view, series) else "not_yet_trading"
    return replace(row, status=status, lot=present.present_terms(view, series).lot)
