"""The whole statement, as it is served and printed."""

import re
from io import BytesIO

from openpyxl import load_workbook

from clearbook import Ledger
from tests.web.test_browser import browser  # noqa: F401

ADDRESS = "/statement?account=ALFA&period=2012-09"


def test_a_member_gets_its_own_statement_and_no_other(site, regulator, tmp_path):
    member = site.client(site.token("member", "ALFA"))
    with Ledger.open(site.location) as ledger:
        ledger.write_statements(tmp_path / "a.html", account="ALFA", period="2012-09")
    assert member.get(ADDRESS).content == regulator.get(ADDRESS).content == (tmp_path / "a.html").read_bytes()
    workbook = member.get(f"{ADDRESS}&format=xlsx")
    assert 'filename="statement_ALFA_period-2012-09.xlsx"' in workbook.headers["content-disposition"]
    assert list(load_workbook(BytesIO(workbook.content))["Balance"].values)[-1] == ("Closing balance", 190564.5)
    assert [member.get(ADDRESS.replace("ALFA", each)).status_code for each in ("BETA", "NOBODY")] == [404, 404]
    assert [member.get(f"{ADDRESS}&format={each}").status_code for each in ("pdf", "html&account=BETA")] == [400, 400]
    assert 'aria-label="Filters"' in member.get(f"{ADDRESS}&sort=date").text


def test_it_keeps_its_style_and_fits_a4_and_a_phone(browser, still_site):  # noqa: F811
    headers = {"Authorization": f"Bearer {still_site.token('printer')}"}
    with browser.new_context(base_url=still_site.url, extra_http_headers=headers) as context:
        page = context.new_page()
        page.goto(ADDRESS.replace("ALFA", "GAMMA"))
        assert page.locator("td.n").first.evaluate("cell => getComputedStyle(cell).textAlign") == "right"
        for media, width in (("screen", 360), ("print", 688)):  # 182 mm is what the margins leave of A4.
            page.emulate_media(media=media)
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        size = re.search(rb"/MediaBox \[0 0 (\S+) (\S+)\]", page.pdf(prefer_css_page_size=True))
        assert [round(float(each)) for each in size.groups()] == [595, 842]
