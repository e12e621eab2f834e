"""What is PostgreSQL's own: settings, plans, grants, restarts, and URLs with passwords in them."""

import socket
from contextlib import closing

import pytest

from clearbook.infrastructure.stores import open_store
from clearbook.infrastructure.stores.base import StorageError, Unavailable
from tests.operations.notes import NOTES, count, fill, notes, stored


def test_a_protected_table_cannot_be_truncated(postgres_store):
    with pytest.raises(StorageError, match="append-only"), postgres_store.writing() as writer:
        writer.create(NOTES)
        writer.protect(NOTES)
        writer.rows("TRUNCATE notes")


def test_the_servers_defaults_neither_weaken_a_commit_nor_end_a_long_ingest(postgres, postgres_url, postgres_store):
    defaults = {"synchronous_commit": "off", "statement_timeout": "1h", "idle_in_transaction_session_timeout": "1h"}
    for name, value in (defaults | {"default_transaction_isolation": "serializable"}).items():
        postgres.execute(f"ALTER DATABASE {postgres_url.rpartition('/')[2]} SET {name} = '{value}'")
    with postgres_store.writing() as writer:
        shown = [writer.rows(f"SHOW {name}")[0][0] for name in (*defaults, "transaction_isolation")]
    assert shown == ["on", "0", "0", "read committed"]


def test_a_table_just_filled_is_read_by_its_index(postgres_store):
    with postgres_store.writing() as writer:
        writer.create(NOTES)
        writer.insert(NOTES, notes(3000))
        authors = [f"author {number}" for number in range(200)]
        plan = writer.rows(f"EXPLAIN SELECT * FROM notes WHERE author IN ({', '.join('?' * 200)})", authors)
    assert "notes_by_author_number" in str(plan)


@pytest.mark.parametrize("damage", ["SELECT 1", "ALTER TABLE notes ADD stray integer"])
def test_clear_keeps_grants(postgres_store, damage):
    with postgres_store.writing() as writer:
        writer.create(NOTES)
        writer.rows("GRANT SELECT ON notes TO pg_monitor")
        writer.rows(damage)
        writer.clear(NOTES)
        assert writer.rows("SELECT has_table_privilege('pg_monitor', 'notes', 'SELECT')") == [(True,)]


def test_a_swallowed_error_is_never_reported_as_a_commit(postgres_store):
    with pytest.raises(StorageError, match="nothing was written"), postgres_store.writing() as writer:
        writer.create(NOTES)
        with pytest.raises(Exception, match="missing"):
            writer.rows("SELECT * FROM missing")


def test_the_pool_recovers_when_the_server_returns(fragile, fragile_url):
    with closing(open_store(fragile_url)) as store:
        fill(store, notes(2))
        with store.reading() as first, store.reading() as second:
            assert count(first) == count(second)
        fragile.restart()
        assert stored(store) == 2
        fragile.stop()
        with pytest.raises(Unavailable, match="check the host and port"):
            stored(store)
        fragile.start()
        assert stored(store) == 2


def test_a_database_that_cannot_hold_every_name_is_refused(postgres):
    postgres.execute("CREATE DATABASE western ENCODING 'LATIN1' TEMPLATE template0")
    with closing(open_store(postgres.url("western"))) as store, pytest.raises(StorageError, match="ENCODING 'UTF8'"):
        fill(store, notes(1))


@pytest.mark.parametrize(
    ("url", "told"),
    [
        ("postgresql://postgres:hush@{server}/postgres", "check the user and the password"),
        ("postgres://postgres:hush%40hush@{server}/postgres", "check the user and the password"),
        ("postgresql://postgres:hush?hush#@{server}/postgres", "check the user and the password"),
        ("postgresql://{server}/postgres?user=postgres&password=hush", "check the user and the password"),
        ("postgresql://postgres:{password}@{server}/absent", "make it with createdb"),
        ("postgresql://postgres:hush@{deaf}/postgres", "check the host and port"),
        ("postgresql://postgres:hush@/postgres?host={folder}", "check the host and port"),
        ("postgresql://postgres:hush@{server}/postgres?sslmode=perhaps", "check the options"),
        ("postgresql://postgres:hush@{server}/postgres?connect_timeout=soon", "check the options"),
        ("postgresql://postgres:hush@hush@{server}/postgres", "malformed"),
        ("postgresql://postgres:hush/hush@{server}/postgres", "malformed"),
        ("postgresql://postgres:hush%zz@{server}/postgres", "malformed"),
        ("postgresql://postgres:hush%ff@{server}/postgres", "malformed"),
        ("postgresql://postgres:hush@[{server}/postgres", "malformed"),
        ("postgresql://127.0.0.1:hush/postgres", "malformed"),
        ("postgresql://{server}/postgres?password=hush&hush", "malformed"),
        ("postgresql://{server}/postgres&password=hush", "malformed"),
        ("postgresql://{server}?password=hush@127.0.0.1", "malformed"),
        ("postgresql:/postgres:hush@{server}/postgres", "neither"),
        ("postgresql+psycopg://postgres:hush@{server}/postgres", "neither"),
        (" POSTGRESQL://postgres:hush@{server}/postgres", "neither"),
        ("postgres:hush@{server}/postgres", "neither"),
        ("host=127.0.0.1 password=hush", "neither"),
    ],
)
def test_a_wrong_url_gets_one_line_without_the_password(postgres, tmp_path, caplog, url, told):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        places = {"server": f"127.0.0.1:{postgres.port}", "deaf": f"127.0.0.1:{deaf.getsockname()[1]}"}
        url = url.format(password=postgres.password, folder=tmp_path, **places)
        with pytest.raises(StorageError, match=told) as raised, closing(open_store(url)) as store:
            stored(store)
    error = raised.value
    assert (error.__cause__, error.__context__) == (None, None)
    assert "\n" not in str(error)
    assert not any(secret in str(error) + caplog.text for secret in ("hush", postgres.password))


def test_the_planner_knows_a_table_as_soon_as_a_write_has_doubled_it(postgres_store):
    known, total = [], 0
    for added in (12_000, 11_000, 13_000, 5):
        fill(postgres_store, notes(added, first=total + 1))
        total += added
        with postgres_store.reading() as reader:
            known += reader.rows("SELECT reltuples FROM pg_class WHERE relname = 'notes'")[0]
    assert known == [12_000, 12_000, 36_000, 36_000]


def test_a_writer_who_does_not_own_a_table_can_still_fill_it(postgres, postgres_url, postgres_store):
    fill(postgres_store, notes(1))
    with postgres_store.writing() as owner:
        owner.rows("CREATE ROLE filler LOGIN PASSWORD 'filler'")
        owner.rows("GRANT SELECT, INSERT ON notes TO filler")
    with closing(open_store(postgres.url(postgres_url.rpartition("/")[2], "filler", "filler"))) as store:
        fill(store, notes(12_000, first=2))
    assert stored(postgres_store) == 12_001
