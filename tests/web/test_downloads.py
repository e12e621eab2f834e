import io
import tempfile
from urllib.parse import unquote

import httpx
import openpyxl
import pytest

from clearbook.web import downloads
from tests.web.site import run, wait_until


@pytest.fixture(scope="module")
def client(still_site):
    return still_site.client(still_site.token("downloader"))


def cells(file):
    return list(openpyxl.load_workbook(file).active.values)


def test_a_download_is_the_command_lines_however_many_parts_it_has(site, regulator, monkeypatch, tmp_path):
    monkeypatch.setattr(downloads, "_ROWS_AT_ONCE", 20)
    for name in ("margin", "charges", "obligations"):
        assert regulator.get(f"/{name}.csv").text == run(site.location, name, "--format=csv").stdout
    for sort in ("-amount", "-date"):
        printed = run(site.location, "margin", "--format=csv", f"--sort={sort}").stdout
        assert regulator.get(f"/margin.csv?sort={sort}").text == printed
    run(site.location, "margin", "--output", str(tmp_path / "margin.xlsx"))
    assert cells(io.BytesIO(regulator.get("/margin.xlsx").content)) == cells(tmp_path / "margin.xlsx")


@pytest.mark.parametrize(
    ("target", "name"),
    [
        ("/charges.csv?restated=false", "charges.csv"),
        ("/charges.xlsx?account=ALFA&from=2012-09-01&restated=1", "charges_ALFA_from-2012-09-01_restated.xlsx"),
        ("/positions.csv?code=BR-9.12&known_at=400", "positions_BR-9.12_known-at-400.csv"),
        ('/balances.csv?account=../a"b;c', "balances_..-a-b-c.csv"),
        ("/balances.csv?account=ООО «Ромашка»", "balances_ООО-Ромашка-.csv"),
        ("/obligations/BR-9.12:1:B.xlsx", "obligation_BR-9.12-1-B.xlsx"),
    ],
)
def test_a_download_is_named_by_its_filter(client, target, name):
    header = client.get(target).raise_for_status().headers["content-disposition"]
    assert header.isascii()
    assert unquote(header.replace("UTF-8''", '"')).rstrip('"').rpartition('"')[2] == name


@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_a_download_cut_short_by_a_revocation_does_not_pass_for_whole(still_site, monkeypatch, format):
    client, read_page = still_site.client(still_site.token("leaver")), downloads.read_page

    def read_then_revoke(report, view, query, _):
        run(still_site.location, "token", "revoke", "leaver")
        return read_page(report, view, query, 5)

    monkeypatch.setattr(downloads, "read_page", read_then_revoke)
    with pytest.raises(httpx.RemoteProtocolError if format == "csv" else httpx.HTTPStatusError):
        client.get(f"/margin.{format}").raise_for_status()
    wait_until(lambda: still_site.logged()[-1].get("trouble", "").endswith("the token is revoked"))


def test_a_download_that_its_client_leaves_is_logged_and_stops(still_site, client, monkeypatch):
    read_page = downloads.read_page

    def without_end(report, view, query, limit):
        return read_page(report, view, type(query)(), 100)

    monkeypatch.setattr(downloads, "read_page", without_end)
    with client.stream("GET", "/history.csv") as response:
        next(response.iter_bytes())
    wait_until(lambda: still_site.logged()[-1].get("trouble", "").endswith("bytes: the connection was closed"))
    with pytest.raises(httpx.ReadTimeout):
        client.get("/history.xlsx", timeout=0.2)
    wait_until(lambda: not still_site.server.streams.open.total())
    wait_until(lambda: still_site.logged()[-1]["status"] == 499)


def test_a_file_for_which_there_is_no_room_is_refused(still_site, client, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    assert client.get("/charges.xlsx").status_code == 503
    assert "temporary folder" in still_site.logged()[-1]["trouble"]
