"""The roles are those of docs/tasks/operations.md, made by its own SQL."""

import re
import subprocess
from pathlib import Path

import psycopg
import pytest

from clearbook import Ledger
from clearbook.projections.reports import REPORTS
from tests.operations.processes import CLEARBOOK, events, invoke, obey_file_modes, output, run
from tests.operations.story import DELIVERY, day, tell, written
from tests.support.tampering import tamper

MANUAL = Path(__file__).parents[2] / "docs" / "tasks/operations.md"


def sql_blocks():
    return re.findall(r"```sql\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture(scope="module")
def url_of(postgres):
    set_up, roles = sql_blocks()
    for statement in set_up.split(";")[:-1]:
        postgres.execute(statement)

    def url_of(role):
        postgres.execute(f"ALTER ROLE {role} PASSWORD '{postgres.password}'")
        return postgres.url("books", role)

    with Ledger.open(url_of("clearbook")) as ledger:
        ledger.ingest([])
    with psycopg.connect(postgres.url("books")) as superuser:
        superuser.execute(roles)
    with Ledger.open(url_of("clerk")) as ledger:
        tell(ledger)
    return url_of


def test_an_auditor_reads_feeds_verifies_and_backs_up_even_after_a_rebuild(url_of, tmp_path):
    tamper(url_of("clearbook"), "margin", "DROP TABLE margin")
    output("rebuild", "--db", url_of("clearbook"))
    for command in (*REPORTS, "feed", "verify"):
        assert output(command, "--db", url_of("auditor")) == output(command, "--db", url_of("clerk"))
    output("copy", url_of("auditor"), tmp_path / "backup.db")
    assert events(tmp_path / "backup.db") == events(url_of("auditor"))


def test_a_clerk_can_undo_once_a_rebuild_has_added_the_table_of_voids(url_of):
    tamper(url_of("clearbook"), "voids", "DROP TABLE voids")
    output("rebuild", "--db", url_of("clearbook"))
    with Ledger.open(url_of("clerk")) as ledger:
        slip = ledger.ingest([{"type": "account", "id": "SLIP"}])
        assert ledger.undo(slip.position, "a slip").booked


def test_an_auditor_cannot_book(url_of, tmp_path):
    result = invoke("ingest", "--db", url_of("auditor"), written(tmp_path / "day.jsonl", day(1)))
    assert (result.exit_code, "permission denied" in result.stderr) == (3, True)


def test_a_clerk_cannot_lift_the_logs_protection(url_of):
    with pytest.raises(Exception, match="must be owner"):
        tamper(url_of("clerk"), "stored_events", "DELETE FROM stored_events")


def test_only_the_owner_makes_tokens(postgres, url_of):
    def forge():
        with psycopg.connect(url_of("clerk")) as clerk, pytest.raises(psycopg.errors.InsufficientPrivilege):
            clerk.execute("INSERT INTO clearbook_tokens VALUES ('hash', 'forged', 'null', 1, 0, 0)")

    def refused_to_the_clerk():
        done = invoke("token", "create", "forged", "--db", url_of("clerk"))
        return done.exit_code == 3 and "permission denied" in done.stderr

    with psycopg.connect(postgres.url("books"), autocommit=True) as superuser:
        # The first release's manual gave this, and a clerk may have a schema of its own.
        superuser.execute("ALTER DEFAULT PRIVILEGES FOR ROLE clearbook GRANT INSERT ON TABLES TO clerk")
        superuser.execute("CREATE SCHEMA AUTHORIZATION clerk")
        assert refused_to_the_clerk()
        output("token", "create", "desk", "--db", url_of("clearbook"))
        assert refused_to_the_clerk()
        forge()
        # The manual's grants hold when they are given after the first token, or over those of the first release.
        superuser.execute("GRANT INSERT ON clearbook_tokens TO clerk")
        superuser.execute(re.sub(r"CREATE ROLE .*", "", sql_blocks()[1]))
        forge()
    assert "desk" in output("token", "list", "--db", url_of("auditor"))


def test_pg_dump_makes_a_backup_too(postgres, url_of, postgres_url):
    dump = subprocess.check_output([postgres.programs / "pg_dump", "--format=custom", url_of("auditor")])
    restore = [postgres.programs / "pg_restore", "--single-transaction", "--no-owner", "--no-acl", "-d", postgres_url]
    subprocess.run(restore, input=dump, check=True)
    assert events(postgres_url) == events(url_of("auditor"))
    output("verify", "--db", postgres_url)


def test_a_user_who_may_only_read_a_file_feeds_and_verifies_but_cannot_book(tmp_path):
    (folder := tmp_path / "archive").mkdir()
    head = Ledger.open(path := folder / "books.db").ingest(DELIVERY).position
    path.chmod(0o444)
    folder.chmod(0o555)
    commands = ["feed"], ["verify"], ["ingest", written(tmp_path / "day.jsonl", day(1))]
    feed, verify, ingest = (run(*CLEARBOOK, *each, "--db", path, preexec_fn=obey_file_modes) for each in commands)
    folder.chmod(0o755)
    assert (feed.stdout.count("\n"), verify.returncode, ingest.returncode) == (head, 0, 3)
    assert "the right to write both the file and its folder" in ingest.stderr
