"""A crowd of requests. They are held and let go by events, so nothing here depends on speed."""

import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from clearbook.web import request_queue
from clearbook.web.pages import overview
from tests.web.site import collateral, events_until, run

on_sqlite = pytest.mark.parametrize("location", ["sqlite"], indirect=True)


@pytest.fixture
def slow_page(site, monkeypatch):
    """A request for the overview that has begun, and goes on until the test is over."""
    begun, over, open_page = threading.Event(), threading.Event(), overview.open_page

    def held(request):
        begun.set()
        over.wait()
        return open_page(request)

    monkeypatch.setattr(overview, "open_page", held)
    with ThreadPoolExecutor(1) as pool:
        answer = pool.submit(site.client(site.token("patient")).get, "/")
        try:
            assert begun.wait(30)
            yield
        finally:
            over.set()
        assert answer.result().status_code == 200


def test_behind_a_slow_page_the_books_and_the_tokens_are_as_they_stand(site, regulator, slow_page):
    assert "NEWCOMER" not in regulator.get("/balances").raise_for_status().text
    site.ingest(collateral("first", "NEWCOMER"))
    assert "NEWCOMER" in regulator.get("/balances").text
    run(site.location, "token", "revoke", "regulator")
    assert regulator.get("/balances").status_code == 401


@on_sqlite
def test_neither_an_open_feed_nor_a_refusal_keeps_its_turn(site, regulator, monkeypatch):
    monkeypatch.setattr(request_queue, "_LONGEST_TURN", 3600)
    with regulator.stream("GET", "/api/v1/feed") as response:
        events_until(lines := response.iter_lines(), 1)
        statuses = [site.client().get("/"), *map(regulator.get, ("/nowhere", "/?as_of=x", "/"))]
        events_until(lines, 2)
    assert [each.status_code for each in statuses] == [401, 404, 400, 200]


@on_sqlite
def test_each_of_a_crowd_gets_its_own_answer_and_then_no_file_is_open(site):
    accounts = ["ALFA", "BETA", "GAMMA", "DELTA"] * 5
    secrets = {each: site.token(each, each) for each in set(accounts)}

    def seen(client):
        return {row["account"] for _ in range(5) for row in client.get("/api/v1/margin").json()["rows"]}

    with ThreadPoolExecutor(len(accounts)) as pool:
        answers = list(pool.map(seen, [site.client(secrets[each]) for each in accounts]))
    assert answers == [{each} for each in accounts]
    # Connections that close at the same moment may each leave the WAL to the other; the next one takes it away.
    site.client(secrets["ALFA"]).get("/").raise_for_status()
    assert not list(Path(site.location).parent.glob("*-wal"))
