"""Takes back an ingest that was recorded by mistake."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import cast

from clearbook.audit.dependants import dependants
from clearbook.booking.transaction import claimed_name, journal_of, read_reason, transact
from clearbook.domain.account import account_stream
from clearbook.domain.aggregate import AppliedEvent
from clearbook.domain.catalogue import UNDOS, Ingested
from clearbook.domain.clearing.open_obligations import OpenObligations
from clearbook.domain.corrections.undo import require_last
from clearbook.domain.money import ZERO, exactly
from clearbook.domain.obligation import Corrected
from clearbook.domain.refusal import Refusal
from clearbook.infrastructure.log import reading, schema
from clearbook.infrastructure.log.crossings import require_undoable
from clearbook.infrastructure.log.horizon import Stretch, Undo
from clearbook.infrastructure.log.index import VOIDS
from clearbook.infrastructure.log.journal import Journal
from clearbook.infrastructure.log.lookups import seals_in
from clearbook.infrastructure.log.open_table import OpenTable
from clearbook.infrastructure.log.recent_series import RecentSeries
from clearbook.infrastructure.log.reversals import (
    SeriesReversal,
    account_reversals,
    series_in,
    standing_ingest,
    undone_event,
)
from clearbook.infrastructure.progress import Progress
from clearbook.infrastructure.stores.base import Connection, Store
from clearbook.infrastructure.stores.times import to_time
from clearbook.reading.queries import BadQuery
from clearbook.receipt import IngestUndone, Problem, Refused, UndoReceipt


def undo(
    store: Store,
    position: int,
    reason: str,
    progress: Progress,
    *,
    and_later: bool = False,
    dry_run: bool = False,
    by: str | None = None,
) -> UndoReceipt:
    by, reason = claimed_name(by), read_reason(reason)
    if type(position) is not int:
        raise BadQuery("an ingest is named by the whole number that its receipt gave as `position`")
    schema.require_store(store)

    def take_back(db: Connection) -> UndoReceipt:
        with journal_of(db) as journal:
            journal.on_write = lambda: progress("Reversing event", journal.position - journal.start, None)
            ingests = _ingests(journal, position, and_later)
            moved = _reverse(journal, ingests)
            journal.append(UNDOS, event := undone_event(db, ingests, reason, journal.start + 1))
            journal.finish(by=by)
        if VOIDS.name in db.tables():
            db.insert(VOIDS, Undo(event, journal.written).void_rows())
        return UndoReceipt(
            ingests=list(map(_described, reading.at(db, [each.last for each in ingests]))),
            series=sorted(series_in(db, ingests)),
            moved={account: amount for account, amount in sorted(moved.items()) if amount},
            position=journal.start if dry_run else journal.position,
            booked=not dry_run,
            seals_lifted=seals_in(db, ingests[0]),
        )

    with exactly():
        return transact(store, take_back, dry_run, progress, founding=False)


def _ingests(journal: Journal, position: int, and_later: bool) -> list[Stretch]:
    try:
        ingest = standing_ingest(journal.db, position, journal.before)
        require_undoable(journal.db, ingest, [], journal.before)
        if later := dependants(journal.db, [ingest], journal.before):
            require_undoable(journal.db, ingest, later, journal.before)
        if not and_later:
            require_last(position, [each.last for each in later])
    except Refusal as refusal:
        raise Refused([Problem(refusal.code, None, 0, refusal.message)]) from None
    return [ingest, *later]


def _reverse(journal: Journal, ingests: list[Stretch]) -> dict[str, Decimal]:
    """Returns the change of each account's balance."""
    db, moved = journal.db, defaultdict[str, Decimal](lambda: ZERO)

    def summed(events: Iterable[AppliedEvent]) -> Iterator[AppliedEvent]:
        for aggregate, version, event in events:
            if isinstance(event, Corrected) and event.amount:
                moved[event.account] += event.amount
            yield aggregate, version, event

    for code in sorted(series_in(db, ingests)):
        open, horizon = OpenObligations(OpenTable(db, code)), journal.before.without(ingests)
        journal.extend(summed(SeriesReversal(db, RecentSeries(db, code, horizon), ingests, horizon).events(open)))
        journal.store_open(code, open)
    for event in account_reversals(db, ingests):
        moved[event.account] += event.amount
        journal.append(account_stream(event.account), event)
    return moved


def _described(stored: reading.Stored) -> IngestUndone:
    event = cast(Ingested, stored.event())
    files = [each.name for each in event.files if each.name]
    return IngestUndone(stored.position, to_time(stored.recorded_at), event.by, files, event.accepted)
