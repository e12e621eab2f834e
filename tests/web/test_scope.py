"""A token with accounts finds no other account, wherever it looks."""

import html
import json
import re
from io import BytesIO
from zipfile import ZipFile

from clearbook import Ledger
from clearbook.projections.reports import REPORTS, history
from clearbook.web import api
from clearbook.web.middleware import PUBLIC
from clearbook.web.pages import PAGES
from tests.web.site import ACCOUNTS, all_rows, book_every_kind, collateral, events_until

OWN = ("DELTA", "ZETA")
OTHERS = re.compile("|".join(ACCOUNTS - set(OWN)))
# They are tested with the Integrity page.
OF_CHECKPOINTS = ("/api/v1/checkpoint", "/api/v1/proofs/inclusion", "/api/v1/proofs/consistency")


def text_of(response):
    if not response.url.path.endswith(".xlsx"):
        return response.text
    with ZipFile(BytesIO(response.content)) as workbook:
        return "".join(workbook.read(name).decode() for name in workbook.namelist())


def reassign(site, tmp_path):
    """One trade passes to DELTA and one from it, with other accounts in the reasons and in the file's name."""
    trades = [
        ("21", "2012-09-17T11:41:33", "BR-12.12", "DELTA", "GAMMA", 4, "115.40"),
        ("20", "2012-09-14T10:01:06", "ROSN-12.12", "GAMMA", "BETA", 3, "22350"),
    ]
    names = ("id", "time", "code", "buyer", "seller", "quantity", "price")
    reason = {"type": "correction", "date": "2012-09-19", "reason": "EPSILON and BETA were mixed up"}
    records = [
        reason | {"id": f"K{each[0]}", "record": dict(zip(names, each, strict=True), type="trade")} for each in trades
    ]
    (path := tmp_path / "from-ALFA.jsonl").write_text("\n".join(map(json.dumps, records)))
    with Ledger.open(site.location) as ledger:
        ledger.ingest_files(path)
    return site.ingest(collateral("last", "DELTA")).position - 1


def test_no_route_shows_another_account(site, regulator, tmp_path):
    book_every_kind(site.location)
    last = reassign(site, tmp_path)
    client = site.client(site.token("member", *OWN))
    ids = [row["id"] for row in all_rows(client, "obligations")] + ["ROSN-12.12:20:S"]
    waiting = {"/", "/search?q=2", "/search?q=e", "/search?q=20", "/grounds.csv?from=2012-09-17&account=GAMMA"}
    waiting |= {f"/api/v1/explain/{id}" for id in ids} | {f"/obligations/{ids[0]}.csv"}
    waiting |= {
        "/search?q=K",
        "/members/DELTA",
        "/api/v1/integrity",
        f"/obligations/{ids[0]}.xlsx",
        "/grounds.xlsx?account=GAMMA",
    }
    waiting |= {"/api/v1/why?account=ZETA&code=ROSN-12.12&kind=default_penalty&from=2012-09-11"}
    waiting |= {f"/{name}.xlsx" for name in REPORTS}
    for view in ("", "?restated=true", "?as_of=2012-09-17"):
        waiting |= {form.format(name) + view for name in REPORTS for form in ("/api/v1/{}", "/{}.csv")}
    walked = set()
    while waiting:
        walked.add(target := waiting.pop())
        response = client.get(target, follow_redirects=True)
        assert response.status_code == 200, target
        # A movement names the clearing house as its other side, but gives none of its figures.
        assert set(OTHERS.findall(text_of(response))) <= ({"CLEARING"} if "/movements" in target else set()), target
        links = {html.unescape(link) for link in re.findall(r'href="(/[^"#]*)', response.text)}
        # A filter only narrows what the same route gave without it.
        waiting |= {link for link in links if "?" not in link or link.startswith("/grounds?")} - walked - {*PUBLIC}
    with client.stream("GET", "/api/v1/feed") as response:
        events = events_until(response.iter_lines(), last)
    assert not OTHERS.search(feed := json.dumps(events))
    assert "open_interest" not in feed
    assert [int(each["sequence"]) for each in events] == [row["position"] for row in all_rows(client, "history")]

    paths = {target.partition("?")[0] for target in walked} | {"/api/v1/feed", *PUBLIC, *OF_CHECKPOINTS}
    routes = [route for router in (api.router, *PAGES) for route in router.routes]
    assert [route.path for route in routes if not any(map(route.path_regex.match, paths))] == []


def test_asking_after_another_account_is_like_asking_after_none(site, regulator):
    client = site.client(site.token("member", *OWN))
    charge = "from=2012-09-17&code=ROSN-9.12&kind=failure_penalty&account={}"
    accounts = ["/accounts/{}", "/search?q={}", "/charges?account={}", f"/grounds?{charge}", f"/grounds.csv?{charge}"]
    accounts += [f"/api/v1/why?{charge}"]
    accounts += [f"/api/v1/{name}?account={{}}" for name, report in REPORTS.items() if "account" in report.filters]
    trades = ["/obligations/ROSN-9.12:{}:S", "/obligations/ROSN-9.12:{}:S.csv", "/api/v1/explain/ROSN-9.12:{}:S"]
    trades += ["/api/v1/history?obligation=ROSN-9.12:{}:S", "/search?q=ROSN-9.12:{}:S"]
    corrections = ["/corrections/{}", "/search?q={}"]
    for forms, real, unreal in [(corrections, "K1", "K9"), (accounts, "GAMMA", "GAMNA"), (trades, "12", "77")]:
        for form in forms:
            regulator.get(form.format(real))  # What the server remembers of this answer must stay the regulator's.
            hidden, absent = client.get(form.format(real)), client.get(form.format(unreal))
            assert (hidden.status_code, hidden.text) == (absent.status_code, absent.text.replace(unreal, real)), form


def test_open_interest_counts_only_the_tokens_accounts(still_site):
    everyone, member = (still_site.client(still_site.token(*each)) for each in (["all"], ["member", "DELTA"]))
    assert [all_rows(each, "series", code="ROSN-12.12")[0]["open_interest"] for each in (everyone, member)] == [26, 0]
    assert "Open interest" in everyone.get("/series/ROSN-12.12").text
    assert "Open interest" not in member.get("/series/ROSN-12.12").text


def test_a_large_account_has_the_same_events_as_a_small_one(site, regulator, monkeypatch):
    member = site.client(site.token("member", *OWN))
    questions = [(member, {}), (member, {"code": "ROSN-12.12"}), (regulator, {"account": "BETA", "from": "2012-09-14"})]
    by_index = [all_rows(client, "history", **asked) for client, asked in questions]
    monkeypatch.setattr(history, "_MANY_OBLIGATIONS", 1)
    monkeypatch.setattr(history, "_EVENTS_TRIED", 100)
    assert [all_rows(client, "history", limit=40, **asked) for client, asked in questions] == by_index
    assert all(by_index)
