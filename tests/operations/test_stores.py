"""What both stores promise alike."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from threading import Barrier

import pytest

from clearbook.infrastructure.stores import open_store
from clearbook.infrastructure.stores.base import StorageError
from tests.operations.notes import NOTES, count, fill, notes, stored


def test_values_come_back_as_they_went_in_and_text_sorts_by_code_point(store):
    rows = [(-(2**63), "a", b""), (2**63 - 1, "B", b"\0\\x"), (0, "Ё\t\\N\n", b"\xff"), (1, "_'?%s", b"{}")]
    fill(store, rows)
    with store.reading() as reader:
        assert reader.rows("SELECT * FROM notes ORDER BY author") == sorted(rows, key=lambda row: row[1])


def test_a_mark_in_quotes_is_no_parameter_and_a_sum_is_an_integer(store):
    fill(store, notes(3))
    with store.reading() as reader:
        [row] = reader.rows("SELECT 'it''s?', sum(number) FROM notes WHERE author LIKE 'a%' AND number > ?", [1])
    assert (row, type(row[1])) == (("it's?", 5), int)


def test_a_writer_reads_its_own_bulk_inserts_while_it_streams(store):
    fill(store, notes(12_000))
    with store.writing() as writer:
        seen = 0
        for (number,) in writer.stream("SELECT number FROM notes WHERE number <= ? ORDER BY number", [12_000]):
            seen += 1
            if number % 4000 == 0:
                writer.insert(NOTES, notes(2000, first=number * 10))
        assert (seen, count(writer)) == (12_000, 18_000)


def test_a_failure_in_a_bulk_insert_undoes_the_whole_transaction(store):
    fill(store, notes(1, first=3000))
    with pytest.raises(StorageError, match=r"(?i)unique"):
        fill(store, notes(5000))
    assert stored(store) == 1


def test_a_stream_left_unfinished_holds_no_lock(store, location):
    fill(store, notes(6000))
    with pytest.raises(KeyError), store.writing() as writer:
        unfinished = writer.stream("SELECT * FROM notes")
        next(unfinished)
        raise KeyError
    with closing(open_store(location, wait=1)) as other:
        fill(other, notes(1, first=7000))
    assert stored(store) == 6001


def test_a_generator_of_a_streams_rows_may_be_dropped_after_the_transaction(store):
    def passed_on(reader):
        yield from reader.stream("SELECT number FROM notes ORDER BY number")

    fill(store, notes(6000))
    with store.reading() as reader:
        rows = passed_on(reader)
        assert next(rows) == (1,)
    rows.close()


def test_readers_who_share_a_connection_share_nothing_else(store):
    fill(store, notes(6000))
    with store.staying_connected():
        with store.reading() as first:
            next(first.stream("SELECT * FROM notes"))
        fill(store, notes(1, first=7000))
        with store.reading() as second:
            assert count(second) == 6001
            with pytest.raises(StorageError, match="after its transaction had ended"):
                count(first)


def test_a_reader_keeps_its_snapshot_and_no_writer_blocks_it(store):
    fill(store, notes(2))
    with store.reading() as early:
        with store.writing() as writer:
            writer.clear(NOTES)
            writer.insert(NOTES, notes(5000))
            assert (count(writer), stored(store)) == (5000, 2)
        assert (count(early), stored(store)) == (2, 5000)


def test_a_connection_names_the_role_that_logged_in(store):
    with store.writing() as writer:
        assert writer.role() == (None if store.embedded else "postgres")


def test_a_reader_cannot_write(store):
    fill(store, notes(2))
    with pytest.raises(StorageError, match=r"read-?only"), store.reading() as reader:
        reader.rows("DELETE FROM notes")


@pytest.mark.parametrize("shared", [True, False])
def test_first_writers_queue_and_each_sees_the_last_ones_result(store, location, shared):
    together = Barrier(6)

    def append(_):
        with closing(open_store(location)) as own:
            together.wait()
            with (store if shared else own).writing() as writer:
                if not writer.tables():
                    writer.create(NOTES)
                writer.insert(NOTES, notes(1, first=count(writer) + 1))

    with ThreadPoolExecutor(6) as threads:
        list(threads.map(append, range(6)))
    assert stored(store) == 6


@pytest.mark.parametrize("wait", [0, 0.05])
def test_a_writer_gives_up_after_the_stated_wait(store, location, wait):
    with (
        store.writing(),
        closing(open_store(location, wait)) as other,
        pytest.raises(StorageError, match=f"is busy: another writer held it for {wait} s"),
    ):
        fill(other, notes(1))


@pytest.mark.parametrize("statement", ["UPDATE notes SET author = 'x'", "DELETE FROM notes"])
def test_a_protected_table_only_grows(store, statement):
    fill(store, notes(1))
    with store.writing() as writer:
        writer.protect(NOTES)
    with pytest.raises(StorageError, match="append-only"), store.writing() as writer:
        writer.rows(statement)
    fill(store, notes(1, first=2))
    assert stored(store) == 2


@pytest.mark.parametrize(
    "damage", ["DROP TABLE notes", "ALTER TABLE notes DROP COLUMN body", "DROP INDEX notes_by_author_number"]
)
def test_clear_mends_a_table(store, damage):
    fill(store, notes(3))
    with store.writing() as writer:
        writer.rows(damage)
    with store.writing() as writer:
        writer.clear(NOTES)
        writer.insert(NOTES, notes(2))
        writer.rows("DROP INDEX notes_by_author_number")
        assert writer.rows("SELECT * FROM notes ORDER BY number") == notes(2)
