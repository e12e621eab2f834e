"""Each event takes effect exactly once. Here `location` is the consumer's own database."""

import shutil
import signal
import sqlite3
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psycopg
import pytest

from clearbook import Ledger, StorageError, consume
from clearbook.infrastructure.stores import open_store
from tests.operations import proxy
from tests.operations.processes import events, run
from tests.operations.story import CORRECTIONS, DELIVERY, OTHERS, day
from tests.support.postgres import PGBOUNCER

EXAMPLE = Path(__file__).parents[2] / "examples" / "penalties.py"
# Dies just after it has written the given event or, with 0, as it goes to read its second page.
MORTAL = """
import os, sys
from clearbook import consume
from clearbook.following import feed

def note(event, db):
    db.execute(f"INSERT INTO seen VALUES ({int(event['sequence'])})")
    if int(event["sequence"]) == last:
        os.kill(os.getpid(), 9)

def read_page(store, after, read=feed.read_page):
    return os.kill(os.getpid(), 9) if after.position and not last else read(store, after)

last, feed.read_page = int(sys.argv[3]), read_page
consume("notes", note, ledger=sys.argv[1], database=sys.argv[2])
"""


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    path = tmp_path_factory.mktemp("consumed") / "ledger.db"
    return path, Ledger.open(path).ingest(day(600)).position


@pytest.fixture
def books(made, tmp_path):
    """A ledger of more than one page."""
    return shutil.copy(made[0], tmp_path)


@pytest.fixture
def everything(made):
    return list(range(1, made[1] + 1))


def prepared(database):
    with closing(open_store(database)) as store, store.writing() as db:
        db.rows("CREATE TABLE seen (position integer)")
    return database


@pytest.fixture
def own(location):
    return prepared(location)


def note(event, db):
    db.execute(f"INSERT INTO seen VALUES ({int(event['sequence'])})")


def seen(database):
    with closing(open_store(database)) as store, store.reading() as db:
        return [position for (position,) in db.rows("SELECT position FROM seen ORDER BY 1")]


@contextmanager
def following(until, **places):
    """Follows in a thread; leaving the block waits for the event of which `until` is true."""
    stop = threading.Event()

    def handler(event, db):
        note(event, db)
        if until(event):
            stop.set()

    with ThreadPoolExecutor(1) as thread:
        follower = thread.submit(consume, "notes", handler, follow=True, stop=stop, **places)
        try:
            yield
            follower.result(60)
        finally:
            stop.set()


def test_a_consumer_gets_the_feed_and_goes_on_where_it_was(books, own, everything):
    got = []
    assert consume("list", lambda event, _: got.append(event), ledger=books, database=own) == everything[-1]
    head = Ledger.open(books).ingest(DELIVERY).position
    for _ in range(2):
        assert consume("list", lambda event, _: got.append(event), ledger=books, database=own) == head
    assert got == events(books)
    consume("another", note, ledger=books, database=own)
    assert len(seen(own)) == head


def test_a_consumer_killed_in_a_page_or_between_two_misses_and_repeats_nothing(books, own, everything):
    for last in (0, 2100):
        assert run(sys.executable, "-c", MORTAL, books, own, str(last)).returncode == -signal.SIGKILL
        assert seen(own) == everything[:2000]
    consume("notes", note, ledger=books, database=own)
    assert seen(own) == everything


def test_two_of_one_name_share_the_work(books, own, everything):
    with ThreadPoolExecutor(3) as threads:
        ends = list(threads.map(lambda _: consume("notes", note, ledger=books, database=own), range(3)))
    assert (ends, seen(own)) == ([everything[-1]] * 3, everything)


def swallow_a_failure(db):
    with suppress(sqlite3.Error, psycopg.Error):
        db.execute("INSERT OR ROLLBACK INTO clearbook_consumers SELECT * FROM clearbook_consumers")


@pytest.mark.parametrize(
    ("mistake", "told"),
    [
        (lambda db: {}["oops"], "oops"),
        (lambda db: db.execute("SELECT * FROM absent"), "absent"),
        (lambda db: db.commit(), "(?i)commit"),
        (lambda db: db.execute("ROLLBACK"), "must not commit, roll back"),
        (swallow_a_failure, "hide a failed statement"),
    ],
)
def test_a_failing_handler_leaves_no_trace_and_its_error_comes_out(books, own, mistake, told):
    def handler(event, db):
        note(event, db)
        if int(event["sequence"]) == 3:
            mistake(db)

    with pytest.raises(Exception, match=told) as raised:
        consume("notes", handler, ledger=books, database=own, follow=True)
    assert (isinstance(raised.value, StorageError), seen(own)) == (False, [])


@pytest.mark.parametrize("since", [[], DELIVERY + OTHERS])
def test_a_ledger_restored_to_before_the_consumers_position_is_refused(made, books, tmp_path, since):
    own = prepared(tmp_path / "own.db")
    Ledger.open(books).ingest(DELIVERY)
    consume("notes", note, ledger=books, database=own)
    shutil.copy(made[0], books)
    Ledger.open(books).ingest(since)
    with pytest.raises(StorageError, match="restored from a backup"):
        consume("notes", note, ledger=books, database=own, follow=True)


@pytest.mark.parametrize(
    ("statement", "fault"),
    [(proxy.COMMIT, proxy.lose_answer), (proxy.COMMIT, proxy.lose_request), (b"VALUES (9)", proxy.lose_answer)],
)
def test_a_follower_that_loses_its_own_database_reconnects(books, postgres_url, everything, caplog, statement, fault):
    with (
        proxy.faulty(prepared(postgres_url), statement, fault, after=b"INTO seen") as url,
        following(lambda event: int(event["sequence"]) == everything[-1], ledger=books, database=url),
    ):
        pass
    assert (seen(postgres_url), "trying again" in caplog.text) == (everything, True)


def test_a_follower_outlasts_a_restart_of_the_server_that_holds_both(fragile, fragile_url):
    begun = threading.Event()

    def until(event):
        begun.set()
        return event["data"].get("accepted") == len(OTHERS)

    with Ledger.open(prepared(fragile_url)) as ledger, following(until, ledger=fragile_url, database=fragile_url):
        ledger.ingest(DELIVERY)
        assert begun.wait(60)
        fragile.restart()
        head = ledger.ingest(OTHERS).position
    assert seen(fragile_url) == list(range(1, head + 1))


def test_the_hook_sets_up_the_connection_outside_any_transaction(books, own, everything):
    def set_up(db):
        if isinstance(db, sqlite3.Connection):
            db.execute("PRAGMA foreign_keys = ON")  # Inside a transaction it would do nothing.
            db.row_factory = sqlite3.Row
        else:
            db.execute("SET TIME ZONE 'Europe/Moscow'")
            db.row_factory = psycopg.rows.dict_row

    def handler(event, db):
        name = "foreign_keys" if isinstance(db, sqlite3.Connection) else "TimeZone"
        shown.add(db.execute(f"{'PRAGMA' if name == 'foreign_keys' else 'SHOW'} {name}").fetchone()[name])

    shown = set()
    assert consume("settings", handler, ledger=books, database=own, on_connect=set_up) == everything[-1]
    assert shown in ({1}, {"Europe/Moscow"})
    with pytest.raises(KeyError, match="oops"):
        consume("settings", handler, ledger=books, database=own, on_connect=lambda _: {}["oops"])


def test_the_hook_sets_up_each_new_connection(books, postgres_url, everything):
    connections = []
    with (
        proxy.faulty(prepared(postgres_url), b"VALUES (9)", proxy.lose_answer) as url,
        following(
            lambda event: int(event["sequence"]) == everything[-1],
            ledger=books,
            database=url,
            on_connect=connections.append,
        ),
    ):
        pass
    assert (len(set(connections)), seen(postgres_url)) == (2, everything)


@pytest.mark.skipif(not PGBOUNCER, reason="PgBouncer is not installed")
def test_a_ledger_and_its_consumers_work_behind_pgbouncer(postgres, postgres_url):
    def note_by_parameter(event, db):
        db.execute("INSERT INTO seen VALUES (%s)", [int(event["sequence"])])

    with postgres.pooled(prepared(postgres_url)) as url, Ledger.open(url) as ledger:
        # Each run has a connection of its own, and gets a session that another has used before it.
        for records in (DELIVERY, OTHERS, CORRECTIONS):
            head = ledger.ingest(records).position
            assert consume("notes", note_by_parameter, ledger=url, database=url) == head
        assert (ledger.verify(), seen(url)) == (head, list(range(1, head + 1)))


def test_the_example_keeps_penalties_by_member_and_month(ledger, location, tmp_path):
    def printed():
        return run(sys.executable, EXAMPLE, location, tmp_path / "penalties.db").stdout.splitlines()

    ledger.ingest(DELIVERY + OTHERS)
    # M3 pays 3 × 100 for being late and 2500 for the contract that it failed to deliver.
    assert printed() == ["M1 2008-11 700.00", "M2 2012-09 300.00", "M3 2008-12 2800.00"]
    ledger.ingest(CORRECTIONS)
    assert printed() == ["M1 2008-11 750.00", "M3 2008-12 2800.00"]


async def later(event, db):
    pass


def lazily(event, db):
    yield


async def later_and_lazily(event, db):
    yield


@pytest.mark.parametrize("wrapped", [False, True])
@pytest.mark.parametrize("handler", [later, lazily, later_and_lazily])
def test_a_handler_that_would_never_run_is_refused_and_moves_nothing(made, tmp_path, handler, wrapped):
    (ledger, head), own, handled = made, tmp_path / "own.db", []
    with pytest.raises(TypeError, match="plain function"):
        consume("test", (lambda *given: handler(*given)) if wrapped else handler, ledger=ledger, database=own)
    assert consume("test", lambda event, _: handled.append(event), ledger=ledger, database=own) == len(handled) == head
