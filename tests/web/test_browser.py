"""A regulator's visit, in a real browser."""

import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from clearbook.projections.reports import REPORTS
from tests.web.site import LONG_NAME, Site, book_crowd, book_members, collateral

PAGES = (
    *(f"/{name}" for name in REPORTS),
    "/",
    "/api",
    "/integrity",
    f"/accounts/{LONG_NAME}",
    "/members/NORTH",
    "/charges?group_by=member",
    "/series/ROSN-9.12",
    "/series/ROSN-3.13",
    "/obligations/ROSN-3.13:T149:B",
    "/corrections/K-77",
    "/grounds?account=GAMMA&code=ROSN-9.12&kind=failure_penalty&from=2012-09-17",
)
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("there is no chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture(scope="module")
def crowded_site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("crowd")
    book_crowd(location := str(folder / "books.db"), folder)
    book_members(location)
    with Site(location, folder) as served:
        served.secret = served.token("regulator")
        yield served


@pytest.fixture
def page(browser, crowded_site):
    """The test fails if the page's policy had to block anything."""
    with browser.new_context(base_url=crowded_site.url) as context:
        page, messages = context.new_page(), []
        page.on("console", lambda message: messages.append(message.text))
        expect.set_options(timeout=30_000)
        yield page
    assert [each for each in messages if "Content Security Policy" in each] == []


def sign_in(page, secret):
    page.get_by_label("Token").fill(secret)
    page.keyboard.press("Enter")


@pytest.fixture
def overview(page, crowded_site):
    """The first page, signed in. Each question below is answered within three clicks of it."""
    page.goto("/")
    sign_in(page, crowded_site.secret)
    expect(page.get_by_role("heading", name="Overview")).to_be_visible()
    return page


def click(page, name, role="link"):
    page.get_by_role(role, name=name, exact=True).first.click()


def row(page, text):
    return page.get_by_role("row").filter(has_text=text)


def test_what_did_this_correction_change_and_who_booked_it(overview):
    click(overview, "Corrections")
    expect(row(overview, "K-77")).to_contain_text("price 21480 → 21408")
    click(overview, "K-77")
    expect(overview.locator("tr.changed")).to_have_text("Price2148021408")
    expect(row(overview, "−144.00")).to_contain_text("MEMBER-015")
    expect(overview.locator(".facts")).to_contain_text("Two digits were swapped")
    expect(overview.locator(".facts")).to_contain_text("supervisor")


def test_why_was_this_fine_due(overview):
    row(overview, "Failure penalty").get_by_role("link", name="Why").click()
    for text in ("13.2", "Due from GAMMA", "Ready at stage 1", "5 at neither stage"):
        expect(overview.get_by_role("main")).to_contain_text(text)


def test_who_is_short_of_margin(overview):
    click(overview, "Who is short of margin")
    expect(overview.locator("tbody tr")).to_have_count(1)
    expect(row(overview, "MEMBER-217")).to_contain_text("6\u202f040.00")


def test_what_stood_at_five_past_two(overview):
    click(overview, "Positions")
    quantity = row(overview, "MEMBER-000").get_by_role("cell").nth(2)
    expect(quantity).to_have_text("4")
    overview.get_by_label("As of").fill("20.09.2012 14:05")
    click(overview, "Apply", "button")
    expect(quantity).to_have_text("2")


def test_how_did_this_members_balance_move(overview):
    overview.get_by_role("searchbox").fill("ЗЕРНОВАЯ")
    click(overview, "Search", "button")
    click(overview, "Its statement")
    expect(row(overview, "2012-09-20")).to_contain_text("49\u202f970.00")


def test_a_mistyped_account_does_not_read_as_no_fines(overview):
    click(overview, "Forfeits and penalties")
    overview.get_by_role("textbox", name="Account").fill("GAMA")
    click(overview, "Apply", "button")
    expect(overview.get_by_role("status")).to_contain_text("the nearest is GAMMA")


def test_one_form_keeps_all_that_was_typed_and_the_order(overview):
    click(overview, "Margin")
    click(overview, "Amount")
    for label, text in {"Under": "BROKER", "From": "2012-09-05", "To (as of)": "2012-09-07"}.items():
        overview.get_by_label(label, exact=True).fill(text)
    overview.get_by_label("Sum by").select_option("member")
    click(overview, "Apply", "button")
    expect(overview.locator("th[aria-sort=descending]")).to_have_text("Amount")
    assert all(each in overview.url for each in ("under=BROKER", "from=2012-09-05", "as_of=2012-09-07"))
    expect(overview.locator(".standing")).to_contain_text("Business day 2012-09-07 · As booked · Sealed")


def test_on_a_phone_the_menu_leads_to_a_member_and_on_to_its_clients_call(overview):
    overview.set_viewport_size({"width": 360, "height": 800})
    overview.get_by_text("Menu", exact=True).click()
    click(overview, "Concentration")
    click(overview, "NORTH")
    expect(overview.get_by_role("heading", level=1)).to_have_text("NORTH Northern Clearing Bank")
    expect(overview.get_by_role("region", name="Recent margin calls")).to_contain_text("Defaulted")
    click(overview, "BROKER")
    expect(overview.get_by_role("region", name="Its accounts").get_by_role("link")).to_have_text(
        ["BROKER", "DELTA", "ZETA"]
    )


def test_a_large_amount_stays_on_one_line_on_a_phone(overview, crowded_site):
    crowded_site.ingest(collateral("VAST", "VAST", "2012-09-20") | {"amount": "123456789012.34"})
    overview.set_viewport_size({"width": 360, "height": 800})
    lines = """each => { const all = document.createRange(); all.selectNodeContents(each);
        return [all.getClientRects().length, each.scrollWidth <= each.clientWidth]; }"""
    for target in ("/accounts/VAST", "/balances?account=VAST"):
        overview.goto(target)
        assert overview.get_by_text("789\u202f012.34").first.evaluate(lines) == [1, True], target


def test_an_account_named_like_a_folder_has_a_page_that_keeps_its_view(overview):
    click(overview, "Accounts")
    click(overview, "..")
    overview.get_by_label("Restated").check()
    click(overview, "Apply", "button")
    click(overview, "Permanent link")
    expect(overview.get_by_role("heading", level=1)).to_have_text("..")


def test_a_long_name_leaves_the_amounts_in_view(overview):
    for target in ("/charges", "/balances?sort=-account", "/statement?sort=-account", "/trades?sort=-buyer"):
        overview.goto(target)
        expect(row(overview, LONG_NAME).first.locator(".figure").last).to_be_in_viewport(ratio=1)


def test_a_regulator_follows_a_penalty_to_its_obligation_changes_the_date_and_downloads(page, crowded_site):
    page.goto("/charges?account=GAMMA")
    sign_in(page, "wrong")
    expect(page.get_by_role("alert")).to_contain_text("unknown, expired or revoked")
    sign_in(page, crowded_site.token("visitor"))

    page.get_by_role("row").filter(has_text="Failure penalty").get_by_role("link", name="Why").click()
    page.get_by_role("link", name="ROSN-9.12:12:S").click()
    penalty = page.locator("li:target")
    expect(penalty).to_be_in_viewport()
    for text in ("13.2", "3200.00", "−16\u202f000.00"):
        expect(penalty).to_contain_text(text)

    page.get_by_label("As of").fill("2012-09-14")
    page.get_by_role("button", name="Apply").click()
    expect(page.locator(".timeline li").last).to_contain_text("Delivery staged")
    assert "as_of=2012-09-14" in page.url

    page.get_by_role("link", name="Forfeits and penalties").click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Download CSV").click()
    assert download.value.suggested_filename == "charges_as-of-2012-09-14.csv"
    assert Path(download.value.path()).read_text().splitlines() == [
        "date,code,account,kind,clause,term,contracts,rate,amount,ground,reason",
        "2012-09-11,ROSN-12.12,ZETA,default_penalty,14,,12,,-5000.00,initial_margin,",
    ]

    assert page.evaluate("document.cookie") == ""
    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_label("Token")).to_be_visible()
    assert page.goto("/").status == 401


def test_the_keyboard_reaches_the_content_and_every_page_fits_a_phone_and_paper(page, crowded_site):
    page.goto("/")
    sign_in(page, crowded_site.token("traveller"))
    expect(page.get_by_role("heading", name="Overview")).to_be_visible()
    for key in ("Tab", "Enter", "Tab"):
        page.keyboard.press(key)
    expect(page.get_by_role("link", name="Who is short of margin")).to_be_focused()

    for target in PAGES:
        page.goto(target)
        for media, width in (("screen", 360), ("print", 688)):
            page.emulate_media(media=media)
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width, (target, media)
