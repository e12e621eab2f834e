from contextlib import closing

import pytest

from clearbook.infrastructure.stores import open_store
from tests.support.books import CORRECTION_FILE, MARKET_FILES


@pytest.fixture
def store(location):
    with closing(open_store(location)) as opened:
        yield opened


@pytest.fixture
def example(ledger, location):
    """The example market with its correction, as `--db` takes it."""
    ledger.ingest_files(*MARKET_FILES)
    ledger.ingest_files(CORRECTION_FILE)
    return location
