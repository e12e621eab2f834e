"""The events and every report, from one consistent state, as Parquet with a manifest."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from operator import itemgetter
from pathlib import Path

from clearbook.domain.records.fields import END
from clearbook.infrastructure.integrity.checkpoints import PrivateKey
from clearbook.infrastructure.output.parquet import Partitioning, write_parquet
from clearbook.infrastructure.progress import Progress
from clearbook.projections.reports.base import Query
from clearbook.projections.views.view import View
from clearbook.reading import manifest, queries
from clearbook.reading.manifest import Manifest
from clearbook.reading.tables import BOOK_TABLES
from clearbook.receipt import Problem, Refused

_UNFINISHED = ".unfinished"
_BY_MONTH = ("events", "margin", "charges", "exceptions", "movements", "daily_positions")
_BY_SERIES = ("obligations", "trades", "deliveries")


def export(view: View, folder: Path, query: Query, key: PrivateKey | None, progress: Progress) -> Manifest:
    """Writes into a missing or empty folder, which a failure leaves empty. Raises Refused if it holds anything."""
    accounts = queries.chosen_accounts(view, query)
    tables = {name: table for name, table in BOOK_TABLES.items() if accounts is None or table.of_accounts}
    asked = {
        "from": query.since and query.since.isoformat(),
        "as_of": None if view.as_of == END else view.as_of.isoformat(),
        "restated": view.restated,
        "accounts": accounts,
    }
    with _draft_in(folder) as draft:
        for done, (name, table) in enumerate(tables.items()):
            progress(f"Writing {name}", done, len(tables))
            write_parquet(draft / name, table.columns, table.rows(view, query), _partitioning(name, [*table.columns]))
        whole = query.since is None and view.as_of == END and accounts is None
        return manifest.write(draft, view, asked, whole, key)


@contextmanager
def _draft_in(folder: Path) -> Iterator[Path]:
    """A subfolder whose contents move up when the block ends well. One that a killed export left is cleared away."""
    folder.mkdir(parents=True, exist_ok=True)
    draft = folder / _UNFINISHED
    with ExitStack() as stack:
        if not _locked(folder, stack) or any(each != draft for each in folder.iterdir()):
            cause = f"{folder} is not empty, and two exports must not mix; empty it, or name another folder"
            raise Refused([Problem("conflict", None, 0, cause)])
        shutil.rmtree(draft, ignore_errors=True)
        stack.callback(shutil.rmtree, draft, ignore_errors=True)
        draft.mkdir()
        try:
            yield draft
        except (
            OSError
        ) as error:  # A failed write names no file, or one of the draft, which the user has never heard of.
            raise OSError(error.errno, error.strerror or str(error), str(folder)) from error
        for each in sorted(draft.iterdir(), key=lambda each: each.name == manifest.NAME):
            each.rename(folder / each.name)


def _locked(folder: Path, stack: ExitStack) -> bool:
    """False if another export is writing there. Some systems have no such locks, which is no reason to stop."""
    if sys.platform != "win32":
        import fcntl

        with suppress(OSError):
            stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                return False
    return True


def _partitioning(name: str, columns: list[str]) -> Partitioning | None:
    """Divides a table by what it is sorted on first, so that only one file is open at a time."""
    if name in _BY_MONTH:
        day = itemgetter(columns.index("date"))
        return Partitioning("month", lambda row: day(row).isoformat()[:7])
    return Partitioning("series", itemgetter(columns.index("code"))) if name in _BY_SERIES else None
