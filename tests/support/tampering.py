"""Changes a ledger behind its back, as someone with the owner's rights could."""

from contextlib import closing

from clearbook.infrastructure.stores import is_postgres, open_store


def tamper(location: str, table: str, sql: str, parameters=()) -> None:
    """Drops the triggers that protect `table`, then runs `sql`."""
    with closing(open_store(location)) as store, store.writing() as writer:
        for verb in ("update", "replace", "delete", "truncate"):
            writer.rows(f"DROP TRIGGER IF EXISTS {table}_no_{verb}" + (f" ON {table}" if is_postgres(location) else ""))
        writer.rows(sql, parameters)
