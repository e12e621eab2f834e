import csv
import html
import re
from datetime import date
from decimal import Decimal
from urllib.parse import quote

import pytest

from clearbook.web import page_context
from clearbook.web.charts import chart
from clearbook.web.pages import charges
from tests.web.site import all_rows, collateral


@pytest.fixture(scope="module")
def secret(still_site):
    return still_site.token("reader")


@pytest.fixture
def reader(still_site, secret):
    return still_site.client(secret)


def link(page, text):
    found = re.search(rf'href="([^"]*)"[^>]*>{re.escape(text)}<', page.text)
    return found and html.unescape(found[1])


def test_the_grounds_of_every_charge_add_up_to_it_as_booked_and_restated(site, regulator):
    ready = {"code": "ROSN-9.12", "account": "GAMMA", "stage": 1, "cash_account": "C", "securities_account": "S"}
    right = ready | {"type": "delivery", "securities": 1000}
    site.ingest({"type": "correction", "id": "K2", "date": "2012-09-19", "reason": "Miscounted", "record": right})
    for restated in ("false", "true"):
        rows = all_rows(regulator, "charges", restated=restated)
        assert any(row["date"] == "2012-09-19" for row in rows) == (restated == "false")
        for row in rows:
            asked = {"from": row["date"], "restated": restated} | {key: row[key] for key in ("account", "code", "kind")}
            grounds = csv.DictReader(regulator.get("/grounds.csv", params=asked).text.splitlines())
            assert sum(Decimal(each["amount"]) for each in grounds) == Decimal(row["amount"]), asked


@pytest.mark.parametrize("location", ["sqlite"], indirect=True)
def test_users_text_is_escaped_and_still_leads_to_its_page(site, regulator):
    name = """<i x='/"?#&%>"""
    trade = {"type": "trade", "time": "2012-09-19T11:00:00", "code": "BR-12.12", "quantity": 1, "price": "112"}
    fine = {"type": "charge", "date": "2012-09-19", "amount": "5"}
    site.ingest(trade | {"id": name, "buyer": name}, fine | {"id": name, "account": name, "reason": name})
    client = site.client(site.token(name, name))
    account = client.get(link(client.get("/balances"), html.escape(name)))
    obligation = client.get(re.search(r'href="(/obligations/[^"]*)', account.text)[1])
    targets = ["/", "/trades", f"/history?account={quote(name)}", f"/search?q={quote(name)}", link(account, "Reason")]
    pages = [client.get(each) for each in targets]
    assert {page.status_code for page in (account, obligation, *pages)} == {200}
    for page in (account, obligation, *pages, client.get(f"/?as_of={quote(name)}&known_at={quote(name)}")):
        assert "&lt;i x=" in page.text
        assert "<i x=" not in page.text
        assert page.headers["content-security-policy"].startswith("default-src 'none'; style-src 'self';")


def test_a_page_shows_each_ingest_at_once_and_its_permanent_link_never_does(site, regulator):
    before = regulator.get("/accounts/ZETA")
    site.ingest(collateral("more", "ZETA"))
    assert "72,000.00" in before.text
    assert "73,000.00" in regulator.get("/accounts/ZETA").text
    assert "72,000.00" in regulator.get(link(before, "Permanent link")).text


def test_next_page_leads_through_every_row_and_keeps_the_view(reader, monkeypatch):
    monkeypatch.setattr(page_context, "ROWS_IN_A_LIST", 2)
    target, ids = "/obligations?account=ALFA&as_of=2012-09-10", []
    while target:
        page = reader.get(target)
        ids += re.findall(r'href="/obligations/([^"]*)\?as_of=2012-09-10"', page.text)
        target = link(page, "Next page")
    assert ids == [row["id"] for row in all_rows(reader, "obligations", account="ALFA", as_of="2012-09-10")]
    assert link(page, "First page") == "/obligations?as_of=2012-09-10&account=ALFA"


def test_totals_cover_every_page_or_are_not_shown(reader, monkeypatch):
    monkeypatch.setattr(page_context, "ROWS_IN_A_LIST", 1)
    assert "−960.00" in reader.get("/charges?kind=late_forfeit").text
    monkeypatch.setattr(charges, "_MOST_SUMMED", 2)
    assert "Narrow the filters" in reader.get("/charges?kind=late_compensation").text


def test_totals_follow_each_new_charge_and_the_position_asked_for(site, regulator):
    def total(**past):
        return re.search(r"Other,.₽</dt><dd[^>]*>([^<]*)", regulator.get("/charges", params=past).text)[1]

    assert total() == "−1,500.00"
    before = site.ingest(collateral("more", "ALFA")).position
    assert total() == "−1,500.00"
    site.ingest({"type": "charge", "id": "F9", "date": "2012-09-19", "account": "ALFA", "amount": 7, "reason": "Post"})
    assert (total(), total(known_at=before)) == ("−1,507.00", "−1,500.00")


def test_a_series_shows_a_change_from_the_day_of_its_publication(reader):
    assert "Resolution R1" not in reader.get("/series/URKA-9.12?as_of=2012-09-04").text
    assert "Lot: 200" in reader.get("/series/URKA-9.12?as_of=2012-09-05").text
    assert "Rounding: legs5" in reader.get("/series/BR-9.12").text
    assert "279,240.00" in reader.get("/series/ROSN-9.12").text


def test_an_accounts_chart_ends_at_its_margin(reader):
    assert "<title>2012-09-19: 40,564.50</title>" in reader.get("/accounts/ALFA").text


def test_the_overview_has_the_latest_first_and_bears_empty_books(reader):
    page = reader.get("/").text
    assert page.index("Other") < page.index("Failure penalty") < page.index("Default penalty")
    assert page.index("Outside price limit") < page.index("Shortfall")
    assert "No series has begun" in reader.get("/?known_at=0").text


@pytest.mark.parametrize(
    ("text", "target"),
    [("gam", "/accounts/GAMMA"), ("rosn-09,12", "/series/ROSN-9.12"), ("br-9.12:1:b", "/obligations/BR-9.12:1:B")],
)
def test_a_search_with_one_match_goes_straight_to_it(reader, text, target):
    found = reader.get("/search", params={"q": text, "as_of": "2012-09-14"})
    assert found.headers["location"] == f"{target}?as_of=2012-09-14"


@pytest.mark.parametrize("values", [[0], [7, 7], ["-0.01", "0.02"], ["-5", "-9"], [10**20, 1]])
@pytest.mark.parametrize("kind", ["line", "bars"])
def test_a_chart_holds_all_its_points(kind, values):
    drawn = chart("Any", kind, {date(2012, 9, day): Decimal(each) for day, each in enumerate(values, 1)})
    assert all(0 <= point.y <= 100 and 0 < point.x < 100 for point in drawn.points)
    assert 2 <= len({level.text for level in drawn.levels}) <= 7


def test_signing_in_sets_a_guarded_cookie_and_leads_only_to_this_site(still_site, secret):
    client = still_site.client()
    for then, target in [("/charges?kind=other", None), ("//elsewhere", "/"), ("/\\elsewhere", "/"), ("/\t/x", "/")]:
        response = client.post("/sign-in", data={"token": secret, "then": then})
        assert response.headers["location"] == (target or then)
    assert response.headers["set-cookie"].endswith("; HttpOnly; Path=/; SameSite=lax")
    assert (
        "Secure"
        in client.post("/sign-in", data={"token": secret}, headers={"X-Forwarded-Proto": "https"}).headers["set-cookie"]
    )
    assert client.post("/sign-in", data={"token": secret}, headers={"Sec-Fetch-Site": "cross-site"}).status_code == 403
    assert client.post("/sign-in", data={"token": "x" * 20_000}).status_code == 413
