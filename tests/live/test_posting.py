import json
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import httpx
import pytest

from clearbook import Ledger
from clearbook.infrastructure.stores import open_store
from tests.live.conftest import ROSN, serving
from tests.operations.processes import invoke, output, run
from tests.support.books import ROOT, collateral, evening, figures, listing, record, shown, trade
from tests.support.tampering import tamper
from tests.web.site import wait_until

RECORDS = "/api/v1/records"


def deal(id, price=100, day="2013-06-03", **fields):
    return trade(id, f"{day}T11:00", ROSN, "A", "B", 1, price, **fields)


def verdicts(response):
    return response.status_code, [each["code"] or each["status"] for each in response.json()["results"]]


def test_each_record_gets_its_verdict(client, ledger):
    def post(body, **switches):
        return client.post(RECORDS, json=body, params=switches)

    first = post(deal(1, reference="order-7"))
    assert verdicts(first) == (200, ["booked"])
    assert client.get("/api/v1/trades").json()["rows"][0]["reference"] == "order-7"
    assert shown(ledger.ingests(by="orders"), "position checked") == [f"{first.json()['position']} True"]
    mixed = [deal(1), deal(2, "100.5"), deal(3), 7, evening("2013-06-03", ROSN, 101)]
    assert verdicts(post(mixed)) == (207, ["duplicate", "off_tick", "booked", "invalid_field", "held_back"])
    assert verdicts(post([deal(4), deal(1, 102)], atomic="true")) == (422, ["atomic", "conflict"])
    assert verdicts(post([deal(4), deal(5, 1000)], strict="true")) == (207, ["booked", "large_move"])
    rehearsed = post([deal(5, 1000)], dry_run="true")
    assert [each["code"] for each in rehearsed.json()["results"][0]["warnings"]] == ["large_move"]
    lines = "\n".join(map(json.dumps, [evening("2013-06-03", ROSN, 101), record("seal", date="2013-06-03")]))
    assert verdicts(client.post(RECORDS, content=lines)) == (200, ["booked", "booked"])
    assert verdicts(post(collateral("C", "2013-06-03", "A", 1))) == (422, ["sealed"])
    assert shown(ledger.trades(), "id") == ["1", "3", "4"]
    assert ledger.verify()

    for body, status in (
        ("{", 400),
        ("", 400),
        (b"\xff", 400),
        ("[" * 99, 400),
        ("{}" * 10_001, 413),
        (" " * (2**24 + 1), 413),
    ):
        assert client.post(RECORDS, content=body).status_code == status
    assert post(deal(9), atomc="true").status_code == 400

    figures = client.get("/metrics").text
    assert 'clearbook_records_total{verdict="booked"} 5.0' in figures
    assert "clearbook_last_cleared_day_timestamp_seconds 1.3702176e+09" in figures
    if not (shutil.which("promtool") or os.environ.get("CI")):
        pytest.skip("all else passed, but promtool is not installed")
    checked = run("promtool", "check", "metrics", input=figures)
    assert checked.returncode == 0, checked.stderr


def test_only_a_writing_token_on_a_writing_server_can_post(server, secret, location, ledger, client_of, tmp_path):
    _, address = server
    reader = output("token", "create", "reader", "--db", location).strip()
    own = output("token", "create", "own", "--account", "A", "--db", location).strip()
    assert invoke("token", "create", "both", "--account", "A", "--write", "--db", location).exit_code == 2
    assert client_of(address, reader).post(RECORDS, json=deal(1)).status_code == 403
    assert client_of(address, own).get("/metrics").status_code == 403
    cookie = {"Cookie": f"clearbook_token={secret}"}
    assert httpx.post(address + RECORDS, json=deal(1), headers=cookie, trust_env=False).status_code == 401
    with serving(location, tmp_path / "other.log", "--port", "0") as (_, reading):
        assert client_of(reading, secret).post(RECORDS, json=deal(1)).status_code == 405
    writer = client_of(address, secret)
    assert writer.get(RECORDS).headers["Allow"] == "POST"
    assert writer.post(RECORDS, json=deal(1)).status_code == 200
    output("token", "revoke", "orders", "--db", location)
    assert [writer.post(RECORDS, json=deal(2)).status_code for _ in range(2)] == [401, 401]
    assert shown(ledger.trades(), "id") == ["1"]

    assert writer.get("/readyz").status_code == 200
    tamper(location, "table_version", "UPDATE table_version SET version = 0")
    wait_until(lambda: writer.get("/readyz").json() == {"status": "the ledger cannot be written"})


def test_a_full_queue_refuses_and_sigterm_finishes_what_was_taken(server, secret, location, ledger, client_of):
    process, address = server
    watcher, crowd = client_of(address, secret), [deal(1, "100.5")] * 9_999

    def post(body):
        return client_of(address, secret).post(RECORDS, json=body)

    def wait_for_queue(records):
        wait_until(lambda: f"clearbook_queue_records {records}.0" in watcher.get("/metrics").text)

    with ThreadPoolExecutor() as pool, closing(open_store(location)) as other:
        with other.writing():
            taken = [pool.submit(post, [deal(2)] * 10_000) for _ in range(2)] + [pool.submit(post, [deal(3)])]
            wait_for_queue(20_001)
            full = post([*crowd, deal(4)])
            assert (full.status_code, full.headers["Retry-After"]) == (503, "1")
            process.send_signal(signal.SIGTERM)
            wait_until(lambda: watcher.get("/readyz").json()["status"] == "the server is stopping")
            assert post(deal(5)).status_code == 503
        assert [each.result().status_code for each in taken] == [200] * 3
    assert process.wait(30) == 0
    assert shown(ledger.trades(), "id") == ["2", "3"]


def test_acknowledged_records_survive_kills_and_restarts(request, secret, location, ledger, tmp_path):
    files = [[deal(f"{client}-{n}", 100 + n % 7, day="2013-06-04") for n in range(1500)] for client in range(3)]
    ledger.ingest(earlier := [deal("first")])
    (session := tmp_path / "session.jsonl").write_text(json.dumps(evening("2013-06-03", ROSN, 103)))
    options, log = ("--write", "--port"), tmp_path / "access.log"

    def client(number, address):
        (path := tmp_path / f"{number}.jsonl").write_text("\n".join(map(json.dumps, files[number])))
        environment = os.environ | {"CLEARBOOK_TOKEN": secret, "no_proxy": "*"}
        return subprocess.Popen(
            [sys.executable, ROOT / "examples/post.py", address, path], env=environment, stderr=subprocess.DEVNULL
        )

    with serving(location, log, *options, "0") as (_, steady):
        with serving(location, log, *options, "0") as (_, doomed):
            clients = [client(number, address) for number, address in enumerate([doomed, doomed, steady])]
            wait_until(lambda: len(list(ledger.ingests(by="orders", limit=4))) == 4)
        booked_before = len(list(ledger.trades()))
        if location.startswith("postgres"):
            request.getfixturevalue("postgres").restart()
        with serving(location, log, *options, doomed.rpartition(":")[2]):
            output("ingest", session, "--db", location)
            assert [each.wait(90) for each in clients] == [0, 0, 0]
    assert 1 < booked_before < 4501

    last = evening("2013-06-04", ROSN, 105)
    with Ledger.open(location) as live, Ledger.open(tmp_path / "batch.db") as batch:
        live.ingest([last])
        batch.ingest(
            [
                listing(ROSN, initial_margin=100),
                *earlier,
                *(each for file in files for each in file),
                evening("2013-06-03", ROSN, 103),
                last,
            ]
        )
        assert figures(live) == figures(batch)
        assert live.verify()
