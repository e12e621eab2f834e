"""The server as its keeper meets it: its log, its outages, its start and its end."""

import re
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest

from clearbook.following import feed
from clearbook.infrastructure.stores.base import Unavailable
from clearbook.web.pages import overview
from tests.web.site import collateral, events_until, run


@pytest.mark.parametrize("location", ["sqlite"], indirect=True)
def test_each_request_is_logged_by_its_tokens_name_and_never_its_secret(site):
    secret = site.token("Центробанк\\")
    client = site.client(secret)
    client.get(f"/search?q={secret}%1b[2J")
    site.client().post("/sign-in", data={"token": secret})
    site.client().get("/api/v1/charges")
    run(site.location, "token", "revoke", "Центробанк\\")
    client.get("/")
    assert [(each["token"], each["target"], each["status"], each.get("trouble")) for each in site.logged()] == [
        ("Центробанк\\", "/search?q=[token]%1b[2J", 200, None),
        ("Центробанк\\", "/sign-in", 303, None),
        (None, "/api/v1/charges", 401, None),
        ("Центробанк\\", "/", 401, "the token is revoked"),
    ]
    assert re.fullmatch(r"[ -~\n]+", site.log_file.read_text())


def test_nothing_is_shown_while_the_log_cannot_be_written(still_site):
    client = still_site.client(still_site.token("unlogged"))
    still_site.log_file.unlink()
    still_site.log_file.mkdir()
    refused = client.get("/api/v1/balances")
    still_site.log_file.rmdir()
    assert (refused.status_code, "access log" in refused.text) == (503, True)
    assert client.get("/api/v1/balances").status_code == 200


def test_a_fault_of_the_servers_own_is_logged_and_shows_no_traceback(still_site, monkeypatch):
    monkeypatch.setattr(overview, "open_page", None)
    response = still_site.client(still_site.token("unlucky")).get("/")
    assert (response.status_code, "Traceback" in response.text) == (500, False)
    assert still_site.logged()[-1]["trouble"] == "TypeError"


@contextmanager
def outage(location, request):
    if "://" not in location:
        files = [path.rename(f"{path}.away") for path in list(Path(location).parent.glob("books.db*"))]
        yield
        for path in files:
            path.rename(path.with_suffix(""))
        return
    postgres, name = request.getfixturevalue("postgres"), location.rpartition("/")[2]
    postgres.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
    postgres.execute(f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = '{name}'")
    try:
        yield
    finally:
        postgres.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")


def test_a_lost_database_gives_503_until_it_is_back(site, regulator, request):
    assert regulator.get("/").status_code == 200
    with outage(site.location, request):
        for target in ("/", "/api/v1/charges"):
            response = regulator.get(target)
            assert (response.status_code, site.store.name in response.text) == (503, False)
            assert site.store.name in site.logged()[-1]["trouble"]
        assert regulator.get("/healthz").status_code == 200
    assert regulator.get("/").status_code == 200


@pytest.mark.parametrize("location", ["postgres"], indirect=True)
def test_an_open_feed_sits_out_an_outage(site, regulator, request, monkeypatch):
    failed, read_page = threading.Event(), feed.read_page

    def watched(*arguments, **options):
        try:
            return read_page(*arguments, **options)
        except Unavailable:
            failed.set()
            raise

    monkeypatch.setattr(feed, "read_page", watched)
    with regulator.stream("GET", "/api/v1/feed") as response:
        lines = response.iter_lines()
        events = events_until(lines, 1)
        with outage(site.location, request):
            assert failed.wait(30)
        events += events_until(lines, last := site.ingest(collateral("afterwards", "ALFA")).position)
    assert [int(each["sequence"]) for each in events] == list(range(1, last + 1))


def test_serve_listens_on_loopback_and_ends_quietly_with_a_feed_open(still_site):
    client = still_site.client(still_site.token("follower"))
    command = [sys.executable, "-m", "clearbook", "serve", "--db", still_site.location, "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            url, port = re.search(r"(http://127\.0\.0\.1:(\d+))/", server.stderr.readline()).groups()
            taken = run(still_site.location, "serve", "--port", port)
            assert (taken.exit_code, "another --host or --port" in taken.stderr) == (2, True)
            with client.stream("GET", f"{url}/api/v1/feed?after=600") as response:
                events_until(lines := response.iter_lines(), 601)
                server.send_signal(signal.SIGINT)
                list(lines)
            assert server.wait(30) == 0
        finally:
            server.kill()
        (logged,) = server.stderr.read().splitlines()
    assert '"token": "follower"' in logged
