"""`clearbook export` and `clearbook check-export`. Both import pyarrow late, because it is slow to load."""

from datetime import date, datetime
from pathlib import Path
from typing import Any

import click

from clearbook.audit.signing import read_key
from clearbook.cli.common import REFUSED, fail, progress_bar, say, view_options, with_store
from clearbook.cli.reports import filter_options
from clearbook.infrastructure.integrity.checkpoints import PrivateKey, PublicKey
from clearbook.infrastructure.output import printable
from clearbook.infrastructure.stores.base import Store
from clearbook.projections.reports.base import Query
from clearbook.projections.reports.history import HISTORY
from clearbook.reading import periods, queries
from clearbook.receipt import Refused

_FOLDER = click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))


@click.command
@_FOLDER
@click.option("--key", type=Path, metavar="FILE", help="Sign the manifest with this private key.")
@filter_options("account", "under", "since")
@view_options
@with_store
def export(
    store: Store,
    folder: Path,
    key: Path | None,
    since: date | None,
    period: str | None,
    as_of: date | None,
    known_at: int | datetime | None,
    restated: bool,
    **filters: Any,
) -> None:
    """Write the events and every report as Parquet, with a manifest, into a new or empty folder.

    \b
    Example:
      clearbook export warehouse --period 2012-09
    """
    from clearbook.reading import exporting

    signer, (first, last) = read_key(key, PrivateKey) if key else None, periods.ends(period, since, as_of)
    try:
        with queries.viewing(store, last, known_at, restated) as view, progress_bar() as progress:
            rows = exporting.export(view, folder, query := Query.of(since=first, **filters), signer, progress).rows
            for hint in queries.hints(HISTORY, view, query):
                say(f"note: {hint}")
    except Refused as refused:
        fail(REFUSED, refused.errors[0].message)
    say(f"Wrote {rows['events']:,} events and {len(rows) - 1} reports to {folder}.")


@click.command("check-export")
@_FOLDER
@click.option("--public-key", type=Path, metavar="FILE", help="Require the manifest to be signed by this key.")
def check_export(folder: Path, public_key: Path | None) -> None:
    """Check that an export is whole and unaltered. It needs no ledger.

    \b
    Example:
      clearbook check-export warehouse --public-key house.pub
    """
    from clearbook.reading import manifest

    key = read_key(public_key, PublicKey) if public_key else None
    found = manifest.check(folder, key)
    events = f"Its {found.position:,} events give the root {found.root}."
    partial = "It is an extract, so the log's root cannot be recomputed from it."
    unchecked = "was not checked; give --public-key" if found.signature else "is absent, so anyone could have made it"
    click.echo(f"All {len(found.files):,} files are as the manifest says, at position {found.position:,}.")
    click.echo(events if found.whole else partial)
    click.echo(printable(f"{key.name} signed the manifest." if key else f"The manifest's signature {unchecked}."))
