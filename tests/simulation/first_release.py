"""The release that stored format 1, taken from git's history and run in a process of its own."""

import io
import json
import os
import subprocess
import sys
import tarfile
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from clearbook import Problem, Refused
from clearbook.receipt import Notice, Receipt

COMMIT = "446af21"
ROOT = Path(__file__).parents[2]
SERVER = """
import json, sys
from dataclasses import asdict
import clearbook

assert not hasattr(clearbook.Ledger, "undo"), f"{clearbook.__file__} is not the first release"
for line in sys.stdin:
    location, records = json.loads(line)
    with clearbook.Ledger.open(location) as ledger:
        try:
            answer = asdict(ledger.ingest(records))
        except clearbook.Refused as refused:
            answer = {"errors": [asdict(error) for error in refused.errors]}
    print(json.dumps(answer), flush=True)
"""


class NoHistory(Exception):
    """This copy of the project lacks the first release's commit."""


class FirstRelease:
    def __init__(self, process):
        self.process = process

    def ingest(self, location, records):
        print(json.dumps([location, records]), file=self.process.stdin, flush=True)
        answer = json.loads(self.process.stdout.readline())
        if "errors" in answer:
            raise Refused([Problem(**error) for error in answer["errors"]])
        answer["warnings"] = [Notice(**warning) for warning in answer["warnings"]]
        return Receipt(**answer, booked=answer["accepted"] > 0)


def source():
    """The first release's source, as a tar file."""
    command = ["git", "-C", ROOT, "archive", COMMIT, "clearbook", "domain", "projections", "infrastructure"]
    try:
        return subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        raise NoHistory(f"git cannot find commit {COMMIT} here, so no market can be begun in format 1") from None


@contextmanager
def first_release():
    with TemporaryDirectory(prefix="clearbook-") as folder, tarfile.open(fileobj=io.BytesIO(source())) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        environment = os.environ | {"PYTHONPATH": folder}
        with subprocess.Popen([sys.executable, "-c", SERVER], cwd=folder, env=environment, **pipes) as process:
            yield FirstRelease(process)
