"""Members, their clients and their names on the pages."""

import re
from decimal import Decimal

import jsonschema
import pytest

from clearbook.projections.reports import REPORTS
from clearbook.web.pages import account, member
from tests.web.reading import cells, figure, link, words
from tests.web.site import Site, all_rows, book_examples, book_members

DEFAULT = "/grounds?account=ZETA&code=ROSN-12.12&kind=default_penalty&from=2012-09-11"


@pytest.fixture(scope="module")
def members(tmp_path_factory):
    folder = tmp_path_factory.mktemp("members")
    book_examples(location := str(folder / "books.db"))
    book_members(location)
    with Site(location, folder) as served:
        served.secret = served.token("regulator")
        yield served


@pytest.fixture
def reader(members):
    return members.client(members.secret)


def branches(page):
    return re.findall(r'class="branch depth-(\d)"[^>]*><a [^>]*>(\w+)', page.text)


def test_a_members_page_sums_its_tree_as_the_reports_do(site, regulator):
    book_members(site.location)
    for past in ({}, {"as_of": "2012-09-10"}, {"as_of": "2012-09-10", "restated": "true"}):
        page = regulator.get("/members/NORTH", params=past)
        totals = next(
            row for row in all_rows(regulator, "balances", group_by="member", **past) if row["member"] == "NORTH"
        )
        for name in ("margin", "balance", "required", "shortfall"):
            assert figure(page, name.capitalize()) == totals[name], (past, name)
    assert "One account is short of margin" in words(page)
    assert branches(page) == [("0", "NORTH"), ("1", "BROKER"), ("2", "ZETA"), ("2", "DELTA"), ("1", "ALFA")]
    assert cells(regulator.get("/members/NORTH"))[1] == ["ROSN-12.12", "8", "23", "−15", "30.77%", "88.46%"]
    assert cells(regulator.get("/members/BROKER"))[-1][:3] == ["ROSN-12.12", "0", "23"]


def test_a_large_tree_loses_its_lowest_level_and_says_so(reader, monkeypatch):
    monkeypatch.setattr(member, "_MOST_BRANCHES", 4)
    page = reader.get("/members/NORTH")
    assert [name for _, name in branches(page)] == ["NORTH", "ALFA", "BROKER"]
    assert "too large to show whole" in page.text


def test_a_default_leads_to_its_call_and_busy_accounts_to_the_list_of_them(reader, monkeypatch):
    call = "ZETA Zeta Capital2012-09-10Evening1\u202f400.001\u202f400.002012-09-11Defaulted"
    for target in (DEFAULT, "/members/NORTH"):
        assert call in words(reader.get(target))
    monkeypatch.setattr(account, "_MOST_OBLIGATIONS_FOR_CALLS", 0)
    for target, text in [(DEFAULT, "Show all"), ("/members/NORTH", "its margin calls")]:
        assert call not in words(page := reader.get(target))
        assert call in words(reader.get(link(page, text)))


def test_a_series_charts_its_largest_members(reader):
    chart = reader.get("/series/ROSN-12.12").text.partition('class="shares"')[2].partition("</table>")[0]
    assert re.findall(r'href="/members/(\w+)', chart) == ["NORTH", "EPSILON", "BETA", "SOUTH"]
    assert re.findall(r'<rect [^>]*width="([\d.]+)%', chart)[:2] == ["100.0", "34.78"]
    assert "23 · 88.46%" in chart


def test_names_stand_beside_ids_and_can_be_searched(reader):
    for target in ("/balances", "/trades", "/accounts", "/accounts/ZETA", "/obligations/ROSN-12.12:6:S"):
        assert "Zeta Capital" in words(reader.get(target)), target
    assert "Under NORTH (Northern Clearing Bank) › BROKER" in words(reader.get("/accounts/ZETA"))
    found = reader.get("/search?q=volga", follow_redirects=True)
    assert link(found, "See it with the 2 accounts under it.") == "/members/BROKER"


@pytest.mark.parametrize(
    ("own", "hidden"),
    [(("ZETA",), "NORTH|Northern|BROKER|Volga|DELTA|Delta"), (("NORTH", "ZETA"), "BROKER|Volga|ALFA|Alfa|DELTA")],
)
def test_nothing_outside_a_scope_shows_not_even_a_parent(members, own, hidden):
    client = members.client(members.token("+".join(own), *own))
    targets = [f"/{name}" for name in REPORTS] + ["/series/ROSN-12.12", "/balances?group_by=member", DEFAULT]
    targets += [f"/{folder}/{each}" for folder in ("accounts", "members") for each in own] + ["/search?q=a"]
    for target in targets:
        text = client.get(target, follow_redirects=True).raise_for_status().text
        assert not re.search(f"{hidden}|SOUTH|GAMMA|\\d%<", text), target
    for form in ("/members/{}", "/accounts/{}", "/balances?under={}", "/search?q={}"):
        real, unreal = client.get(form.format("BROKER")), client.get(form.format("QROKER"))
        assert (real.status_code, real.text) == (unreal.status_code, unreal.text.replace("QROKER", "BROKER")), form


def test_a_repeated_filter_means_either_in_the_api_the_form_and_the_download(reader):
    both = {"account": ["GAMMA", "ZETA"], "kind": ["other", "default_penalty"]}
    assert [row["account"] for row in all_rows(reader, "charges", limit=1, **both)] == ["ZETA", "GAMMA"]
    page = reader.get("/charges", params=both)
    assert re.findall(r'<input name="account" value="(\w+)"', page.text) == both["account"]
    for again in (link(page, "Amount"), link(page, "Permanent link")):
        assert sorted(cells(reader.get(again))) == sorted(cells(page))
    assert len(reader.get(link(page, "Download CSV")).text.splitlines()) == 3
    assert [row["account"] for row in all_rows(reader, "accounts", under=["SOUTH", "ZETA"])] == [
        "GAMMA",
        "SOUTH",
        "ZETA",
    ]


def test_sums_by_member_are_as_the_schema_promises(reader):
    schema = reader.get("/openapi.json").json()
    for name in (name for name, report in REPORTS.items() if report.groups):
        promised = schema["paths"][f"/api/v1/{name}"]["get"]["responses"]["200"]["content"]["application/json"][
            "schema"
        ]
        answer = reader.get(f"/api/v1/{name}?group_by=member").json()
        jsonschema.validate(answer, promised | {"components": schema["components"]})
        assert "NORTH" in {row["member"] for row in answer["rows"]}
        assert "Northern Clearing Bank" in words(reader.get(f"/{name}?group_by=member"))


def test_only_a_view_that_is_final_says_that_it_is_sealed(reader):
    views = ["as_of=2012-09-14", "as_of=2012-09-17", "as_of=2012-09-14&restated=true", "as_of=2012-09-14T12:00", ""]
    for path in ("/balances", "/accounts/ALFA"):
        assert ["Sealed: " in words(reader.get(f"{path}?{each}")) for each in views] == [True] + [False] * 4
    assert "Sealed: " not in words(reader.get("/balances?as_of=2012-09-14&known_at=624"))


def test_summed_charges_show_what_was_paid_and_received_beside_the_net(reader):
    page = reader.get("/charges?group_by=account&account=BETA&sort=-date")
    assert cells(page) == [["BETA", "−360.00", "300.00", "−60.00"]]
    page = reader.get(link(reader.get("/charges?group_by=account"), "Received"))
    assert cells(page)[0][0] == "EPSILON"
    assert sum(Decimal(line.split(",")[1]) for line in reader.get(link(page, "Download CSV")).text.split()[1:]) == -6020
