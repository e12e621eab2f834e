"""One transaction on PostgreSQL, in the SQL that it shares with SQLite."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import count

from psycopg import RawCursor

from clearbook.infrastructure.stores.background import Background
from clearbook.infrastructure.stores.base import APPEND_ONLY, Connection, index_name, read_too_late
from clearbook.infrastructure.stores.postgres_pool import Session
from clearbook.infrastructure.stores.sql import JSON_LIST, Row, Table

_TYPES = {"integer": "bigint", "text": "text", "bytes": "bytea"}
# A page wants few rows, and an export millions.
_FETCHED_FIRST, _FETCHED_AT_MOST = 200, 5000
_WORTH_ANALYSING = 10_000
_MARK_OR_QUOTED = re.compile(r"""\?|'[^']*'|"[^"]*"|--.*""")


@lru_cache(maxsize=512)
def _numbered(sql: str) -> str:
    numbers, sql = count(1), sql.replace(JSON_LIST, "json_array_elements_text(CAST(CAST(? AS text) AS json))")
    return _MARK_OR_QUOTED.sub(lambda found: f"${next(numbers)}" if found[0] == "?" else found[0], sql)


def _definitions(table: Table) -> list[str]:
    # "C" compares the bytes of UTF-8, as SQLite does, whatever the locale of the database.
    parts = [
        f"{name} {_TYPES[kind]}" + (' COLLATE "C"' if kind == "text" else "") + " NOT NULL"
        for name, kind in table.columns.items()
    ]
    parts.append(f"PRIMARY KEY ({', '.join(table.key)})")
    if table.unique:
        parts.append(f"UNIQUE ({', '.join(table.unique)})")
    return parts


class PostgresConnection(Connection):
    def __init__(self, session: Session) -> None:
        self._session = session
        self._cursors = count(1)
        self._ended = False
        self._added: Counter[str] = Counter()
        self.background = Background(self._copy)

    def end(self) -> None:
        """Cuts any unfinished stream off from the session, which is going back to the pool."""
        self._ended = True
        self.background.stop()

    def rows(self, sql: str, parameters: Sequence[object] = ()) -> list[Row]:
        if self._ended:
            raise read_too_late()
        self.background.wait()
        with RawCursor(self._session) as cursor:
            cursor.execute(_numbered(sql), parameters or None, binary=True)
            return [] if cursor.rownumber is None else cursor.fetchall()

    def stream(self, sql: str, parameters: Sequence[object] = ()) -> Iterator[Row]:
        cursor = f"stream_{next(self._cursors)}"
        self.rows(f"DECLARE {cursor} NO SCROLL CURSOR FOR {sql}", parameters)
        return self._fetched(cursor)

    def _fetched(self, cursor: str) -> Iterator[Row]:
        most = _FETCHED_FIRST
        while len(rows := self.rows(f"FETCH {most} FROM {cursor}")) == most:
            yield from rows
            most = min(5 * most, _FETCHED_AT_MOST)
        self.rows(f"CLOSE {cursor}")
        yield from rows

    def tables(self) -> set[str]:
        found = self.rows(
            "SELECT relname FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace "
            "WHERE relkind IN ('r', 'p') AND nspname = ANY (current_schemas(false))"
        )
        return {name for (name,) in found}

    def role(self) -> str:
        ((role,),) = self.rows("SELECT session_user::text")
        return str(role)

    def insert(self, table: Table, rows: Sequence[Row]) -> None:
        self._added[table.name] += len(rows)
        self.background.insert(table, rows)

    def analyse(self) -> None:
        """Renews the statistics of each table that has more than doubled, so that they commit with its rows.

        The server would take a minute or two, and meanwhile read the whole log to find one account's events.
        """
        doubled = "SELECT 1 FROM pg_class WHERE oid = to_regclass(?) AND reltuples < ?"
        for name, added in self._added.items():
            if added >= _WORTH_ANALYSING and self.rows(doubled, [name, added]):
                # For a role that does not own the table, this is a warning and no error.
                self.rows(f"ANALYZE (SKIP_LOCKED) {name}")

    def _copy(self, table: Table, rows: Sequence[Row]) -> None:
        statement = f"COPY {table.name} ({', '.join(table.columns)}) FROM STDIN (FORMAT BINARY)"
        with self._session.cursor() as cursor, cursor.copy(statement) as copy:
            copy.set_types([_TYPES[kind] for kind in table.columns.values()])
            for row in rows:
                copy.write_row(row)

    def create(self, table: Table) -> None:
        self.rows(f"CREATE TABLE {table.name} ({', '.join(_definitions(table))})")
        self._index(table, set())

    def _index(self, table: Table, present: set[str]) -> None:
        for columns in table.indexes:
            if (name := index_name(table, columns)) not in present:
                self.rows(f"CREATE INDEX {name} ON {table.name} ({', '.join(columns)})")

    def clear(self, table: Table) -> None:
        if table.name not in self.tables():
            self.create(table)
            return
        # DROP would lose the grants. TRUNCATE would block readers, and show older snapshots an empty table.
        self.rows(f"DELETE FROM {table.name}")
        columns = self.rows(
            "SELECT quote_ident(attname), format_type(atttypid, NULL) FROM pg_attribute "
            "WHERE attrelid = to_regclass(?) AND attnum > 0 AND NOT attisdropped ORDER BY attnum",
            [table.name],
        )
        if [(name.strip('"'), kind) for name, kind in columns] != [(n, _TYPES[k]) for n, k in table.columns.items()]:
            changes = [f"DROP {name}" for name, _ in columns] + [f"ADD {part}" for part in _definitions(table)]
            self.rows(f"ALTER TABLE {table.name} {', '.join(changes)}")
        indexes = self.rows(
            "SELECT relname FROM pg_index JOIN pg_class ON oid = indexrelid WHERE indrelid = to_regclass(?)",
            [table.name],
        )
        self._index(table, {name for (name,) in indexes})

    def protect(self, table: Table) -> None:
        self.rows(
            "CREATE OR REPLACE FUNCTION clearbook_append_only() RETURNS trigger LANGUAGE plpgsql "
            f"AS $$ BEGIN RAISE EXCEPTION '{APPEND_ONLY}'; END $$"
        )
        for verb in ("update", "delete", "truncate"):
            self.rows(
                f"CREATE TRIGGER {table.name}_no_{verb} BEFORE {verb} ON {table.name} "
                "FOR EACH STATEMENT EXECUTE FUNCTION clearbook_append_only()"
            )

    def share(self, table: Table, like: Table, appending: bool = False) -> None:
        # Default privileges that let a clerk fill the report tables would let it fill this one too.
        for role in self._grantees(table, "grantee <> relowner"):
            self.rows(f"REVOKE INSERT, UPDATE, DELETE, TRUNCATE, TRIGGER ON {table.name} FROM {role}")
        for role in self._grantees(like, "privilege_type = 'SELECT'"):
            self.rows(f"GRANT SELECT ON {table.name} TO {role}")
        for role in self._grantees(like, "privilege_type = 'INSERT'") if appending else ():
            self.rows(f"GRANT INSERT ON {table.name} TO {role}")

    def _grantees(self, table: Table, condition: str) -> list[str]:
        found = self.rows(
            "SELECT DISTINCT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END "
            "FROM pg_class, aclexplode(COALESCE(relacl, acldefault('r', relowner))) "
            f"WHERE oid = to_regclass(?) AND {condition}",
            [table.name],
        )
        return [role for (role,) in found]
