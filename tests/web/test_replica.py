"""Readers of a real PostgreSQL standby that is behind its primary."""

from clearbook import Ledger, consume
from tests.operations.processes import events, invoke
from tests.support.postgres import Standby
from tests.web.site import Site, collateral, events_until, wait_until


def test_a_lagging_replica_is_waited_for_and_another_history_on_it_is_refused(postgres, postgres_url, tmp_path):
    handled = []

    def follow(ledger):
        return consume("test", lambda event, _: handled.append(event), ledger=ledger, database=tmp_path / "own.db")

    with Ledger.open(postgres_url) as ledger:
        ledger.ingest([collateral("first", "ALFA")])
    with Standby(postgres) as replica:
        behind = replica.url(postgres_url.rpartition("/")[2])
        with Site(postgres_url, tmp_path, served_as=behind) as site:
            client = site.client(site.token("follower"))
            wait_until(lambda: client.get("/api/v1/balances").status_code == 200)
            replica.execute("SELECT pg_wal_replay_pause()")
            wait_until(lambda: replica.execute("SELECT pg_get_wal_replay_pause_state()") == [("paused",)])
            read_to = site.ingest(collateral("second", "ALFA")).position
            last_read = events(postgres_url)[-1]["id"]

            assert follow(postgres_url) == follow(behind) == len(handled) == read_to
            for after in (last_read, read_to):
                result = invoke("feed", "--db", behind, "--after", after)
                assert (result.exit_code, result.stdout, "has not caught up" in result.stderr) == (0, "", True)

            of_an_older_ledger = f"{read_to}-1"
            assert invoke("feed", "--db", behind, "--after", of_an_older_ledger).exit_code == 3
            assert client.get(f"/api/v1/feed?after={of_an_older_ledger}").status_code == 409

            watched = invoke("watch", "balances", "--db", behind, "--after", last_read)
            assert (watched.exit_code, watched.stdout, "has not yet reached" in watched.stderr) == (0, "", True)

            end = site.ingest(collateral("third", "ALFA")).position
            with client.stream("GET", "/api/v1/feed", headers={"Last-Event-ID": last_read}) as response:
                replica.execute("SELECT pg_wal_replay_resume()")
                assert events_until(response.iter_lines(), end) == events(postgres_url, "--after", last_read)
            assert follow(behind) == len(handled) == end
