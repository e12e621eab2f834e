"""A page says what it shows, and leads to what it names."""

import re

import pytest

from clearbook import Ledger
from clearbook.booking import live
from clearbook.infrastructure.log import reading
from tests.support.books import correction, evening, record, resolution, trade
from tests.web.reading import cells, figure, link, words
from tests.web.site import book_every_kind, collateral, run

on_sqlite = pytest.mark.parametrize("location", ["sqlite"], indirect=True)
OWN_TERMS = {"type": "listing", "first_trading_day": "2012-09-19", "lot": 1000, "tick": "0.01", "tick_value": 10}


def test_every_page_names_its_business_day_and_tells_of_records_beyond_it(site, regulator):
    site.ingest(collateral("AHEAD", "ALFA", "2012-09-25"))
    for target in ("/", "/charges", "/accounts/ALFA", "/series/BR-9.12", "/obligations/BR-9.12:1:B"):
        assert "Business day 2012-09-18 · As booked Includes records up to 2012-09-25" in words(regulator.get(target))
    past = words(regulator.get("/?as_of=2012-09-14&restated=true"))
    assert ("Business day 2012-09-14 · Restated" in past, "Includes records" in past) == (True, False)
    own, other = (words(site.client(site.token(each, each)).get("/")) for each in ("ALFA", "ZETA"))
    assert ("2012-09-25" in own, "Includes records" in other) == (True, False)


@on_sqlite
def test_a_series_shows_the_terms_of_its_business_day(site, regulator):
    listed = OWN_TERMS | {"last_trading_day": "2012-12-20"}
    site.ingest(
        listed | {"code": "CNY-12.12"},
        listed | {"code": "EUR-12.12", "first_trading_day": "2012-10-01"},
        evening("2012-09-19", "CNY-12.12", 5, tick_value="10.5"),
        resolution("CNY-12.12", "suspension", "2012-09-19", "2012-09-20", id="R7", lot=100),
    )
    page = words(regulator.get("/series/CNY-12.12"))
    assert "Lot 1\u202f000; tick 0.01, worth 10.50 RUB at the last session" in page
    assert "Its terms change on 2012-09-20" in page
    assert "Lot 100;" in words(regulator.get("/series/CNY-12.12?as_of=2012-09-20"))
    assert "EUR-12.12 Not yet trading" in words(regulator.get("/series/EUR-12.12"))
    rows = {row[0]: (row[1], row[5]) for row in cells(regulator.get("/series"))}
    assert (rows["CNY-12.12"], rows["EUR-12.12"][0]) == (("Trading", "1\u202f000"), "Not yet trading")


@on_sqlite
def test_market_is_in_no_ranking_and_an_unknown_initial_margin_is_told(site, regulator):
    site.ingest(OWN_TERMS | {"code": "USDRUBF"}, trade("P", "2012-09-19", "USDRUBF", "ALFA", "MARKET", 3, 31))
    for target in ("/accounts/ALFA", "/members/ALFA", "/balances", "/statement?account=ALFA"):
        assert "initial margin of USDRUBF is not known" in words(regulator.get(target)), target
    for target, has_it in {
        "/positions": True,
        "/positions?sort=-quantity": False,
        "/balances?sort=margin": False,
    }.items():
        page = regulator.get(target)
        assert ("MARKET" in [row[0] for row in cells(page)], "is nobody" in words(page)) == (has_it, not has_it)
    assert cells(regulator.get("/positions?sort=-quantity&account=MARKET"))[0][0] == "MARKET"
    assert "Shortfall" not in words(regulator.get("/accounts/MARKET"))


@on_sqlite
def test_a_period_follows_the_reader_and_a_still_one_has_its_ends(site, regulator):
    balance = figure(regulator.get("/accounts/ALFA"), "Balance")
    page = regulator.get("/statement?account=ALFA&from=2012-10-01&as_of=2012-10-31")
    assert [figure(page, f"{each} balance") for each in ("Opening", "Closing")] == [balance] * 2
    note = f"the opening balance of ALFA on 2012-10-01 is {balance}, and the closing balance on 2012-10-31 is {balance}"
    assert note in run(site.location, "statement", "--account=ALFA", "--period=2012-10").stderr
    page = regulator.get("/statement?account=ALFA&from=2012-09-05&as_of=2012-09-10")
    rows = [[each.replace("\u202f", "") for each in row] for row in cells(page)]
    assert [figure(page, f"{each} balance") for each in ("Opening", "Closing")] == [rows[-1][2], rows[0][7]]

    listed = regulator.get("/statement?account=ALFA&under=&period=2012-09")
    assert cells(regulator.get(link(listed, "Permanent link"))) == cells(listed)
    whole = link(regulator.get("/accounts/ALFA"), "Full statement for 2012-09")
    assert whole == link(listed, "Full statement")
    assert "Sign out" not in words(regulator.get(whole))

    page = regulator.get("/charges?period=2012-Q3")
    assert link(page, "GAMMA") == "/accounts/GAMMA?as_of=2012-09-30"
    for text in ("Amount", "Permanent link", "Download CSV", "Why"):
        assert regulator.get(link(page, text)).status_code == 200, text


def test_a_corrected_mark_leads_to_its_correction_from_any_view(site, regulator):
    for report in ("margin", "balances", "movements", "profit", "statement", "obligations"):
        for view in ("as_of=2012-09-03", "as_of=2012-09-03&restated=true"):
            listed = regulator.get(link(regulator.get(f"/{report}?account=ALFA&{view}"), "Corrected"))
            assert [row[1] for row in cells(listed)] == ["K1"], (report, view)
    assert "dated after this view’s day" in words(regulator.get("/corrections/K1?as_of=2012-09-03"))
    stranger = site.client(site.token("stranger", "ZETA"))
    assert not any(link(stranger.get(each), "Corrected") for each in ("/series", "/sessions"))


@on_sqlite
def test_a_corrections_id_is_a_link_wherever_it_is_named(site, regulator):
    id = "K 2, (b)"
    site.ingest(
        correction(
            "2012-09-19", record("charge", id="F1", date="2012-09-18", account="GAMMA", amount=9, reason="x"), id
        )
    )
    for target in ("/changes", "/movements?account=GAMMA", "/grounds?account=GAMMA&kind=other&from=2012-09-19"):
        assert f"Correction {id}" in words(regulator.get(link(regulator.get(target), id))), target
    assert link(regulator.get("/obligations/BR-9.12:1:B"), "K1") == "/corrections/K1"


def test_a_penalty_refunded_on_its_own_day_has_both_rows_and_a_why(site, regulator):
    fine = record("charge", id="LATE", date="2012-09-19", account="ALFA", amount=70, reason="Late report")
    site.ingest(fine)
    site.ingest(
        record("correction", id="K2", date="2012-09-19", reason="In time", cancel={"type": "charge", "id": "LATE"})
    )
    page = regulator.get("/charges?account=ALFA")
    assert [row[2:4] for row in cells(page)] == [["Refund", "70.00"], ["Other charge", "−70.00"]]
    assert "ALFA is refunded 70.00" in words(regulator.get(link(page, "Why")))


@on_sqlite
def test_a_link_to_what_was_undone_says_so(site, regulator):
    position = site.ingest(collateral("SLIP", "ZETA")).position
    permanent = link(regulator.get("/accounts/ZETA"), "Permanent link")
    assert "undone" not in words(regulator.get(permanent))
    assert run(site.location, "undo", str(position), "--reason", "A slip").exit_code == 0
    assert f"the ingest at position {position}, which has been undone since" in words(regulator.get(permanent))
    assert "undone since" not in words(regulator.get("/accounts/ZETA?known_at=624"))
    for target in (link(regulator.get("/ingests"), str(position)), f"/history?known_at={position}"):
        newest = cells(regulator.get(target))[0]
        assert (newest[0], newest[-1]) == (str(position), "Undone")


def test_search_finds_any_record_and_a_reference_within_a_scope(site, regulator):
    book_every_kind(site.location)
    made = trade("P2", "2012-09-21", "USDRUBF", "DELTA", "BETA", 1, 31, reference="ORDER 7")
    site.ingest(made, record("spread", id="OIL", codes=["BR-9.12", "BR-12.12"], **{"from": "2012-09-21"}))
    site.ingest(correction("2012-09-21", made | {"reference": "ORDER 8"}, "K-REF"))
    for text, shown in {"FEE1": "−12.50", "C4": "200\u202f000.00", "OIL": "spread set", "A1": "amended"}.items():
        assert shown in "".join(cells(regulator.get("/search", params={"q": text}, follow_redirects=True))[0]), text
    delta, zeta = (site.client(site.token(each, each)) for each in ("DELTA", "ZETA"))
    for reference in ("ORDER 7", "ORDER 8"):
        assert regulator.get("/search", params={"q": reference}).text.count('href="/obligations/USDRUBF:P2:') == 2
        assert delta.get("/search", params={"q": reference}).headers["location"] == "/obligations/USDRUBF:P2:B"
    assert re.findall(r"PAID, of [\d-]+, for (\w+)", regulator.get("/search?q=PAID").text) == ["DELTA", "ALFA"]
    for text in ("ORDER 7", "FEE1", "PAID"):
        assert "Nothing matches" in zeta.get("/search", params={"q": text}).text


@on_sqlite
def test_the_list_of_ingests_reads_no_more_than_its_page(site, regulator, monkeypatch):
    with Ledger.open(site.location) as ledger:
        for number in range(100):
            ledger.ingest([collateral(f"N{number}", "ALFA")], by="clerk")
    live.book_requests(site.store, [live.Request([collateral("POSTED", "ALFA")], "gateway")])
    read, at = [], reading.at
    monkeypatch.setattr(reading, "at", lambda db, positions: at(db, read.extend(asked := list(positions)) or asked))
    rows = cells(regulator.get("/ingests"))
    assert (len(rows), rows[0][2], rows[1][2]) == (50, "gateway checked by its token", "clerk claimed, not checked")
    assert 50 < len(read) < 75
