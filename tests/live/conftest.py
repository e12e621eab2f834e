import re
import subprocess
from contextlib import ExitStack, contextmanager

import httpx
import pytest

from tests.operations.processes import CLEARBOOK, output
from tests.support.books import listing

ROSN = "ROSN-6.13"


@contextmanager
def serving(location, log, *options):
    """A real server, and its address."""
    command = (*CLEARBOOK, "serve", "--db", location, "--access-log", str(log), *options)
    with subprocess.Popen(command, stderr=subprocess.PIPE, encoding="utf-8") as process:
        try:
            address = next(found for line in process.stderr if (found := re.search(r"http://[0-9.:]+", line)))
            yield process, address[0]
        finally:
            process.kill()


@pytest.fixture
def secret(ledger, location):
    ledger.ingest([listing(ROSN, initial_margin=100)])
    return output("token", "create", "orders", "--write", "--db", location).strip()


@pytest.fixture
def server(secret, location, tmp_path):
    with serving(location, tmp_path / "access.log", "--write", "--port", "0") as served:
        yield served


@pytest.fixture
def client_of():
    with ExitStack() as stack:
        yield lambda address, secret: stack.enter_context(
            httpx.Client(
                base_url=address,
                headers={"Authorization": f"Bearer {secret}"},
                timeout=60,
                verify=False,
                trust_env=False,
            )
        )


@pytest.fixture
def client(server, secret, client_of):
    return client_of(server[1], secret)
