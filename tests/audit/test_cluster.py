"""Verification on a local Dask cluster."""

import os
import signal
from contextlib import closing
from functools import partial
from pathlib import Path

import pytest
from distributed import LocalCluster

from clearbook.audit.cluster import cluster
from clearbook.audit.verification import verify
from clearbook.infrastructure.progress import no_progress
from clearbook.infrastructure.stores import open_store
from tests.operations.processes import CLEARBOOK, invoke, output, run
from tests.support.books import MARKET_FILES
from tests.support.tampering import tamper


@pytest.fixture(scope="module")
def scheduler():
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as local:
        yield local.scheduler_address


def test_workers_find_what_one_process_finds(books, scheduler):
    assert output("verify", "--db", books, "--scheduler", scheduler) == output("verify", "--db", books)
    tamper(books, "margin", "UPDATE margin SET amount = '1.00' WHERE account = 'BETA'")
    alone, spread = (invoke("verify", "--db", books, *options) for options in ((), ("--scheduler", scheduler)))
    assert (spread.exit_code, spread.stderr) == (1, alone.stderr)


def test_a_worker_killed_in_mid_run_changes_nothing(books, ledger, scheduler, tmp_path):
    def die_once(check, grave, db, *arguments):
        if arguments == ("ROSN-9.12", 0) and not os.path.exists(grave):
            Path(grave).touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return check(db, *arguments)

    class Unlucky:
        def run(self, check, arguments):
            return workers.run(partial(die_once, check, str(tmp_path / "grave")), arguments)

    with cluster(books, None, scheduler) as workers, closing(open_store(books)) as store:
        assert verify(store, None, no_progress, Unlucky()) == ledger.verify()
    assert (tmp_path / "grave").exists()


def test_the_command_starts_its_own_workers(tmp_path):
    output("ingest", "--db", tmp_path / "clearbook.db", *MARKET_FILES)
    done = run(*CLEARBOOK, "verify", "--workers", "2", cwd=tmp_path)
    assert (done.returncode, done.stdout.split()[0], done.stderr) == (0, "Verified", "")


def test_without_dask_one_line_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr("clearbook.cli.audit.find_spec", lambda name: None)
    done = invoke("verify", "--workers", "2")
    assert (done.exit_code, done.stderr.count("\n"), "pip install" in done.stderr) == (2, 1, True)
