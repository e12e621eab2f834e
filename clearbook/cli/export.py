"""`clearbook export`."""

from datetime import date, datetime
from pathlib import Path

import click

from clearbook.cli.common import REFUSED, fail, progress_bar, say, view_options, with_store
from clearbook.infrastructure.stores.base import Store
from clearbook.reading import queries


@click.command
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@view_options
@with_store
def export(store: Store, folder: Path, as_of: date | None, known_at: int | datetime | None, restated: bool) -> None:
    """Write the events and every report as Parquet, into a new or empty folder.

    \b
    Example:
      clearbook export warehouse --as-of 2012-09-14
    """
    from clearbook.reading import exporting  # pyarrow is slow to import

    if folder.exists() and any(folder.iterdir()):
        fail(REFUSED, f"{folder} is not empty, and two exports must not mix; empty it, or name another folder")
    with queries.viewing(store, as_of, known_at, restated) as view, progress_bar() as progress:
        counts = exporting.export(view, folder, progress)
    say(f"Wrote {counts['events']:,} events and {len(counts) - 1} reports to {folder}.")
