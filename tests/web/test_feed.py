import json
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from functools import partial
from itertools import takewhile

import pytest

from clearbook.following import feed
from clearbook.following.watched import WATCHED
from clearbook.web import event_stream, streams
from tests.operations.watching import Screen, spelled
from tests.support.postgres import Server
from tests.web.site import Site, all_rows, book_examples, collateral, events_until, run, wait_until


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


def test_the_filters_are_the_command_lines_and_keep_within_the_scope(still_site):
    asked = {"type": ["concluded", "obligation.netted"], "account": ["ALFA", "BETA"], "code": ["BR-9.12"]}
    options = [f"--{name}={value}" for name, values in asked.items() for value in values]
    printed = [json.loads(line) for line in run(still_site.location, "feed", *options).stdout.splitlines()]
    own = [each["id"] for each in printed if each["data"]["account"] == "ALFA"]
    for scope, expected in [((), [each["id"] for each in printed]), (["ALFA"], own)]:
        client = still_site.client(still_site.token(f"chooser {len(scope)}", *scope))
        with client.stream("GET", "/api/v1/feed", params=asked | {"after": expected[0]}) as response:
            given = events_until(response.iter_lines(), int(expected[-1].partition("-")[0]))
        assert [each["id"] for each in given] == expected[1:]
    for wrong in ("type=conclude", "code=BR-"):
        assert client.get(f"/api/v1/feed?{wrong}").status_code == 400


def test_a_commit_wakes_a_stream_that_would_not_look_for_an_hour(site, regulator, monkeypatch):
    monkeypatch.setattr(event_stream, "_POLL_SECONDS", 3600)
    head = site.ingest(collateral(0, "ALFA")).position
    with regulator.stream("GET", f"/api/v1/feed?after={head - 1}") as response:
        lines = response.iter_lines()
        assert events_until(lines, head)
        for number in (1, 2):
            assert len(events_until(lines, site.ingest(collateral(number, "ALFA")).position)) == 2


class Browser:
    """Reads a watched report as an EventSource does, which keeps the last id that it was given."""

    def __init__(self, client, target):
        self.client, self.target, self.last_id, self.screen = client, f"/api/v1/watch/{target}", "", Screen()

    @contextmanager
    def opened(self):
        with self.client.stream("GET", self.target, headers={"Last-Event-ID": self.last_id}) as response:
            assert (response.status_code, response.headers["content-type"][:17]) == (200, "text/event-stream")
            yield self._messages(response)

    def _messages(self, response):
        for name, _, value in (line.partition(": ") for line in response.iter_lines()):
            if name == "id":
                self.last_id = value
            elif name == "data":
                yield json.loads(value)


@pytest.mark.parametrize("report", WATCHED)
def test_a_watched_report_is_the_tokens_own_until_it_is_revoked(site, report):
    browser = Browser(client := site.client(site.token("member", "ALFA", "GAMMA")), report)
    trade = {"type": "trade", "id": "W", "time": "2012-09-20T11:00", "code": "URKA-3.13", "quantity": 1, "price": 9}
    listing = {"type": "listing", "code": "URKA-3.13", "first_trading_day": "2012-09-20", "initial_margin": 10**7}
    session = {"type": "clearing", "date": "2012-09-20", "code": "URKA-3.13", "price": 10}
    with browser.opened() as messages:
        assert browser.screen.read(messages).held == spelled(all_rows(client, report))
        position = site.ingest(listing, trade | {"buyer": "ALFA", "seller": "BETA"}, session).position
        assert browser.screen.read(messages, position).held == spelled(all_rows(client, report))
        assert browser.screen.told and browser.last_id == browser.screen.mark["id"]
        run(site.location, "token", "revoke", "member")
        site.ingest(collateral("too late", "ALFA"))
        assert not any(messages)


def test_a_browser_that_is_cut_off_between_marks_loses_a_row_that_was_undone_meanwhile(site, regulator):
    browser = Browser(regulator, "balances")
    with browser.opened() as messages:
        browser.screen.read(messages)
        position = site.ingest(collateral(1, "OMEGA"), collateral(2, "PSI")).position
        browser.screen.take(next(messages))
    assert run(site.location, "undo", str(position), "--reason", "a slip").exit_code == 0
    with browser.opened() as messages:
        assert next(messages)["key"] == {"account": "OMEGA"}
        assert browser.screen.read(messages, position + 1).held == spelled(all_rows(regulator, "balances"))


def entry(account, parent=None, since=None):
    return {"type": "account", "id": account, "parent": parent, "from": since}


def member(site):
    site.ingest(entry("ALFA"), entry("BETA"), entry("GAMMA", "ALFA"))
    return site.client(site.tokens.create("member", None, None, datetime.now(UTC), under=["ALFA"]))


def test_a_client_that_moves_away_is_deleted_whether_the_reader_is_there_or_not(site):
    present, absent, torn = (Browser(client, "balances") for client in [member(site)] * 3)
    with absent.opened() as messages:
        absent.screen.read(messages)
    with torn.opened() as messages:
        torn.screen.read(messages)
        site.ingest(entry("NEW", "ALFA"), collateral(1, "NEW"))
        torn.screen.take(next(messages))
    with present.opened() as messages:
        present.screen.read(messages)
        moves = [entry("GAMMA", "BETA", "2012-09-20"), entry("NEW", "BETA", "2012-09-20"), entry("DELTA", "ALFA")]
        position = site.ingest(*moves).position
        assert present.screen.read(messages, position).told == [
            ("put", "DELTA"),
            ("delete", "GAMMA"),
            ("delete", "NEW"),
        ]
    for browser in (absent, torn):
        with browser.opened() as messages:
            assert browser.screen.read(messages, position).held == spelled(all_rows(browser.client, "balances"))
        assert ("put", "NEW") not in browser.screen.told


def test_the_feed_follows_the_register_within_one_ingest(site):
    client, head = member(site), site.ingest(collateral(1, "ALFA")).position
    with client.stream("GET", f"/api/v1/feed?type=collateral_moved&after={head - 2}") as response:
        lines = response.iter_lines()
        assert events_until(lines, head - 1)
        moves = [entry("NEW", "ALFA"), entry("GAMMA", "BETA", "2012-09-01")]
        site.ingest(*moves, collateral(2, "GAMMA"), collateral(3, "NEW"))
        later = events_until(lines, site.ingest(collateral(4, "ALFA")).position - 1)
    assert [each["data"]["account"] for each in later] == ["NEW", "ALFA"]


def test_a_wrong_watch_is_refused_before_it_begins(still_site):
    client = still_site.client(still_site.token("watcher"))
    refusals = {"margin": 404, "balances?after=5-5": 409, "balances?after=999999": 409, "series?account=ALFA": 400}
    refusals |= {"positions?code=BR-": 400, "calls?from=x": 400, "series?after=9~3": 400, "series?as_of=2012": 400}
    assert {each: client.get(f"/api/v1/watch/{each}").status_code for each in refusals} == refusals


def test_a_stream_that_is_opened_during_an_outage_waits_and_is_then_checked(tmp_path):
    with Server(wal_file_mib=1) as postgres:
        book_examples(url := postgres.fresh_database())
        with Site(url, tmp_path) as site, ExitStack() as held:
            client, stranger = site.client(site.token("patient")), site.client("cbk" + "0" * 64)
            postgres.stop()
            assert client.get("/api/v1/balances").status_code == 503
            browser = Browser(client, "balances")
            rows = held.enter_context(browser.opened())
            log, refused = (held.enter_context(each.stream("GET", "/api/v1/feed")) for each in (client, stranger))
            postgres.start()
            assert len(events_until(log.iter_lines(), 5)) == 5
            assert browser.screen.read(rows).held == spelled(all_rows(client, "balances"))
            assert set(refused.iter_lines()) == {": waiting", ""}
            assert {each["token"] for each in site.logged() if each["status"] == 200} == {"patient"}
