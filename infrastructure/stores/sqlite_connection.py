"""One transaction on SQLite."""

import sqlite3
from collections.abc import Iterator, Sequence
from itertools import chain
from weakref import WeakSet

from clearbook.infrastructure.stores.background import Background
from clearbook.infrastructure.stores.base import APPEND_ONLY, Connection, index_name, read_too_late
from clearbook.infrastructure.stores.sql import LOG, Row, Table, marks

_TYPES = {"integer": "INTEGER", "text": "TEXT", "bytes": "BLOB"}
_MOST_PARAMETERS = 32_766
# From so many rows on, it is quicker to drop a trigger and make it again than to run it.
_BULK = 4096


class SqliteConnection(Connection):
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        self._streams: WeakSet[sqlite3.Cursor] = WeakSet()
        self._ended = False
        # The tables whose trigger against REPLACE this transaction has dropped, and must make again.
        self._unguarded: set[Table] = set()
        self.background = Background(self._insert)

    def commit(self) -> None:
        self.background.wait()
        # The first release made the log without that trigger.
        for table in self._unguarded | {LOG}:
            if self.rows("SELECT 1 FROM sqlite_master WHERE name = ?", [f"{table.name}_no_delete"]):
                self._refuse_replacing(table)
        self._connection.execute("COMMIT")

    def end(self) -> None:
        """Closes any unfinished stream, which would keep the file open and locked even after its connection closed."""
        self._ended = True
        self.background.stop()
        for cursor in list(self._streams):
            cursor.close()

    def rows(self, sql: str, parameters: Sequence[object] = ()) -> list[Row]:
        return self._execute(sql, parameters).fetchall()

    def stream(self, sql: str, parameters: Sequence[object] = ()) -> Iterator[Row]:
        self._streams.add(cursor := self._execute(sql, parameters))
        return chain(cursor)  # Not the cursor, which a generator would try to close when the connection is gone.

    def _execute(self, sql: str, parameters: Sequence[object]) -> sqlite3.Cursor:
        if self._ended:  # The connection may be another reader's by now.
            raise read_too_late()
        self.background.wait()
        return self._connection.execute(sql, parameters)

    def tables(self) -> set[str]:
        return {name for (name,) in self.rows("SELECT name FROM sqlite_master WHERE type = 'table'")}

    def role(self) -> None:
        return None

    def insert(self, table: Table, rows: Sequence[Row]) -> None:
        self.background.insert(table, rows)

    def _insert(self, table: Table, rows: Sequence[Row]) -> None:
        if len(rows) >= _BULK and table not in self._unguarded:
            # These inserts replace nothing, and no other connection ever sees the table without its trigger.
            self._connection.execute(f"DROP TRIGGER IF EXISTS {table.name}_no_replace")
            self._unguarded.add(table)
        # Thousands of rows a statement: SQLite then works for long spells without the GIL, which executemany
        # would take back after every row. Powers of two keep the statements few enough to stay prepared.
        done = 0
        while done < len(rows):
            count = 1 << min(len(rows) - done, _MOST_PARAMETERS // len(table.columns)).bit_length() - 1
            values = ",".join([marks(list(table.columns))] * count)
            parameters = list(chain.from_iterable(rows[done : done + count]))
            for at in (at for at, kind in enumerate(table.columns.values()) if kind == "bytes"):
                # sqlite3 looks for an adapter for every `bytes`, which takes six times as long as binding a bytearray.
                parameters[at :: len(table.columns)] = map(bytearray, parameters[at :: len(table.columns)])
            # OR FAIL spares a statement journal; any failure rolls the whole transaction back anyway.
            self._connection.execute(f"INSERT OR FAIL INTO {table.name} VALUES {values}", parameters)
            done += count

    def create(self, table: Table) -> None:
        parts = [f"{name} {_TYPES[kind]} NOT NULL" for name, kind in table.columns.items()]
        parts.append(f"PRIMARY KEY ({', '.join(table.key)})")
        if table.unique:
            parts.append(f"UNIQUE ({', '.join(table.unique)})")
        # A lone integer key is the rowid itself, which VACUUM then cannot renumber.
        by_rowid = [table.columns[name] for name in table.key] == ["integer"] or "bytes" in table.columns.values()
        self.rows(f"CREATE TABLE {table.name} ({', '.join(parts)}){'' if by_rowid else ' WITHOUT ROWID'}")
        for columns in table.indexes:
            self.rows(f"CREATE INDEX {index_name(table, columns)} ON {table.name} ({', '.join(columns)})")

    def clear(self, table: Table) -> None:
        self.rows(f"DROP TABLE IF EXISTS {table.name}")
        self.create(table)

    def protect(self, table: Table) -> None:
        for verb in ("update", "delete"):
            self.rows(
                f"CREATE TRIGGER {table.name}_no_{verb} BEFORE {verb} ON {table.name} "
                f"BEGIN SELECT RAISE(ABORT, '{APPEND_ONLY}'); END"
            )
        self._refuse_replacing(table)

    def _refuse_replacing(self, table: Table) -> None:
        """REPLACE deletes the rows in its way without running the trigger on DELETE, so it needs one on INSERT."""
        clashes = [" AND ".join(f"{name} = NEW.{name}" for name in key) for key in (table.key, table.unique) if key]
        taken = " OR ".join(f"EXISTS (SELECT 1 FROM {table.name} WHERE {clash})" for clash in clashes)
        self.rows(
            f"CREATE TRIGGER IF NOT EXISTS {table.name}_no_replace BEFORE INSERT ON {table.name} WHEN {taken} "
            f"BEGIN SELECT RAISE(ABORT, '{APPEND_ONLY}'); END"
        )

    def share(self, table: Table, like: Table, appending: bool = False) -> None:
        """Does nothing, since the rights are those of the file."""
