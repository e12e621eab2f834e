"""An ingest: read every file, take the write lock, then book reference data, each series, and the accounts."""

from collections.abc import Sequence
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from clearbook.booking.accounts import book_accounts
from clearbook.booking.context import Desk
from clearbook.booking.intake import Intake
from clearbook.booking.reference import book_reference
from clearbook.booking.series import book_series
from clearbook.domain.money import exactly
from clearbook.infrastructure import schema
from clearbook.infrastructure.files.source import Source
from clearbook.infrastructure.progress import Progress
from clearbook.infrastructure.stores import open_store
from clearbook.infrastructure.stores.base import Connection, Store
from clearbook.receipt import Receipt


class _RollBack(Exception):
    pass


def ingest(store: Store, sources: Sequence[Source], dry_run: bool, progress: Progress) -> Receipt:
    with exactly(), closing(Intake(sources)) as intake:
        intake.read(progress)
        if not dry_run:
            return _commit(store, intake, progress)
        if store.exists():
            return _rehearse(store, intake, progress)
        with TemporaryDirectory() as folder, closing(open_store(Path(folder, "rehearsal.db"))) as scratch:
            return _rehearse(scratch, intake, progress)


def _commit(store: Store, intake: Intake, progress: Progress) -> Receipt:
    while True:
        with store.writing() as db:
            if schema.holds_ledger(db):
                return _book(db, store.name, intake, progress)
            schema.found(db, datetime.now(UTC))


def _rehearse(store: Store, intake: Intake, progress: Progress) -> Receipt:
    with suppress(_RollBack), store.writing() as db:
        if not schema.holds_ledger(db):
            schema.found(db, datetime.now(UTC))
        receipt = _book(db, store.name, intake, progress, dry_run=True)
        raise _RollBack
    return receipt


def _book(db: Connection, name: str, intake: Intake, progress: Progress, dry_run: bool = False) -> Receipt:
    schema.require_ledger(db, name)
    with schema.reading_damage():
        desk = Desk(db, intake, datetime.now(UTC), progress)
        if intake.worth_booking:
            book_reference(desk)
            book_series(desk)
            book_accounts(desk)
        return desk.close(dry_run)
