"""Making a ledger, and recognising one."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

import msgspec

from clearbook.domain.catalogue import FORMAT, LEDGER, Founded
from clearbook.domain.records.fields import BEGINNING
from clearbook.domain.reference import built_in
from clearbook.domain.refusal import Refusal, quote
from clearbook.infrastructure.journal import Journal
from clearbook.infrastructure.stores.base import Connection, StorageError, Store
from clearbook.infrastructure.tree import TREE
from clearbook.projections.horizon import Horizon
from clearbook.projections.loading import load_reference
from clearbook.projections.log import LOG
from clearbook.projections.tables import TABLES

DAMAGE = (
    ArithmeticError,
    AssertionError,
    AttributeError,
    LookupError,
    TypeError,
    ValueError,
    msgspec.DecodeError,
    Refusal,
)


def holds_ledger(db: Connection) -> bool:
    return LOG.name in db.tables()


def no_ledger(name: str) -> StorageError:
    return StorageError(f"there is no ledger at {name}; check --db, or make one with `clearbook ingest`")


def damaged() -> StorageError:
    return StorageError("the ledger is damaged; run `clearbook verify` to see where")


@contextmanager
def reading_damage() -> Iterator[None]:
    """Stored rows are trusted as they are read, so an edited one can raise nearly anything."""
    try:
        yield
    except DAMAGE as error:
        cause = f"{type(error).__name__} {quote(error)}"
        remedy = "run `clearbook verify`, and if that finds nothing, report this as a fault in clearbook"
        raise StorageError(f"the ledger seems damaged ({cause}); {remedy}") from error


def create_tables(db: Connection) -> None:
    for table in (LOG, TREE, *TABLES):
        db.create(table)
    db.protect(LOG)


def found(db: Connection, now: datetime) -> None:
    """The built-in terms and calendar go into the log, so that no later release's own can change these books."""
    create_tables(db)
    journal = Journal(db, now)
    journal.append(LEDGER, Founded(BEGINNING, FORMAT))
    journal.extend(built_in.founding_events(load_reference(db, Horizon(0))))
    journal.close()


class _Versioned(msgspec.Struct):
    format: int


def stored_format(db: Connection) -> int | None:
    """Every format, however it differs otherwise, must answer this query."""
    try:
        ((state,),) = db.rows(f"SELECT state FROM {LOG.name} WHERE notification_id = 1")
        return msgspec.json.decode(state, type=_Versioned).format
    except DAMAGE:
        return None


def require_ledger(db: Connection, name: str) -> None:
    if not holds_ledger(db):
        raise no_ledger(name)
    format = stored_format(db)
    if format is None:
        raise damaged()
    if format > FORMAT:
        raise StorageError(f"{name} is in format {format}, and this clearbook knows only {FORMAT}; upgrade clearbook")


def require_store(store: Store) -> None:
    if not store.exists():
        raise no_ledger(store.name)


@contextmanager
def opened(store: Store) -> Iterator[Connection]:
    """A reader of a ledger that this release understands."""
    require_store(store)
    with store.reading() as db:
        require_ledger(db, store.name)
        yield db
