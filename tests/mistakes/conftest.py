import pytest


@pytest.fixture
def ledger(ledger):
    """Whatever a rule's test books, a verification must be able to recompute."""
    ledger.ingest([])
    yield ledger
    ledger.verify()
