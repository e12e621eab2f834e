"""A temporary folder with no room is named, whichever step meets it."""

import gzip
import resource
import subprocess
import sys

import pytest

from tests.files.support import TRADES, run, workbook

ROWS = [f"{id},2013-03-04T11:00:00,TATN-6.13,A,B,1,20000" for id in range(1500)]
TABLE = "\n".join([TRADES.splitlines()[0], *ROWS])
# The thresholds are lowered so that a small file reaches the disk.
COMMAND = """
from clearbook.infrastructure import spool
from clearbook.projections.reports import sorting
from clearbook.cli import cli
spool._IN_MEMORY = sorting._ROWS_IN_MEMORY = 1400
cli()
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("room")
    (folder / "listing.csv").write_text("code,first_trading_day\nTATN-6.13,2012-12-17\n")
    (folder / "t.csv").write_text(TABLE)
    (folder / "t.gz").write_bytes(gzip.compress(TABLE.encode()))
    (folder / "t.xlsx").write_bytes(workbook(trades=[line.split(",") for line in TABLE.splitlines()]))
    assert run("ingest", f"{folder}/listing.csv", f"{folder}/t.csv", "--db", f"{folder}/clearbook.db").exit_code == 0
    (folder / "scratch").mkdir()
    return folder


@pytest.mark.parametrize(
    "words",
    [
        "ingest -",
        "ingest t.gz",
        "ingest t.xlsx",
        "ingest t.csv",
        "ingest listing.csv --dry-run --db new.db",
        "trades --sort price",
        "trades --output out.xlsx",
    ],
)
def test_it_is_exit_3_with_one_line(folder, words, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(folder / "scratch"))
    monkeypatch.delenv("CLEARBOOK_DB", raising=False)
    done = subprocess.run(
        [sys.executable, "-B", "-c", COMMAND, *words.split()],
        cwd=folder,
        input=TABLE,
        text=True,
        capture_output=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2**15, 2**15)),
    )
    assert done.returncode == 3, done.stderr
    assert done.stderr.splitlines()[-1].startswith(f"clearbook: cannot write to the temporary folder {folder}/scratch")
    assert "Traceback" not in done.stderr
    assert list((folder / "scratch").iterdir()) == []
