"""What is SQLite's own: files, their modes, and the WAL."""

import sqlite3
import subprocess
import sys
import threading
from contextlib import closing, contextmanager, nullcontext
from unittest.mock import Mock

import pytest

from clearbook import Ledger
from clearbook.infrastructure.stores import open_store
from clearbook.infrastructure.stores.base import StorageError
from tests.operations.notes import NOTES, count, fill, notes, stored
from tests.operations.processes import invoke, obey_file_modes
from tests.operations.story import day

# The WAL of a commit that writes one page.
ONE_COMMIT = 2**16
# Counts the notes, and again in the same snapshot when it is given a line.
READER = """
import sys
from clearbook.infrastructure.stores import StorageError, open_store
try:
    with open_store(sys.argv[1]).reading() as reader:
        print(*reader.rows("SELECT count(*) FROM notes")[0], flush=True)
        input()
        print(*reader.rows("SELECT count(*) FROM notes")[0])
except StorageError as error:
    print(error)
"""
# Counts them in two snapshots of one rush.
RUSH = """
import sys
from clearbook.infrastructure.stores import open_store
store = open_store(sys.argv[1])
def count():
    with store.reading() as reader:
        return reader.rows("SELECT count(*) FROM notes")[0][0]
with store.staying_connected():
    print(count(), flush=True)
    input()
    print(count())
"""


@pytest.fixture
def path(tmp_path):
    fill(open_store(tmp_path / "books.db"), notes(2))
    return tmp_path / "books.db"


@contextmanager
def reading_only(path, folder_mode=0o555, program=READER):
    """The owner has its rights back once the reader has begun."""
    files = list(path.parent.iterdir())
    for file in files:
        file.chmod(0o444)
    path.parent.chmod(folder_mode)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", program, path], preexec_fn=obey_file_modes, **pipes) as reader:
        first = reader.stdout.readline()
        for file in (path.parent, *files):
            file.chmod(0o700)
        yield first, lambda: reader.communicate("\n")[0]


@pytest.mark.parametrize("folder_mode", [0o555, 0o755])
def test_a_user_who_may_only_read_can_and_leaves_nothing_behind(path, folder_mode):
    with reading_only(path, folder_mode) as (first, second):
        assert (first, second()) == ("2\n", "2\n")
    assert list(path.parent.iterdir()) == [path]


def test_such_a_user_sees_what_is_still_in_the_wal_and_keeps_a_snapshot(path):
    store = open_store(path)
    with store.reading():
        fill(store, notes(1, first=3))
        with reading_only(path) as (first, second):
            fill(store, notes(1, first=4))
            assert (first, second()) == ("3\n", "3\n")


def test_such_a_user_is_told_when_a_file_at_rest_changes_under_them(path):
    with reading_only(path) as (_, second):
        fill(open_store(path), notes(5000, first=3))
        assert "was written to while it was read" in second()


@pytest.mark.parametrize("open_elsewhere", [False, True])
def test_such_a_user_sees_each_new_write_during_a_rush(path, open_elsewhere):
    store = open_store(path)
    with store.reading() if open_elsewhere else nullcontext(), reading_only(path, program=RUSH) as (first, second):
        fill(store, notes(1, first=3))
        assert (first, second()) == ("2\n", "3\n")


def test_the_wal_shrinks_after_a_large_write_though_the_file_stays_open(path):
    idle = sqlite3.connect(path)
    idle.execute("SELECT * FROM notes").fetchall()
    fill(open_store(path), [(number, "", bytes(2**20)) for number in range(3, 23)])
    assert path.with_name("books.db-wal").stat().st_size < ONE_COMMIT
    idle.close()


def test_a_connection_kept_for_the_next_reader_does_not_hold_the_wal(path):
    store = open_store(path)
    with store.staying_connected():
        stored(store)
        fill(open_store(path), [(number, "", bytes(2**20)) for number in range(3, 23)])
        assert path.with_name("books.db-wal").stat().st_size < ONE_COMMIT


def test_the_wal_is_copied_into_the_file_only_while_no_other_writer_can_start_it_again(path, monkeypatch):
    connect, writers_could_begin = sqlite3.connect, []

    def try_to_write_at_a_checkpoint(statement):
        if "wal_checkpoint" in statement:
            with closing(connect(path, timeout=0)) as other:
                try:
                    writers_could_begin.append(bool(other.execute("BEGIN IMMEDIATE")))
                except sqlite3.OperationalError:
                    writers_could_begin.append(False)

    def traced(*arguments, **options):
        (connection := connect(*arguments, **options)).set_trace_callback(try_to_write_at_a_checkpoint)
        return connection

    monkeypatch.setattr(sqlite3, "connect", traced)
    with open_store(path).writing() as writer:
        assert writer.rows("PRAGMA wal_autocheckpoint") == [(0,)]
        writer.insert(NOTES, [(number, "", bytes(2**20)) for number in range(3, 23)])
    assert (writers_could_begin, stored(open_store(path))) == ([False], 22)


def test_the_wal_shrinks_once_a_brief_reader_has_left(path):
    with closing(sqlite3.connect(path, check_same_thread=False)) as reader:
        reader.executescript("BEGIN; SELECT * FROM notes")
        with open_store(path).writing() as writer:
            writer.insert(NOTES, [(number, "", bytes(2**20)) for number in range(3, 23)])
            assert count(writer) == 22
            (leaving := threading.Timer(0.3, reader.rollback)).start()
        leaving.join()
        assert path.with_name("books.db-wal").stat().st_size < ONE_COMMIT


def test_a_sqlite_that_is_too_old_is_named(path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 31, 1))
    done = invoke("positions", "--db", path)
    assert (done.exit_code, "has SQLite 3.31.1, and clearbook needs 3.32.0" in done.stderr) == (3, True)


@pytest.mark.parametrize("first_release", [False, True])
@pytest.mark.parametrize("trades", [1, 300])
def test_replace_cannot_change_the_log(tmp_path, first_release, trades):
    ledger = Ledger.open(path := tmp_path / "books.db")
    ledger.ingest([])
    with closing(sqlite3.connect(path, isolation_level=None)) as outsider:
        if first_release:
            outsider.execute("DROP TRIGGER stored_events_no_replace")
        head = ledger.ingest(day(trades)).position
        # One clashes with an event's position, and the other with its place in its stream.
        for row in ("1, 'other', 1", f"{head + 1}, 'ledger', 1"):
            for verb in ("REPLACE", "INSERT OR REPLACE"):
                with pytest.raises(sqlite3.IntegrityError, match="append-only"):
                    outsider.execute(f"{verb} INTO stored_events VALUES ({row}, 'x', x'00', 0)")
    assert ledger.verify() == head


def test_a_rush_of_readers_connects_once_and_leaves_nothing_open(path, monkeypatch):
    store, connect = open_store(path), Mock(wraps=sqlite3.connect)
    monkeypatch.setattr(sqlite3, "connect", connect)
    with store.staying_connected():
        assert [stored(store) for _ in range(5)] == [2] * 5
    assert (connect.call_count, list(path.parent.iterdir())) == (1, [path])


def test_a_ledger_that_is_restored_during_a_rush_is_read_anew(path):
    store = open_store(path)
    fill(open_store(backup := path.with_name("backup.db")), notes(7))
    with store.staying_connected():
        assert stored(store) == 2
        for file in list(path.parent.glob("books.db*")):
            file.rename(file.with_name(f"damaged-{file.name}"))
        backup.rename(path)
        assert stored(store) == 7
        fill(open_store(path), notes(1, first=8))
        assert stored(store) == 8
    assert stored(store) == 8


@pytest.mark.parametrize("use", [stored, lambda store: fill(store, notes(1))])
def test_a_file_that_is_no_database_is_named_and_left_alone(tmp_path, use):
    (file := tmp_path / "trades.csv").write_text("id,time\n" * 100)
    with pytest.raises(StorageError, match=r"trades\.csv: file is not a database; give the path of a ledger"):
        use(open_store(file))
    assert (list(tmp_path.iterdir()), file.read_text()) == ([file], "id,time\n" * 100)


def test_reading_creates_nothing(tmp_path):
    with pytest.raises(StorageError, match="check that the path names a file"):
        stored(open_store(tmp_path / "books.db"))
    assert not list(tmp_path.iterdir())
