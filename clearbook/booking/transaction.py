"""The one transaction in which a job writes, or rehearses writing."""

import getpass
from collections.abc import Callable
from contextlib import closing, suppress
from datetime import UTC, datetime
from typing import TypeVar

from clearbook.domain.records import fields
from clearbook.domain.refusal import quote
from clearbook.infrastructure.log import schema
from clearbook.infrastructure.log.journal import Journal
from clearbook.infrastructure.progress import COMMITTING, Progress, no_progress
from clearbook.infrastructure.stores import open_store
from clearbook.infrastructure.stores.base import Connection, StorageError, Store
from clearbook.infrastructure.stores.savepoints import TakeBack
from clearbook.infrastructure.temporary import NoRoom, temporary_folder
from clearbook.projections.tables.founding import create_ledger
from clearbook.projections.tables.projector import Projection
from clearbook.reading.queries import BadQuery

T = TypeVar("T")


def claimed_name(by: str | None) -> str:
    """Who says that they are booking; by default the system's user."""
    if by is None:
        with suppress(KeyError, OSError, ValueError):
            return fields.name(getpass.getuser())
        return "unknown"
    try:
        return fields.name(by)
    except ValueError as error:
        raise BadQuery(f"the name {quote(by)} of who is booking {error}") from None


def read_reason(reason: str) -> str:
    try:
        return fields.free_text(reason)
    except ValueError as error:
        raise BadQuery(f"the reason {error}") from None


def transact(
    store: Store, job: Callable[[Connection], T], dry_run: bool, progress: Progress = no_progress, founding: bool = True
) -> T:
    """Runs the job under the write lock. With `founding`, a ledger is made where there is none."""
    if dry_run and not store.exists():
        with temporary_folder() as folder, closing(open_store(folder / "rehearsal.db")) as scratch:
            try:
                return transact(scratch, job, dry_run=False)
            except NoRoom:
                raise
            except StorageError as error:
                raise NoRoom(error.__cause__ or error) from error
    with suppress(TakeBack):
        while True:
            with store.writing() as db, schema.naming_damage():
                if founding and not schema.holds_ledger(db):
                    create_ledger(db, datetime.now(UTC))
                    if not dry_run:  # The founding commits by itself, and the job then queues for the lock again.
                        continue
                schema.require_ledger(db, store.name, report_tables="current")
                result = job(db)
                if dry_run:
                    raise TakeBack
                progress(COMMITTING, 0, None)
                return result
    return result


def journal_of(db: Connection) -> closing[Journal]:
    """For one ingest or undo."""
    return closing(Journal(db, datetime.now(UTC), Projection))
