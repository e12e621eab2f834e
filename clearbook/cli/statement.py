"""`clearbook statement`: the report of that name or, with --full, documents that can be sent."""

from datetime import date, datetime
from pathlib import Path
from typing import Any

import click

from clearbook.cli.common import REFUSED, counted, fail, progress_bar, require_no_ledger, say, with_store
from clearbook.cli.reports import report_command
from clearbook.infrastructure.stores.base import Store
from clearbook.projections.reports.base import Query
from clearbook.projections.reports.statement import STATEMENT
from clearbook.reading import periods, queries
from clearbook.receipt import Refused

_ROWS = report_command(STATEMENT)


@click.command(
    params=[each for each in _ROWS.params if each.name not in ("format", "target")],
    help=f"{_ROWS.help}\n  clearbook statement --full --period 2012-09 --account ALFA --output alfa.html",
)
@click.option("--full", is_flag=True, help="Write a whole statement, to send: to a file, or for many into a folder.")
@click.option(
    "--format",
    type=click.Choice(["table", "csv", "json", "xlsx", "html"]),
    help="[default: by the ending of --output, else table, or html with --full]",
)
@click.option("--output", "target", type=click.Path(path_type=Path), help="Write to this file or folder.")
def statement(full: bool, **options: Any) -> None:
    format, target = options["format"], options["target"]
    if full:
        _write_full(**options)
    elif format == "html" or (target and (target.is_dir() or (target.suffix.lower() == ".html" and not format))):
        raise click.UsageError("only a whole statement is written as HTML or into a folder; add --full")
    else:
        click.get_current_context().invoke(_ROWS, **options)


@with_store
def _write_full(
    store: Store,
    as_of: date | None,
    known_at: int | datetime | None,
    restated: bool,
    since: date | None,
    period: str | None,
    format: str | None,
    target: Path | None,
    sort: str | None,
    limit: int | None,
    **filters: Any,
) -> None:
    from clearbook.reading import statement_files

    if target is None:
        raise click.UsageError("--full writes a document; give --output with a file such as a.html, or a folder")
    if sort is not None or limit is not None:
        raise click.UsageError("a full statement has every row, in its own order; leave out --sort and --limit")
    require_no_ledger(target)
    first, last = periods.ends(period, since, as_of)
    try:
        with queries.viewing(store, last, known_at, restated) as view, progress_bar() as progress:
            files = statement_files.write(view, Query.of(since=first, **filters), target, format, progress)
    except Refused as refused:
        fail(REFUSED, refused.errors[0].message)
    say(f"Wrote {counted(len(files), 'statement')} to {target}.")
