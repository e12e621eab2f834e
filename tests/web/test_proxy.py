"""The server behind a real nginx: with its defaults, and with the configuration in examples/."""

import os
import shutil
import socket
import ssl
import subprocess
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import httpx
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from clearbook.infrastructure.stores.base import Unavailable
from clearbook.web import downloads
from tests.support.postgres import free_port
from tests.web.site import EXAMPLES, events_until, run, wait_until

NGINX = shutil.which("nginx", path=f"{os.environ.get('PATH', '')}:/usr/sbin")
pytestmark = pytest.mark.skipif(not NGINX, reason="nginx is not installed")


@contextmanager
def nginx(folder, port, server):
    temporary = (f"{each}_temp_path {folder};" for each in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/pid; events {{}}\n"
        f"http {{ access_log off; {' '.join(temporary)}\n{server}\n}}"
    )

    def listening():
        assert process.poll() is None, (folder / "errors").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen([NGINX, "-p", folder, "-c", "nginx.conf", "-e", folder / "errors"]) as process:
        try:
            wait_until(listening)
            yield
        finally:
            process.terminate()


def certify(folder):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=books.example.com")
    draft = x509.CertificateBuilder(name, name, key.public_key(), 1, now - timedelta(1), now + timedelta(1))
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    (folder / "both.pem").write_bytes(secret + draft.sign(key, hashes.SHA256()).public_bytes(pem))
    return folder / "both.pem"


def trusting(certificate):
    context = ssl.create_default_context(cafile=certificate)
    context.check_hostname = False
    return context


@pytest.fixture
def behind_defaults(still_site, tmp_path):
    port = free_port()
    with (
        nginx(tmp_path, port, f"server {{ listen 127.0.0.1:{port}; location / {{ proxy_pass {still_site.url}; }} }}"),
        httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=30) as client,
    ):
        yield client


@pytest.fixture
def behind_example(still_site, tmp_path):
    port, certificate, server = free_port(), certify(tmp_path), (EXAMPLES / "nginx.conf").read_text()
    for theirs, ours in {
        "listen 443": f"listen 127.0.0.1:{port}",
        "http://127.0.0.1:8000": still_site.url,
        "/etc/ssl/books.example.com.pem": certificate,
        "/etc/ssl/private/books.example.com.key": certificate,
    }.items():
        assert theirs in server
        server = server.replace(theirs, str(ours))
    with (
        nginx(tmp_path, port, server),
        httpx.Client(
            base_url=f"https://127.0.0.1:{port}", verify=trusting(certificate), trust_env=False, timeout=30
        ) as client,
    ):
        yield client


@pytest.fixture(params=["behind_defaults", "behind_example"])
def proxied(request, still_site):
    client = request.getfixturevalue(request.param)
    client.headers["Authorization"] = f"Bearer {still_site.token(request.node.name[-60:])}"
    return client


def test_downloads_and_the_feed_come_through_whole(proxied, still_site, monkeypatch):
    monkeypatch.setattr(downloads, "_ROWS_AT_ONCE", 20)
    assert proxied.get("/margin.csv").text == run(still_site.location, "margin", "--format=csv").stdout
    with proxied.stream("GET", "/api/v1/feed?after=3") as response:
        assert len(events_until(response.iter_lines(), 5)) == 2


def test_a_download_that_loses_the_ledger_does_not_pass_for_whole(proxied, still_site, monkeypatch):
    read_page = downloads.read_page

    def read_once(report, view, query, _):
        if query.after:
            raise Unavailable("the ledger went away")
        return read_page(report, view, query, 5)

    monkeypatch.setattr(downloads, "read_page", read_once)
    with pytest.raises((httpx.RemoteProtocolError, httpx.HTTPStatusError)):
        proxied.get("/margin.csv").raise_for_status()
    wait_until(lambda: "the ledger went away" in still_site.logged()[-1].get("trouble", ""))


def test_a_file_that_breaks_off_while_it_is_sent_falls_short_of_its_length(behind_defaults, still_site, monkeypatch):
    secret, streamed = still_site.token("cut off"), downloads._streamed

    async def revoked_after_a_part(request, chunks):
        async for chunk in streamed(request, chunks):
            yield chunk
            still_site.tokens.revoke("cut off", datetime.now(UTC))

    monkeypatch.setattr(downloads, "_BYTES_AT_ONCE", 100)
    monkeypatch.setattr(downloads, "_streamed", revoked_after_a_part)
    with pytest.raises(httpx.RemoteProtocolError):
        behind_defaults.get("/margin.csv", headers={"Authorization": f"Bearer {secret}"})
    wait_until(lambda: "broke off" in still_site.logged()[-1].get("trouble", ""))
    assert still_site.logged()[-1]["trouble"] == "the download broke off after 100 bytes: the token is revoked"


def test_the_example_makes_the_cookie_secure_and_turns_http_1_0_away(behind_example, still_site, tmp_path):
    signed_in = behind_example.post("/sign-in", data={"token": still_site.token("browser")})
    assert "Secure" in signed_in.headers["set-cookie"]
    connection = socket.create_connection(("127.0.0.1", behind_example.base_url.port))
    with trusting(tmp_path / "both.pem").wrap_socket(connection) as old_client:
        old_client.sendall(b"GET /healthz HTTP/1.0\r\n\r\n")
        assert old_client.recv(12) == b"HTTP/1.1 505"
