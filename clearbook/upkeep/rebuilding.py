"""Remakes the report tables from the log, in one transaction, so that a crash leaves the old ones."""

from collections import defaultdict
from itertools import groupby

from clearbook.audit.verification import check_hashes
from clearbook.domain.money import exactly
from clearbook.domain.obligation import Obligation, ObligationEvent
from clearbook.infrastructure.integrity.tree import TREE, Tiles, leaf_hashes
from clearbook.infrastructure.log import reading, schema
from clearbook.infrastructure.log.index import OPEN
from clearbook.infrastructure.log.open_table import open_rows
from clearbook.infrastructure.progress import Progress
from clearbook.infrastructure.stores.base import Connection, Store
from clearbook.infrastructure.stores.sql import batches
from clearbook.projections.tables.definitions import TABLES
from clearbook.projections.tables.founding import record_table_version, record_voids
from clearbook.projections.tables.projector import Projection


def rebuild(store: Store, progress: Progress) -> int:
    """Returns the number of events. It refuses a log that does not match its hashes, whose evidence must stay."""
    schema.require_store(store)
    with store.writing() as db, exactly():
        schema.require_ledger(db, store.name, report_tables="any")
        with schema.reading_damage():
            if TREE.name not in db.tables() or not db.rows(f"SELECT 1 FROM {TREE.name} LIMIT 1"):
                _plant_tree(db)
            head = check_hashes(db, progress)
            for table in TABLES:
                db.clear(table)
            record_table_version(db)
            record_voids(db)
            _project(db, head, progress)
    return head


def _plant_tree(db: Connection) -> None:
    db.clear(TREE)
    tiles = Tiles.reopen(db, 0)
    for page in reading.pages(db, 1, reading.last_position(db)):
        tiles.extend(leaf_hashes(page))
    tiles.finish()


def _project(db: Connection, head: int, progress: Progress) -> None:
    projection = Projection(db, db.insert)
    still_open: dict[str, dict[str, Obligation]] = defaultdict(dict)
    for page in reading.pages(db, 1, head):
        for recorded_at, group in groupby(map(reading.Stored._make, page), lambda stored: stored.recorded_at):
            rows = list(group)
            events = [(stored.aggregate, stored.event()) for stored in rows]
            projection.add(rows[0].position, events, recorded_at)
            for stored, (id, event) in zip(rows, events, strict=True):
                if isinstance(event, ObligationEvent):
                    _follow(still_open[event.code], id, stored.version, event)
            progress("Rebuilding", rows[-1].position, head)
    for code, obligations in still_open.items():
        for batch in batches(open_rows(code, obligations.values()), 8192):
            db.insert(OPEN, batch)


def _follow(still_open: dict[str, Obligation], id: str, version: int, event: ObligationEvent) -> None:
    """An ended obligation is forgotten; a correction that reopens it says all that there is to know."""
    obligation = still_open.pop(id, None) or Obligation(id, version - 1)
    obligation.apply(event)
    if obligation.open:
        still_open[id] = obligation
