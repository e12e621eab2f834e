import json
from contextlib import ExitStack
from functools import partial
from itertools import takewhile

import pytest

from clearbook.following import feed
from clearbook.web import event_stream, streams
from tests.web.site import collateral, events_until, run, wait_until


@pytest.fixture(autouse=True)
def eager(monkeypatch):
    monkeypatch.setattr(event_stream, "_POLL_SECONDS", 0.02)


def test_the_feed_is_the_command_lines_and_goes_on_until_its_token_is_revoked(site, regulator):
    printed = [json.loads(line) for line in run(site.location, "feed").stdout.splitlines()]
    with regulator.stream("GET", "/api/v1/feed") as response:
        assert response.headers["content-type"].startswith("text/event-stream")
        lines = response.iter_lines()
        assert events_until(lines, len(printed)) == printed
        later = events_until(lines, site.ingest(collateral("later", "ALFA")).position)
        assert [each["type"] for each in later] == ["clearbook.account.collateral_moved", "clearbook.ledger.ingested"]
        run(site.location, "token", "revoke", "regulator")
        site.ingest(collateral("too late", "ALFA"))
        assert not any(lines)


def test_last_event_id_overrides_after(still_site):
    client = still_site.client(still_site.token("resumer"))
    for headers, first in [({}, 11), ({"Last-Event-ID": "20"}, 21)]:
        with client.stream("GET", "/api/v1/feed?after=10", headers=headers) as response:
            assert int(events_until(response.iter_lines(), 1)[0]["sequence"]) == first


def test_open_streams_are_capped_for_a_token_and_for_all(still_site, monkeypatch):
    monkeypatch.setattr(streams, "MOST_STREAMS_OF_A_TOKEN", 2)
    monkeypatch.setattr(streams, "MOST_STREAMS", 3)
    one, other = (still_site.client(still_site.token(name)) for name in ("one", "other"))
    open_streams = still_site.server.streams.open
    wait_until(lambda: not open_streams.total())
    with ExitStack() as held:
        responses = [held.enter_context(each.stream("GET", "/api/v1/feed")) for each in (one, one, one, other, other)]
        assert [each.status_code for each in responses] == [200, 200, 429, 200, 429]
        assert one.get("/charges.csv").status_code == 429
        assert one.get("/charges").status_code == 200
    wait_until(lambda: not open_streams.total())
    assert one.get("/charges.csv").status_code == 200


def first_message(client, target, **headers):
    with client.stream("GET", target, headers=headers) as response:
        id, data = takewhile(bool, response.iter_lines())
    return id.removeprefix("id: "), json.loads(data.removeprefix("data: "))


def test_a_stream_begins_with_an_event_and_can_have_the_events_own_ids(still_site):
    client = still_site.client(still_site.token("careful"))
    assert first_message(client, "/api/v1/feed")[0] == "1"
    id, event = first_message(client, "/api/v1/feed?after=10&ids=event")
    assert (id, int(event["sequence"])) == (event["id"], 11)
    assert first_message(client, f"/api/v1/feed?after={id}")[0] == "12"
    id, event = first_message(client, "/api/v1/feed?ids=event", **{"Last-Event-ID": id})
    assert (id, int(event["sequence"])) == (event["id"], 12)


def test_an_id_that_the_log_does_not_hold_is_a_conflict(site, regulator):
    id, _ = first_message(regulator, "/api/v1/feed?after=10&ids=event")
    for other in (f"{id}1", id.replace("11-", "999999-", 1), "0-0", f"{10**30}-1"):
        for asked in ({"params": {"after": other}}, {"headers": {"Last-Event-ID": other}}):
            response = regulator.get("/api/v1/feed", **asked)
            assert (response.status_code, "restored from a backup" in response.text) == (409, True)
            assert site.store.name not in response.text


def test_hidden_events_move_a_scoped_readers_place_by_an_id_that_resumes(still_site, monkeypatch):
    monkeypatch.setattr(feed, "read_page", partial(feed.read_page, most=1))
    client = still_site.client(still_site.token("stranger", "NOBODY"))
    with client.stream("GET", "/api/v1/feed?ids=event") as response:
        (line,) = takewhile(bool, response.iter_lines())
    assert first_message(client, f"/api/v1/feed?after={line.removeprefix('id: ')}")[0] == "2"
