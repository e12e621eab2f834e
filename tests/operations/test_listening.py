"""A follower hears of a commit without waiting for its next look, and a writer that stays connected is as safe."""

import os
import sqlite3
from contextlib import closing

import pytest

from clearbook import StorageError
from clearbook.infrastructure.stores import open_store
from clearbook.infrastructure.stores.sql import table_of
from tests.support.postgres import PGBOUNCER, Server, Standby
from tests.web.site import wait_until

NUMBERS = table_of("numbers", "#number", "number")


def write(store, number):
    with store.writing() as db:
        if NUMBERS.name not in db.tables():
            db.create(NUMBERS)
        db.insert(NUMBERS, [(number,)])


def numbers(store):
    with store.reading() as db:
        return [number for (number,) in db.rows("SELECT number FROM numbers ORDER BY 1")]


def hears(listener, writer, number):
    wait_until(lambda: not listener.wait(0.1))
    write(writer, number)
    return listener.wait(30)


def test_a_listener_hears_each_commit_and_then_falls_quiet(store):
    with closing(store.listener()) as listener:
        assert hears(listener, store, 1) and hears(listener, store, 2)


@pytest.mark.skipif(not PGBOUNCER, reason="pgbouncer is not installed")
def test_it_hears_behind_a_pooler_and_leaves_no_session_listening(postgres, postgres_url):
    with postgres.pooled(postgres_url) as url, closing(open_store(url)) as store, closing(store.listener()) as listener:
        assert hears(listener, store, 1)
        for _ in range(3):
            with store.reading() as db:
                assert not db.rows("SELECT pg_listening_channels()")


def test_it_hears_on_a_standby_and_again_after_a_restart():
    with Server(wal_file_mib=1) as primary, closing(open_store(primary.url("postgres"))) as store:
        with Standby(primary) as standby, closing(open_store(standby.url("postgres")).listener()) as listener:
            assert hears(listener, store, 1)
        with closing(store.listener()) as listener:
            assert hears(listener, store, 2)
            primary.restart()
            wait_until(lambda: listener.wait(0.1))
            assert hears(listener, store, 3)


def test_a_writer_that_stays_connected_connects_once_and_keeps_nothing_of_a_failure(tmp_path, monkeypatch):
    store, other = (open_store(tmp_path / "books.db") for _ in range(2))
    write(store, 1)
    connect, made = sqlite3.connect, []
    with store.staying_connected():
        write(store, 2)
        write(other, 3)
        monkeypatch.setattr(sqlite3, "connect", lambda *given, **named: made.append(1) or connect(*given, **named))
        with pytest.raises(KeyError), store.writing() as db:
            db.rows("INSERT INTO numbers VALUES (99)")
            raise KeyError
        write(store, 4)
        assert not made
        assert numbers(other) == [1, 2, 3, 4]
    assert os.listdir(tmp_path) == ["books.db"]


def test_a_writer_that_stays_connected_keeps_the_wal_short(tmp_path, monkeypatch):
    monkeypatch.setattr("clearbook.infrastructure.stores.sqlite._LARGEST_BUSY_WAL", 16 * 2**20)
    store, text = open_store(tmp_path / "books.db"), table_of("texts", "#number text", "number")
    write(store, 1)
    with store.staying_connected():
        for number in range(10):
            with store.writing() as db:
                db.clear(text)
                db.insert(text, [(number, str(number) * 5 * 2**20)])
            assert os.path.getsize(tmp_path / "books.db-wal") <= 16 * 2**20


@pytest.mark.parametrize("seconds", ["0", "soon", "nan", "1e9"])
def test_a_wait_for_the_standby_that_is_no_time_is_refused_before_any_work(postgres_store, monkeypatch, seconds):
    monkeypatch.setenv("CLEARBOOK_STANDBY_WAIT", seconds)
    with pytest.raises(StorageError, match="CLEARBOOK_STANDBY_WAIT"), postgres_store.writing():
        pytest.fail("the transaction began")
