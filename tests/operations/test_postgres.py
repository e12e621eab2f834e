"""What is PostgreSQL's own: settings, plans, grants, restarts, and URLs with passwords in them."""

import socket
from contextlib import closing

import psycopg
import pytest

from clearbook import Ledger, reading
from clearbook.infrastructure.stores import open_store
from clearbook.infrastructure.stores.base import StorageError, Unavailable
from clearbook.projections.report import Query
from clearbook.projections.reports.history import HISTORY
from tests.operations.notes import NOTES, count, fill, notes, stored
from tests.support.books import listing, trade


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


@pytest.mark.parametrize("analysed", ["obligations", "stored_events", "obligations, stored_events"])
def test_one_accounts_events_are_found_by_index_whatever_the_statistics_say(postgres_url, analysed):
    code = "ROSN-6.13"
    trades = [trade(n, "2013-06-03", code, f"A{n % 10}", f"B{n % 10}", 1, 100) for n in range(2500)]
    with Ledger.open(postgres_url) as ledger:
        events = ledger.ingest([listing(code), *trades]).position
    with psycopg.connect(postgres_url) as owner:
        owner.execute(f"ANALYZE {analysed}")
    with closing(open_store(postgres_url)) as store, reading.viewing(store) as view:
        assert len(list(reading.run(HISTORY, view, Query(account="A1")))) == 250
        ((read,),) = view.db.rows(
            "SELECT pg_stat_get_xact_tuples_returned(indrelid) + SUM(pg_stat_get_xact_tuples_returned(indexrelid))"
            " FROM pg_index WHERE indrelid = 'stored_events'::regclass GROUP BY indrelid"
        )
    assert 250 <= read < events / 4
