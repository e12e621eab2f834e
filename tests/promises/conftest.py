import sqlite3
from contextlib import closing
from pathlib import Path

import psycopg
import pytest

from clearbook.domain.catalogue import FORMAT
from clearbook.infrastructure.stores import is_postgres


@pytest.fixture(params=range(1, FORMAT + 1), ids="format-{}".format)
def frozen(request, location):
    """Puts the ledger at `location`, table for table as its release stored it."""
    folder = Path(__file__).parent / f"format-{request.param}"
    if is_postgres(location):
        with psycopg.connect(location) as db:
            db.execute((folder / "postgres.sql").read_text("utf-8"))
    else:
        with closing(sqlite3.connect(location)) as db:
            db.executescript((folder / "sqlite.sql").read_text("utf-8"))
    return folder
