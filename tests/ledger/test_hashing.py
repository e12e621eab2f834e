"""A large ingest is hashed by a second process. Here a small one is, so that `verify` can hash it again in this one."""

import sys

import pytest

from clearbook import StorageError
from clearbook.infrastructure.integrity import hashing
from clearbook.infrastructure.log import journal
from tests.support.markets import market


@pytest.fixture
def answers(monkeypatch):
    """The second process, once for each time that it answers."""
    seen, store_answer = [], hashing.TreeWriter._store_answer
    for module, name, value in (
        (hashing, "_START_AFTER", 20),
        (hashing, "_HAND_OVER_AFTER", 40),
        (hashing, "_BATCH", 70),
        (journal, "_CHUNK", 16),
    ):
        monkeypatch.setattr(module, name, value)
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    monkeypatch.setattr(
        hashing.TreeWriter, "_store_answer", lambda tree: (seen.append(tree._process), store_answer(tree))
    )
    return seen


def test_the_second_process_grows_the_same_tree_and_ends_with_the_ingest(ledger, answers):
    assert ledger.ingest(market(1)).position == ledger.verify() > 256
    assert (len(answers) > 3, answers[0].poll() is not None) == (True, True)


def test_if_it_cannot_start_the_ingest_hashes_by_itself(ledger, answers, monkeypatch, tmp_path):
    (tmp_path / "python").write_text("#!/bin/sh\nexit 1\n")
    (tmp_path / "python").chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    assert (ledger.ingest(market(1)).position, answers) == (ledger.verify(), [])


def test_if_it_is_killed_nothing_is_booked(ledger, answers, monkeypatch):
    before, exchange = ledger.ingest([]).position, hashing.TreeWriter._exchange
    monkeypatch.setattr(
        hashing.TreeWriter, "_exchange", lambda tree, rows: (tree._process.kill(), exchange(tree, rows))
    )
    with pytest.raises(StorageError, match="repeat the command"):
        ledger.ingest(market(1))
    assert ledger.verify() == before
