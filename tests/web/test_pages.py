import csv
import html
import re
from datetime import date
from decimal import Decimal
from urllib.parse import quote

import pytest

from clearbook.projections.reports import REPORTS
from clearbook.web import pager
from clearbook.web.charts import chart
from clearbook.web.pages import lists
from tests.web.reading import cells, link
from tests.web.site import all_rows, book_every_kind, collateral, run


@pytest.fixture(scope="module")
def secret(still_site):
    return still_site.token("reader")


@pytest.fixture
def reader(still_site, secret):
    return still_site.client(secret)


def test_the_grounds_of_every_charge_add_up_to_it_as_booked_and_restated(site, regulator):
    ready = {"code": "ROSN-9.12", "account": "GAMMA", "stage": 1, "cash_account": "C", "securities_account": "S"}
    right = ready | {"type": "delivery", "securities": 1800}
    site.ingest({"type": "correction", "id": "K2", "date": "2012-09-19", "reason": "Miscounted", "record": right})
    for restated in ("false", "true"):
        rows = all_rows(regulator, "charges", restated=restated)
        assert any(row["date"] == "2012-09-19" for row in rows) == (restated == "false")
        for row in rows:
            asked = {"from": row["date"], "restated": restated} | {key: row[key] for key in ("account", "code", "kind")}
            grounds = csv.DictReader(regulator.get("/grounds.csv", params=asked).text.splitlines())
            assert sum(Decimal(each["amount"]) for each in grounds) == Decimal(row["amount"]), asked
            assert regulator.get("/grounds", params=asked).status_code == 200, asked

    penalty = {"account": "GAMMA", "code": "ROSN-9.12", "kind": "failure_penalty"}
    assert [row[-1] for row in cells(regulator.get("/charges", params=penalty))] == ["Corrected"] * 2
    assert "is refunded to GAMMA" in regulator.get("/grounds", params=penalty | {"from": "2012-09-17"}).text
    assert "<h1>Refund of failure penalty" in regulator.get("/grounds", params=penalty | {"from": "2012-09-19"}).text


@pytest.mark.parametrize("location", ["sqlite"], indirect=True)
def test_users_text_is_escaped_and_still_leads_to_its_page(site, regulator):
    name = """<i x='/"?#&%>"""
    trade = {"type": "trade", "time": "2012-09-19T11:00:00", "code": "BR-12.12", "quantity": 1, "price": "112"}
    fine = {"type": "charge", "date": "2012-09-19", "amount": "5"}
    site.ingest(trade | {"id": name, "buyer": name}, fine | {"id": name, "account": name, "reason": name})
    client = site.client(site.token(name, name))
    account = client.get(link(client.get("/balances"), html.escape(name)))
    obligation = client.get(re.search(r'href="(/obligations/[^"]*)', account.text)[1])
    targets = ["/", "/trades", f"/history?account={quote(name)}", f"/search?q={quote(name)}", link(account, "Why")]
    pages = [client.get(each) for each in targets]
    assert {page.status_code for page in (account, obligation, *pages)} == {200}
    for page in (account, obligation, *pages, client.get(f"/?as_of={quote(name)}&known_at={quote(name)}")):
        assert "&lt;i x=" in page.text
        assert "<i x=" not in page.text
        assert page.headers["content-security-policy"].startswith("default-src 'none'; style-src 'self';")


def test_a_page_shows_each_ingest_at_once_and_its_permanent_link_never_does(site, regulator):
    before = regulator.get("/accounts/ZETA")
    site.ingest(collateral("more", "ZETA"))
    assert "72\u202f000.00" in before.text
    assert "73\u202f000.00" in regulator.get("/accounts/ZETA").text
    assert "72\u202f000.00" in regulator.get(link(before, "Permanent link")).text


def test_next_page_leads_through_every_row_and_keeps_the_view(reader, monkeypatch):
    monkeypatch.setattr(pager, "ROWS_IN_A_LIST", 2)
    target, ids = "/obligations?account=ALFA&as_of=2012-09-10", []
    while target:
        page = reader.get(target)
        ids += re.findall(r'href="/obligations/([^"]*)\?as_of=2012-09-10"', page.text)
        target = link(page, "Next page")
    assert ids == [row["id"] for row in all_rows(reader, "obligations", account="ALFA", as_of="2012-09-10")]
    assert link(page, "First page") == "/obligations?as_of=2012-09-10&account=ALFA"


@pytest.mark.parametrize("start", ["/margin?account=ALFA", "/balances?sort=-margin", "/charges?group_by=account"])
def test_previous_page_leads_back_through_the_same_pages(reader, monkeypatch, start):
    monkeypatch.setattr(pager, "ROWS_IN_A_LIST", 2)
    pages = [reader.get(start)]
    for _ in range(2):
        pages.append(reader.get(link(pages[-1], "Next page")))
    assert "Rows 3 to 4 of" in pages[1].text
    back = reader.get(link(pages[2], "Previous page"))
    start_again = reader.get(link(back, "Previous page"))
    assert [cells(start_again), cells(back)] == [cells(pages[0]), cells(pages[1])] != [cells(pages[1])] * 2
    assert link(start_again, "Previous page") is None


def test_a_page_still_takes_a_cursor_of_the_api(reader):
    first = reader.get("/api/v1/charges?limit=2").json()
    rest = cells(reader.get("/charges", params={"cursor": first["next"]}))
    assert [row[2] for row in rest] == [row["account"] for row in all_rows(reader, "charges")[2:]]


def test_lists_begin_with_the_newest_and_series_with_the_first_to_expire(reader):
    for target, column in [("/charges", 0), ("/margin", 0), ("/statement?account=ALFA", 0), ("/trades", 1)]:
        dates = [row[column] for row in cells(reader.get(target))]
        assert dates == sorted(dates, reverse=True) != sorted(dates), target
    assert cells(reader.get("/history"))[0][0] == str(reader.get("/api/v1/series").json()["known_at"])
    assert [row[0] for row in cells(reader.get("/series"))][-3:] == ["URKA-9.12", "BR-12.12", "ROSN-12.12"]


def test_every_heading_of_every_list_sorts_it_both_ways(reader):
    for name in REPORTS:
        for target in re.findall(r'<th [^>]*><a href="([^"]*)"', reader.get(f"/{name}?as_of=2012-09-19").text):
            page = reader.get(html.unescape(target)).raise_for_status()
            order, reverse = re.search(r'aria-sort="(\w+)"><a href="([^"]*)"', page.text).groups()
            assert ("sort=-" in target) == (order == "descending") == ("sort=-" not in reverse), target
            assert "as_of=2012-09-19" in reverse
    largest_first = reader.get(link(reader.get("/balances"), "Balance"))
    assert [row[0] for row in cells(largest_first)][:2] == ["BETA", "EPSILON"]


@pytest.mark.parametrize(
    ("target", "marked"),
    [
        ("/trades?code=BR-9.12", ["1"]),
        ("/obligations?code=BR-9.12", ["BR-9.12:1:B", "BR-9.12:1:S"]),
        ("/balances", ["ALFA", "BETA"]),
        ("/statement?account=ALFA", ["2012-09-19", "2012-09-03"]),
        ("/margin?account=ALFA&code=BR-9.12", ["2012-09-19", "2012-09-03"]),
        ("/margin?account=ALFA&code=BR-9.12&restated=true&as_of=2012-09-10", ["2012-09-03"]),
        ("/margin?account=ALFA&code=BR-9.12&as_of=2012-09-18", ["2012-09-03"]),
        ("/trades?known_at=624", []),
        ("/charges", []),
    ],
)
def test_a_row_is_marked_if_a_correction_in_the_view_changed_it(regulator, target, marked):
    assert [row[0] for row in cells(regulator.get(target).raise_for_status()) if "Corrected" in row] == marked


def test_the_pages_show_perpetuals_fees_corrected_money_and_an_undo(site, regulator):
    book_every_kind(site.location)
    assert cells(regulator.get("/series"))[-1][:4] == ["USDRUBF", "Trading", "2012-09-20", "1\u202f000"]
    assert "it never expires" in regulator.get("/series/usdrubf").text
    assert "Resolution R7" in regulator.get("/series/CNY-12.12").text
    assert re.search(r"Fees</dt><dd[^>]*>−12.50<", regulator.get("/accounts/DELTA").text)
    assert regulator.get("/search?q=M1").text.count('href="/obligations/USDRUBF:M1:') == 2

    moved = regulator.get("/corrections/K-PAID").text
    assert '<tr class="changed"><td>Account</td><td>ALFA</td><td>DELTA</td>' in moved
    cancelled = {"account": "DELTA", "kind": "other", "from": "2012-09-20"}
    assert [row[-2:] for row in cells(regulator.get("/charges", params=cancelled))] == [["Why", "Corrected"]] * 2
    assert "K-POST" in regulator.get("/grounds", params=cancelled).text

    assert "Undone by supervisor" in regulator.get("/ingests").text
    events = cells(regulator.get("/history?code=USDRUBF&type=concluded"))
    assert {row[4] for row in events if row[-1] == "Undone"} == {"USDRUBF:WRONG:B", "USDRUBF:WRONG:S"}
    assert "Nothing matches" in regulator.get("/search?q=stray").text
    for target in ("/", "/charges", "/trades", "/accounts/DELTA", "/search?q=WRONG"):
        assert not re.search("7.777|USDRUBF:WRONG|STRAY", regulator.get(target).raise_for_status().text), target


def test_the_charges_that_a_server_remembers_follow_an_undo(site, regulator):
    before = cells(regulator.get("/charges"), "tfoot")
    fine = site.ingest(
        {"type": "charge", "id": "F9", "date": "2012-09-19", "account": "ALFA", "amount": 7, "reason": "x"}
    )
    assert cells(regulator.get("/charges"), "tfoot") != before
    assert run(site.location, "undo", str(fine.position), "--reason", "A slip").exit_code == 0
    assert cells(regulator.get("/charges"), "tfoot") == before


def test_a_bad_filter_keeps_the_form_and_what_was_typed(reader):
    for bad in ("code=ROSN", "from=soon", "kind=lost", "as_of=x", "sort=size"):
        page = reader.get(f"/charges?account=GAMMA&{bad}")
        assert (page.status_code, 'role="alert"' in page.text) == (400, True)
        assert '<input name="account" value="GAMMA"' in page.text.partition('aria-label="Filters"')[2]
    assert '<input name="code" value="ROSN"' in reader.get("/charges?code=ROSN").text


def test_an_empty_answer_says_why(reader):
    for target, reason in {
        "/charges?account=GAMA": "the nearest is GAMMA",
        "/accounts/GAMA": "the nearest is GAMMA",
        "/series/ROSN-6.12": "the nearest is ROSN-",
        "/accounts/GAMMA?known_at=2012-09-14": "for the books of a business date, use as of",
        "/exceptions": "leave out accounts with no collateral record. <a",
    }.items():
        assert reason in reader.get(target).text, target


def test_known_at_takes_the_position_and_the_time_that_the_page_prints(reader):
    now = reader.get("/balances")
    position, time = re.search(r"Position (\S+), recorded (.*) UTC", now.text).groups()
    for printed in (position, time, f"{time} UTC"):
        assert cells(reader.get("/balances", params={"known_at": printed})) == cells(now)


def test_a_time_of_day_follows_the_reader_to_pages_that_take_none(reader):
    for target in ("/", "/charges", "/accounts/ALFA", "/obligations/BR-9.12:1:B", "/series/BR-9.12"):
        page = reader.get(target, params={"as_of": "2012-09-14 14:05"})
        assert "Everything else is as of the end of that day" in page.text
        for download in re.findall(r'href="([^"]*\.csv[^"]*)"', page.text):
            assert reader.get(html.unescape(download)).status_code == 200, download


def test_the_list_of_events_reads_as_words_and_keeps_every_field(reader):
    page = reader.get("/history?type=penalised&account=GAMMA")
    assert cells(page)[0][3] == "Obligation: penalised"
    assert re.search(r"<summary>[^<{]*amount: -16000.00[^<]*</summary><pre>\{&quot;date", page.text)


def test_totals_cover_every_page_or_are_not_shown(reader, monkeypatch):
    monkeypatch.setattr(pager, "ROWS_IN_A_LIST", 1)
    assert "−960.00" in reader.get("/charges?kind=late_forfeit").text
    assert cells(reader.get("/margin?account=ALFA"), "tfoot")[0][-1] == "40\u202f564.50"
    monkeypatch.setitem(lists._LAYOUTS, "charges", lists.Layout(None, ("amount",), 2))
    assert "Narrow the filters" in reader.get("/charges?kind=late_compensation").text


def test_totals_follow_each_new_charge_and_the_position_asked_for(site, regulator):
    def total(**past):
        return re.search(r"Other,.₽</dt><dd[^>]*>([^<]*)", regulator.get("/charges", params=past).text)[1]

    assert total() == "−1\u202f500.00"
    before = site.ingest(collateral("more", "ALFA")).position
    assert total() == "−1\u202f500.00"
    site.ingest({"type": "charge", "id": "F9", "date": "2012-09-19", "account": "ALFA", "amount": 7, "reason": "Post"})
    assert (total(), total(known_at=before)) == ("−1\u202f507.00", "−1\u202f500.00")


def test_a_series_shows_a_change_from_the_day_of_its_publication(reader):
    assert "Resolution R1" not in reader.get("/series/URKA-9.12?as_of=2012-09-04").text
    assert "Lot: 200" in reader.get("/series/URKA-9.12?as_of=2012-09-05").text
    assert "Rounding: legs5" in reader.get("/series/BR-9.12").text
    assert "279\u202f240.00" in reader.get("/series/ROSN-9.12").text


def test_an_accounts_chart_ends_at_its_margin(reader):
    assert "<title>2012-09-19: 40\u202f564.50</title>" in reader.get("/accounts/ALFA").text


def test_the_overview_has_the_latest_first_and_bears_empty_books(reader):
    page = reader.get("/").text
    assert page.index("Other") < page.index("Failure penalty") < page.index("Default penalty")
    assert page.index("Outside price limit") < page.index("Shortfall")
    assert "No series has begun" in reader.get("/?known_at=0").text


def test_an_exception_after_the_last_business_day_heads_the_overview(site, regulator):
    site.ingest(collateral("OUT", "ALFA", "2012-09-18") | {"amount": "-900000"})
    slip = site.ingest(collateral("SLIP", "ALFA", "2012-09-25"))
    site.ingest({"type": "clearing", "date": "2012-09-19", "code": "ROSN-12.12", "price": "21500"})
    run(site.location, "undo", str(slip.position), "--reason", "a slip")
    page = regulator.get("/").text
    assert page.index("Undone") < page.index("Shortfall")


@pytest.mark.parametrize(
    ("text", "target"),
    [
        ("gam", "/accounts/GAMMA"),
        ("silo", "/accounts/EPSILON"),
        ("rosn-09,12", "/series/ROSN-9.12"),
        ("br-9.12:1:b", "/obligations/BR-9.12:1:B"),
    ],
)
def test_a_search_with_one_match_goes_straight_to_it(reader, text, target):
    found = reader.get("/search", params={"q": text, "as_of": "2012-09-14"})
    assert found.headers["location"] == f"{target}?as_of=2012-09-14"


def test_a_search_finds_a_correction_and_a_resolution_by_their_ids(reader):
    assert reader.get("/search?q=k1").headers["location"] == "/corrections/K1"
    assert reader.get("/search?q=R1").headers["location"] == "/series/URKA-9.12#notices"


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
