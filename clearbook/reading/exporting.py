"""The events and every report, from one consistent state, as Parquet with a manifest."""

from operator import itemgetter
from pathlib import Path

from clearbook.domain.records.fields import END
from clearbook.infrastructure.integrity.checkpoints import PrivateKey
from clearbook.infrastructure.output.parquet import Partitioning, write_parquet
from clearbook.infrastructure.progress import Progress
from clearbook.projections.reports.base import Query
from clearbook.projections.views.view import View
from clearbook.reading import manifest, queries
from clearbook.reading.folders import draft_in
from clearbook.reading.manifest import Manifest
from clearbook.reading.tables import BOOK_TABLES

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
    with draft_in(folder, "exports", last=manifest.NAME) as draft:
        for done, (name, table) in enumerate(tables.items()):
            progress(f"Writing {name}", done, len(tables))
            write_parquet(draft / name, table.columns, table.rows(view, query), _partitioning(name, [*table.columns]))
        whole = query.since is None and view.as_of == END and accounts is None
        return manifest.write(draft, view, asked, whole, key)


def _partitioning(name: str, columns: list[str]) -> Partitioning | None:
    """Divides a table by what it is sorted on first, so that only one file is open at a time."""
    if name in _BY_MONTH:
        day = itemgetter(columns.index("date"))
        return Partitioning("month", lambda row: day(row).isoformat()[:7])
    return Partitioning("series", itemgetter(columns.index("code"))) if name in _BY_SERIES else None
