"""Whatever is changed behind the ledger's back, `verify` names it."""

from contextlib import closing
from random import Random

import pytest

from clearbook import Discrepancy, StorageError
from clearbook.infrastructure.integrity.tree import TREE
from clearbook.infrastructure.progress import no_progress
from clearbook.infrastructure.stores import open_store
from clearbook.infrastructure.stores.sql import LOG, marks
from clearbook.projections.tables.definitions import TABLES
from clearbook.upkeep import rebuilding
from tests.operations.processes import invoke, output
from tests.support.books import MARKET_FILES, figures
from tests.support.tampering import tamper


def rows_of(location, table):
    with closing(open_store(location)) as store, store.reading() as db:
        return db.rows(f"SELECT * FROM {table.name} ORDER BY {', '.join(table.key)}")


def swap(location, table, old, new):
    """None for no row."""
    if old:
        key = [dict(zip(table.columns, old, strict=True))[name] for name in table.key]
        tamper(location, table.name, f"DELETE FROM {table.name} WHERE ({', '.join(table.key)}) = {marks(key)}", key)
    if new:
        tamper(location, table.name, f"INSERT INTO {table.name} VALUES {marks(new)}", new)


def changed(value):
    return value + 100_000 if isinstance(value, int) else value + (b"0" if isinstance(value, bytes) else "0")


@pytest.mark.parametrize("sql", ["UPDATE stored_events SET topic = 'x'", "DELETE FROM stored_events"])
def test_triggers_refuse_to_change_the_log(books, sql):
    with pytest.raises(StorageError, match="append-only"), closing(open_store(books)) as store, store.writing() as db:
        db.rows(sql)


@pytest.mark.parametrize("table", [LOG, TREE, *TABLES], ids=lambda table: table.name)
def test_any_cell_edited_and_any_row_deleted_or_added_is_reported(books, ledger, table):
    row = Random(1).choice(rows_of(books, table))
    edits = [(row, (*row[:n], changed(row[n]), *row[n + 1 :])) for n in range(len(row))]
    added = tuple(
        changed(value) if name in (table.key[-1], *table.unique) else value
        for name, value in zip(table.columns, row, strict=True)
    )
    for old, new in [*edits, (row, None), (None, added)]:
        swap(books, table, old, new)
        with pytest.raises(Discrepancy, match=r"position \d+|the table|hash_tree"):
            ledger.verify()
        swap(books, table, new, old)
    ledger.verify()


@pytest.mark.parametrize("position", [1, 2, 256, 257, -1])
def test_the_first_altered_position_is_named(books, position):
    row = rows_of(books, LOG)[position - (position > 0)]
    for new in ((*row[:4], b"{", row[5]), None):
        swap(books, LOG, row, new)
        done = invoke("verify", "--db", books)
        assert (done.exit_code, done.stderr.startswith(f"clearbook: position {row[0]}: ")) == (1, True)


def test_a_value_of_the_wrong_type_is_reported_and_breaks_no_report_with_a_traceback(tmp_path):
    for n, (table, change) in enumerate(
        [
            ("stored_events", "recorded_at = 'x'"),
            ("stored_events", "state = 7"),
            ("standings", "margin = 'x'"),
            ("spans", "first = 'x'"),
            ("sessions", "state = x'00'"),
        ]
    ):
        output("ingest", "--db", db := str(tmp_path / f"{n}.db"), *MARKET_FILES)
        tamper(db, table, f"UPDATE {table} SET {change}")
        assert invoke("verify", "--db", db).exit_code == 1
        assert {invoke(report, "--db", db).exit_code for report in ("balances", "history", "obligations")} <= {0, 3}


@pytest.mark.parametrize(
    "type", ["obligation.margin_settled", "obligation.penalised", "obligation.corrected", "account.charged"]
)
def test_a_forged_outcome_fails_even_with_fresh_hashes_and_tables(books, type):
    row = next(row for row in rows_of(books, LOG) if row[3] == type)
    forged = (
        row[4].replace(b'"clause":"', b'"clause":"9')
        if type == "account.charged"
        else row[4]
        .replace(b'.00"', b'.01"')
        .replace(b'"amount":"-', b'"amount":"')
        .replace(b'"date":"2012-09-19', b'"date":"2012-09-20')
    )
    swap(books, LOG, row, (*row[:4], forged, row[5]))
    assert invoke("rebuild", "--db", books).exit_code == 1
    tamper(books, TREE.name, f"DROP TABLE {TREE.name}")
    output("rebuild", "--db", books)
    done = invoke("verify", "--db", books)
    assert (done.exit_code, f"position {row[0]}: the log has {type}" in done.stderr) == (1, True)


def test_rebuild_remakes_every_table_just_as_it_was(books, ledger):
    before = {table: rows_of(books, table) for table in (TREE, *TABLES)}
    for table in before:
        tamper(books, table.name, f"DROP TABLE {table.name}")
    assert "is missing" in invoke("verify", "--db", books).stderr
    output("rebuild", "--db", books)
    assert {table: rows_of(books, table) for table in before} == before


def test_a_crash_in_rebuild_leaves_the_old_tables(books, ledger):
    def crash(stage, done, total):
        if stage == "Rebuilding":
            raise KeyboardInterrupt

    before = figures(ledger)
    with pytest.raises(KeyboardInterrupt), closing(open_store(books)) as store:
        rebuilding.rebuild(store, crash)
    assert figures(ledger) == before
    with closing(open_store(books)) as store:
        assert rebuilding.rebuild(store, no_progress) == ledger.verify()
