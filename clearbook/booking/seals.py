"""Keeps an ingest out of sealed days, and then books its own seals."""

from datetime import date

from clearbook.booking.context import Context
from clearbook.booking.findings import culprit_of
from clearbook.domain import seals
from clearbook.domain.aggregate import Received
from clearbook.domain.reference.terms import terms_on
from clearbook.domain.refusal import Refusal
from clearbook.infrastructure.log.crossings import crossings
from clearbook.infrastructure.log.lookups import latest_session_slot, series_open_by


def refuse_crossings(context: Context) -> None:
    if through := context.sealed_through:
        horizon = context.journal.horizon()
        for stored in crossings(context.db, context.journal.written, horizon, through):
            culprit, code = culprit_of(stored)
            record = culprit.record if isinstance(culprit, Received) else None
            day = min(stored.event().date, through)  # A record of a later day can reach into the sealed ones.
            context.findings.refuse(culprit, seals.crossing(through, day, record), code)


def book_seals(context: Context) -> None:
    """A seal within days that are sealed already is a repeat."""
    through = context.sealed_through
    for received in sorted(context.take("seal"), key=lambda each: each.record.date):
        day = received.record.date
        if through and day <= through:
            context.count_duplicate(received)
        elif not (context.findings.faults or context.findings.hold_back(received)):
            try:
                _require_cleared(context, through := day)
            except Refusal as refusal:
                context.findings.refuse(received, refusal)
            else:
                context.journal.append(seals.SEALS, seals.Sealed.of(received, day))
                context.accepted += 1


def _require_cleared(context: Context, day: date) -> None:
    view, days = context.view(), context.reference.days
    seals.require_ledger_cleared(day, days, latest_session_slot(view.db, view.horizon))
    for code in series_open_by(view.db, view.horizon, day):
        if series := view.series(code):
            terms = terms_on(day, series.listing, series.resolutions, context.reference)
            seals.require_series_cleared(day, days, code, series.last, terms)
