"""Copies a ledger row for row, so that its positions, hashes and checkpoints all stay valid."""

from collections.abc import Callable, Generator
from contextlib import closing
from itertools import chain

from clearbook.infrastructure.integrity.tree import TREE
from clearbook.infrastructure.log import reading, schema
from clearbook.infrastructure.stores.base import Connection, StorageError, Store
from clearbook.infrastructure.stores.sql import LOG, Row, Table, batches
from clearbook.projections.tables.definitions import TABLES
from clearbook.projections.tables.founding import create_tables, record_voids

# Each with how many rows to move at once: a row of the tree is 8 KiB.
_TABLES = {LOG: 8192, TREE: 256} | dict.fromkeys(TABLES, 8192)
_NAMES = {table.name for table in _TABLES}


class Occupied(Exception):
    """The target holds something that a copy would have to overwrite."""


def copy_ledger(source: Store, target: Store, on_rows: Callable[[str, int], None]) -> int:
    """One snapshot of the source goes into one transaction of the target. Returns the position of the last event."""
    with closing(_snapshot(source)) as snapshot:
        first = next(snapshot)  # A source that cannot be read fails here, before the target is touched.
        # A live ledger named by mistake is refused at once, and not after a wait for its write lock.
        if target.exists():
            with target.reading() as db:
                _require_room(db, target.name)
        with schema.reading_damage(), target.writing() as db:
            _require_room(db, target.name)
            create_tables(db)
            done = 0
            for table, rows in chain([first], snapshot):
                db.insert(table, rows)
                on_rows(table.name, done := done + len(rows))
            record_voids(db)
            return reading.head(db)


def _snapshot(source: Store) -> Generator[tuple[Table, list[Row]], None, None]:
    """Yields every table's rows. As a generator it names the source in its errors, and ends before the commit."""
    with schema.opened(source) as db:
        if missing := _NAMES - db.tables():
            raise StorageError(f"{source.name} lacks the table {min(missing)}; run `clearbook rebuild` on it first")
        for table, at_once in _TABLES.items():
            rows = db.stream(f"SELECT {', '.join(table.columns)} FROM {table.name} ORDER BY {', '.join(table.key)}")
            for batch in batches(rows, at_once):
                yield table, batch


def _require_room(db: Connection, name: str) -> None:
    if schema.holds_ledger(db):
        raise Occupied(f"{name} already holds a ledger, and a copy never overwrites one; name a new file or database")
    if taken := _NAMES & db.tables():
        raise Occupied(f"{name} already has a table called {min(taken)}; name a new file or an empty database")
