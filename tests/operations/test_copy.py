import signal
from contextlib import closing

import pytest

from clearbook import Ledger
from clearbook.infrastructure.stores import open_store
from clearbook.projections.reports import REPORTS
from clearbook.upkeep.copying import copy_ledger
from tests.operations.notes import fill, notes
from tests.operations.processes import DOOMED, events, invoke, output, run
from tests.operations.story import DELIVERY, OTHERS, day, tell
from tests.support.tampering import tamper


@pytest.fixture
def original(tmp_path):
    tell(Ledger.open(tmp_path / "original.db"))
    return str(tmp_path / "original.db")


def answers(location):
    return [events(location), *(output(report, "--db", location, "--format", "json") for report in REPORTS)]


def test_there_and_back_keeps_every_answer_and_an_old_checkpoint(original, postgres_url, tmp_path):
    output("keygen", tmp_path / "house")
    (checkpoint := tmp_path / "checkpoint").write_text(
        output("checkpoint", "--db", original, "--key", tmp_path / "house.key")
    )
    back = tmp_path / "back.db"
    for source, target in ((original, postgres_url), (postgres_url, back)):
        assert f"position {len(events(source))}" in output("copy", source, target)
        assert answers(target) == answers(source)
        with Ledger.open(target) as ledger:
            ledger.ingest(day(2))
        output("verify", "--db", target, "--checkpoint", checkpoint, "--public-key", tmp_path / "house.pub")


def test_a_copy_of_a_live_ledger_is_of_one_moment(ledger, store, location, tmp_path):
    ledger.ingest(DELIVERY)
    before = answers(location)
    with closing(open_store(backup := tmp_path / "backup.db")) as target:
        copy_ledger(store, target, lambda table, _: table == "hash_tree" and ledger.ingest(OTHERS))
    assert answers(backup) == before != answers(location)
    output("verify", "--db", backup)


def test_the_log_of_a_copy_is_protected(original, location, store):
    output("copy", original, location)
    with pytest.raises(Exception, match="append-only"), store.writing() as db:
        db.rows("DELETE FROM stored_events")


def test_a_ledger_is_never_overwritten_even_by_itself(original, ledger, location):
    ledger.ingest(day(1))
    before = events(location)
    for source in (original, location):
        result = invoke("copy", source, location)
        assert (result.exit_code, "already holds a ledger" in result.stderr) == (1, True)
    assert events(location) == before


def test_a_table_in_the_way_is_named(original, location, store):
    fill(store, notes(1))
    result = invoke("copy", original, location)
    assert (result.exit_code, "already has a table called notes" in result.stderr) == (1, True)


def test_a_copy_that_is_killed_leaves_no_ledger_and_can_be_repeated(original, location):
    assert run(*DOOMED, "margin", "copy", original, location).returncode == -signal.SIGKILL
    assert "there is no ledger" in invoke("positions", "--db", location).stderr
    output("copy", original, location)
    assert events(location) == events(original)


def test_a_source_that_cannot_be_copied_is_named_and_makes_no_target(original, tmp_path):
    tamper(original, "margin", "DROP TABLE margin")
    for source, told in ((tmp_path / "absent.db", "there is no ledger"), (original, "lacks the table margin")):
        result = invoke("copy", source, tmp_path / "backup.db")
        assert (result.exit_code, told in result.stderr, str(source) in result.stderr) == (3, True, True)
    assert not (tmp_path / "backup.db").exists()
