"""A ledger, with its tokens, lives in one PostgreSQL schema, whatever else is on the search path."""

from contextlib import closing
from datetime import UTC, datetime
from urllib.parse import quote

import psycopg
import pytest

from clearbook.infrastructure.stores import open_store
from clearbook.infrastructure.tokens import Tokens
from tests.operations.processes import events, invoke, output
from tests.operations.story import DELIVERY, day, written


@pytest.fixture
def sql(postgres_url):
    with psycopg.connect(postgres_url, autocommit=True) as connection:
        connection.execute("CREATE SCHEMA staging")
        yield connection.execute


@pytest.fixture
def on(postgres_url, sql):
    """Gives the URL of the database with a search path."""
    return lambda path: f"{postgres_url}?options={quote(f'-csearch_path={path}')}"


@pytest.fixture
def live(postgres_url, tmp_path):
    output("ingest", "--db", postgres_url, written(tmp_path / "live.jsonl", DELIVERY))
    return postgres_url


@pytest.fixture
def file(tmp_path):
    return written(tmp_path / "day.jsonl", day(1))


def schemas_in_use(sql):
    return {name for (name,) in sql("SELECT schemaname FROM pg_tables WHERE schemaname !~ '^(pg_|information_)'")}


def status(url, secret):
    with closing(open_store(url)) as store:
        token = Tokens(store).find(secret.strip())
    return token and token.status(datetime.now(UTC))


@pytest.mark.parametrize(
    ("path", "first"),
    [("staging,public", "staging"), ('"$user",STAGING,public', "staging"), ('"Mis,spelt",public', "Mis,spelt")],
)
def test_a_path_that_begins_elsewhere_reads_the_ledger_but_writes_nothing(live, on, sql, file, path, first):
    before = events(live)
    for command in (["ingest", file], ["rebuild"], ["token", "create", "desk"]):
        done = invoke(*command, "--db", on(path))
        assert (done.exit_code, f"the schema {first}, but the ledger is in public" in done.stderr) == (3, True)
    assert (events(on(path)), schemas_in_use(sql)) == (before, {"public"})


def test_no_ledger_is_made_in_the_second_schema_because_the_first_is_missing(on, sql, file):
    done = invoke("ingest", file, "--db", on("absent,public"))
    assert (done.exit_code, "would be made in public" in done.stderr, schemas_in_use(sql)) == (3, True, set())


def test_two_ledgers_in_one_database_share_neither_events_nor_tokens(live, on, file):
    before, secret = events(live), output("token", "create", "desk", "--db", live)
    output("ingest", file, "--db", on("staging"))
    both = on("staging,public")
    assert status(both, secret) is None
    output("ingest", file, "--db", both)
    own = output("token", "create", "desk", "--db", both)
    assert (status(both, own), status(live, own), status(live, secret)) == ("active", None, "active")
    assert events(live) == before != events(both)


def test_a_roles_own_schema_is_passed_over_unless_it_is_named(live, on, sql, file):
    sql("CREATE SCHEMA postgres; DROP TABLE public.margin; CREATE TABLE staging.margin AS SELECT 1 AS kept")
    output("rebuild", "--db", on("$user,public,staging"))
    assert sql("SELECT * FROM staging.margin").fetchall() == [(1,)]
    sql("DROP TABLE staging.margin")
    for command in (["ingest", file], ["token", "create", "desk"], ["verify"]):
        output(*command, "--db", live)
    assert schemas_in_use(sql) == {"public"}
    assert invoke("ingest", file, "--db", on("postgres,public")).exit_code == 3


def test_a_ledger_in_the_roles_own_schema_stays_there(postgres_url, sql, file):
    sql("CREATE SCHEMA postgres")
    for command in (["ingest", file], ["ingest", file], ["token", "create", "desk"]):
        output(*command, "--db", postgres_url)
    assert schemas_in_use(sql) == {"postgres"}


def test_a_token_that_the_first_release_left_in_another_schema_works_until_it_is_revoked(live, sql):
    secret = output("token", "create", "desk", "--db", live)
    sql("CREATE SCHEMA postgres; ALTER TABLE clearbook_tokens SET SCHEMA postgres")
    assert status(live, secret) == "active"
    output("token", "revoke", "desk", "--db", live)
    assert status(live, secret) == "revoked"
