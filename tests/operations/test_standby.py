"""With a synchronous standby, an ingest that reports success survives the loss of the primary."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from clearbook import Ledger
from clearbook.infrastructure.stores.base import FateUnknown
from tests.operations.processes import CLEARBOOK, events, invoke, output, started
from tests.operations.story import DELIVERY, day, written
from tests.support.postgres import Server, Standby


def wait_for(server, query, unless=lambda: False):
    for _ in range(3000):
        if (rows := server.execute(query)) or unless():
            return rows
        time.sleep(0.02)
    pytest.fail(f"no row for {query}")


def held_at_commit(server, unless):
    """The session that waits for the standby."""
    rows = wait_for(server, "SELECT pid FROM pg_stat_activity WHERE wait_event = 'SyncRep'", unless)
    assert rows, "the ingest ended without waiting for the standby"
    return rows[0][0]


def test_only_what_the_standby_has_is_reported_as_booked_or_as_a_duplicate(tmp_path, monkeypatch):
    first, second = written(tmp_path / "first.jsonl", DELIVERY), written(tmp_path / "second.jsonl", day(3))
    # The primary stops first, which frees a thread that a failed test leaves waiting.
    with ThreadPoolExecutor(1) as thread, Server(wal_file_mib=1) as primary, Standby(primary) as standby:
        # With this setting the server would keep to itself that it had stopped waiting.
        url = primary.url("postgres") + "?options=-cclient_min_messages%3Derror"
        output("ingest", "--db", url, written(tmp_path / "founding.jsonl", day(0, "URKA-3.13")))
        primary.execute("ALTER SYSTEM SET synchronous_standby_names = '*'")
        primary.execute("SELECT pg_reload_conf()")
        wait_for(primary, "SELECT 1 FROM pg_stat_replication WHERE sync_state = 'sync'")
        standby.stop()

        with started(*CLEARBOOK, "ingest", "--db", url, first) as interrupted:
            orphan = held_at_commit(primary, interrupted.poll)
            while interrupted.poll() is None:  # The first Ctrl-C lets a commit finish.
                interrupted.send_signal(signal.SIGINT)
                time.sleep(0.2)
            assert interrupted.wait() == 130
        primary.execute(f"SELECT pg_cancel_backend({orphan})")
        wait_for(primary, f"SELECT 1 WHERE NOT EXISTS (SELECT FROM pg_stat_activity WHERE pid = {orphan})")
        # The first holds only duplicates by now, and the second is new.
        for file in (first, second):
            ingest = thread.submit(invoke, "ingest", "--db", url, file)
            primary.execute(f"SELECT pg_cancel_backend({held_at_commit(primary, ingest.done)})")
            done = ingest.result()
            assert (done.exit_code, done.stdout, "no standby confirmed it" in done.stderr) == (3, "", True)

        with monkeypatch.context() as patch, Ledger.open(url) as ledger:
            patch.setenv("CLEARBOOK_STANDBY_WAIT", "0.2")
            with pytest.raises(FateUnknown, match=r"0\.2 s.*fate is unknown.*safe to repeat"):
                ledger.ingest(day(3))
            assert ledger.verify()

        repeat = thread.submit(invoke, "ingest", "--db", url, first, second)
        held_at_commit(primary, repeat.done)
        standby.start()
        assert (repeat.result().exit_code, "duplicate" in repeat.result().stdout) == (0, True)
        booked = events(url)
        primary.stop()
        standby.execute("SELECT pg_promote()")
        assert events(standby.url("postgres")) == booked
        assert sum(event["data"].get("accepted", 0) for event in booked) == len(day(0) + DELIVERY + day(3))
