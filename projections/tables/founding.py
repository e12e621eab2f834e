"""Making a ledger, with its log and all its tables."""

from datetime import datetime

from clearbook.domain.catalogue import FORMAT, LEDGER, Founded
from clearbook.domain.records.fields import BEGINNING
from clearbook.domain.reference import built_in
from clearbook.domain.reference.aggregate import Reference
from clearbook.domain.reference.lookups import NothingRecorded
from clearbook.infrastructure.integrity.tree import TREE
from clearbook.infrastructure.log import index, reading
from clearbook.infrastructure.log.horizon import undos
from clearbook.infrastructure.log.index import VERSION, VOIDS
from clearbook.infrastructure.log.journal import Journal
from clearbook.infrastructure.stores.base import Connection
from clearbook.infrastructure.stores.sql import LOG
from clearbook.projections.tables.definitions import TABLES
from clearbook.projections.tables.projector import Projection


def create_tables(db: Connection) -> None:
    for table in (LOG, TREE, VOIDS, *TABLES):
        db.create(table)
    db.protect(LOG)
    record_table_version(db)


def record_table_version(db: Connection) -> None:
    is_new = VERSION.name not in db.tables()
    db.clear(VERSION)
    db.insert(VERSION, [(index.TABLE_VERSION,)])
    if is_new:
        db.share(VERSION, like=LOG)


def record_voids(db: Connection) -> None:
    """Fills their table afresh from the log."""
    is_new = VOIDS.name not in db.tables()
    db.clear(VOIDS)
    db.insert(VOIDS, [row for undo in undos(db, reading.head(db)) for row in undo.void_rows()])
    if is_new:
        db.share(VOIDS, like=LOG, appending=True)


def create_ledger(db: Connection, now: datetime) -> None:
    """The built-in terms and calendar go into the log, so that no later release's own can change these books."""
    create_tables(db)
    journal = Journal(db, now, Projection)
    journal.append(LEDGER, Founded(BEGINNING, FORMAT))
    journal.extend(built_in.founding_events(Reference(NothingRecorded())))
    journal.finish()
