"""`clearbook sql`. It imports pyarrow and DuckDB late, because they are slow to load."""

import sys
from datetime import date, datetime
from pathlib import Path

import click

from clearbook.cli.common import USAGE, say, table_options, view_options, with_store, write_rows
from clearbook.infrastructure.stores.base import Store
from clearbook.reading import queries
from clearbook.reading.queries import BadQuery

_LONGEST_QUERY = 1 << 20


@click.command
@click.argument("query", required=False)
@click.option(
    "--export",
    "exports",
    multiple=True,
    metavar="DIR",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Ask this export, and no ledger. May be repeated.",
)
@view_options
@table_options
@with_store
def sql(
    store: Store,
    query: str | None,
    exports: tuple[Path, ...],
    as_of: date | None,
    known_at: int | datetime | None,
    restated: bool,
    format: str | None,
    target: Path | None,
) -> None:
    """Ask the books any question in DuckDB's SQL.

    With no query, it lists the tables and their columns. With `-`, it reads the query from standard input.

    \b
    Example:
      clearbook sql "SELECT account, SUM(amount) FROM charges GROUP BY ALL ORDER BY 2"
    """
    from clearbook.reading.sql import columns, of_exports, of_ledger

    if exports and (as_of or known_at is not None or restated):
        raise click.UsageError("an export keeps the view that it was made with; give that view to `clearbook export`")
    if query is None:
        rows = ((table, *each) for table, own in columns(exports).items() for each in own.items())
        write_rows(rows, ("table", "column", "type"), format, target)
        return
    text = _standard_input() if query == "-" else query
    try:
        with (
            of_exports(text, exports, _note)
            if exports
            else of_ledger(text, None, queries.viewing(store, as_of, known_at, restated), _note)
        ) as answer:
            write_rows(answer.rows, answer.columns, format, target)
    except BadQuery as error:
        for line in f"clearbook: {error}".split("\n"):  # DuckDB points at the fault from the line below it.
            say(line)
        sys.exit(USAGE)
    if answer.inexact:
        _note(f"floats are not exact: {', '.join(answer.inexact)}; for money, put quotient(a, b) in place of / and AVG")


def _standard_input() -> str:
    if len(data := sys.stdin.buffer.read(_LONGEST_QUERY + 1)) > _LONGEST_QUERY:
        raise BadQuery(f"a query may have {_LONGEST_QUERY:,} bytes at most; check that this file is one")
    return data.decode("utf-8-sig", "surrogateescape")


def _note(message: str) -> None:
    say(f"note: {message}")
