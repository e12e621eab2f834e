import json
from datetime import UTC, datetime, timedelta

import psycopg
import pytest

from clearbook.web import api
from clearbook.web.middleware import PUBLIC
from clearbook.web.pages import PAGES
from tests.web.site import Site, book_examples, run


def listed(location):
    return json.loads(run(location, "token", "list", "--format=json").stdout)


def test_a_token_is_printed_alone_kept_as_a_hash_and_revoked_at_once(site):
    log = run(site.location, "feed").stdout
    made = run(site.location, "token", "create", "auditor", "--account=BETA", "--account=ALFA", "--expires=2199-01-01")
    (secret,) = made.stdout.splitlines()
    client = site.client(secret)
    assert [row["account"] for row in client.get("/api/v1/balances").json()["rows"]] == ["ALFA", "BETA"]
    with site.store.token_store().reading() as db:
        assert secret[3:] not in str(db.rows("SELECT * FROM clearbook_tokens"))
    assert run(site.location, "token", "create", "auditor").exit_code == 1

    assert run(site.location, "token", "revoke", "auditor").exit_code == 0
    assert client.get("/api/v1/balances").status_code == 401
    assert run(site.location, "token", "create", "auditor").exit_code == 0
    assert client.get("/api/v1/balances").status_code == 401
    assert [(each["accounts"], each["status"]) for each in listed(site.location)] == [
        ("ALFA, BETA", "revoked"),
        (None, "active"),
    ]
    assert run(site.location, "feed").stdout == log


def test_tokens_do_not_wait_for_a_writer_and_do_not_disturb_the_audit(site, tmp_path):
    with site.store.writing():
        client = site.client(site.token("early"))
        assert client.get("/").status_code == 200
        site.token("brief")
        site.tokens.revoke("brief", datetime.now(UTC))
    copy = str(tmp_path / "copy.db")
    for command in (["rebuild"], ["verify"], ["copy", site.location, copy]):
        assert run(site.location, *command).exit_code == 0
    assert client.get("/").status_code == 200
    assert listed(copy) == []


def test_every_route_refuses_whoever_has_no_valid_token(still_site):
    past = datetime.now(UTC) - timedelta(seconds=1)
    expired = still_site.tokens.create("expired", None, past, past)
    paths = {route.path for router in (api.router, *PAGES) for route in router.routes} | {"/nowhere"}
    for secret in (None, "wrong", "cbk" + "0" * 64, expired):
        client = still_site.client(secret)
        for path in paths - {*PUBLIC}:
            response = client.get(path)
            assert (response.status_code, response.headers["www-authenticate"]) == (401, "Bearer"), path
    assert still_site.client().get("/healthz").json() == {"status": "ok"}


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["token", "create", "a\x1b[2J"], 2, "control"),
        (["token", "create", "a", "--account="], 2, "1 to 100 characters"),
        (["token", "create", "a", "--expires=2001-01-01"], 2, "has passed"),
        (["token", "create", "a", "--expires=31.01.2001"], 2, "has passed"),
        (["token", "create", "a", "--expires=soon"], 2, "neither a date nor a time"),
        (["token", "create", "typo", "--account=alfa"], 0, "no account 'alfa'"),
        (["token", "revoke", "nobody"], 1, "no token called 'nobody'"),
        (["serve", "--access-log=/no/such/folder/log"], 3, "check the path"),
    ],
)
def test_a_mistake_is_named(still_site, arguments, status, message):
    result = run(still_site.location, *arguments)
    assert (result.exit_code, message in result.stderr) == (status, True), result.stderr


def test_every_command_needs_a_ledger(location):
    for arguments in (["token", "create", "a"], ["token", "list"], ["token", "revoke", "a"], ["serve"]):
        result = run(location, *arguments)
        assert (result.exit_code, "there is no ledger" in result.stderr) == (3, True)


def test_a_role_that_may_only_read_serves_tokens_made_after_its_grant(postgres, postgres_url, tmp_path):
    book_examples(postgres_url)
    postgres.execute("""CREATE ROLE "Web reader" LOGIN PASSWORD 'reads'""")
    with psycopg.connect(postgres_url) as owner:
        owner.execute('GRANT SELECT ON ALL TABLES IN SCHEMA public TO "Web reader"')
    reader = postgres.url(postgres_url.rpartition("/")[2], "Web%20reader", "reads")
    with Site(postgres_url, tmp_path, served_as=reader) as site:
        assert site.client(site.token("regulator")).get("/").status_code == 200
    assert run(reader, "token", "create", "intruder").exit_code == 3
