"""Any question in SQL. The tables that it names are written as Parquet first, so DuckDB never sees the ledger."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from clearbook.infrastructure.output.parquet import sql_types, write_parquet
from clearbook.infrastructure.temporary import needing_room
from clearbook.projections.reports import REPORTS
from clearbook.projections.reports.base import Query
from clearbook.projections.reports.history import HISTORY
from clearbook.projections.views.view import View
from clearbook.reading import queries
from clearbook.reading.queries import BadQuery
from clearbook.reading.tables import BOOK_TABLES

if TYPE_CHECKING:
    from clearbook.infrastructure.output.duck import Answer, Parameters

#: With several exports, this column of every table says which one a row is from.
_SOURCE = "export"

Files = Mapping[str, Mapping[str, Sequence[Path]]]


def columns(exports: Sequence[Path] = ()) -> dict[str, dict[str, str]]:
    """By table: its columns, with their types in SQL."""
    source = {_SOURCE: "VARCHAR"} if exports[1:] else {}
    return {name: sql_types(table.columns) | source for name, table in BOOK_TABLES.items()}


def of_ledger(
    text: str,
    parameters: "Parameters",
    viewing: AbstractContextManager[View],
    note: Callable[[str], None] | None = None,
) -> AbstractContextManager["Answer"]:
    """The view is closed before the query runs, so a slow query or a slow reader holds nothing up."""

    def files(tables: list[str], scratch: Path) -> Files:
        with viewing as view:
            for name in tables:
                _stage(name, view, scratch)
            if note:
                hints = (hint for name in tables for hint in queries.hints(REPORTS.get(name, HISTORY), view, Query()))
                for hint in dict.fromkeys(hints):
                    note(hint)
        return {name: {"": list((scratch / name).iterdir())} for name in tables}

    return _answering(text, parameters, files, ())


def _stage(name: str, view: View, scratch: Path) -> None:
    with needing_room():
        write_parquet(scratch / name, BOOK_TABLES[name].columns, BOOK_TABLES[name].rows(view, Query()), None)


def of_exports(text: str, folders: Sequence[Path], note: Callable[[str], None]) -> AbstractContextManager["Answer"]:
    """Raises a Discrepancy if a file of a table that it reads is lost, altered or added."""
    from clearbook.reading import manifest

    if len({each.resolve() for each in folders}) < len(folders):
        raise BadQuery("one export is given twice, which would count its rows twice; give each once")

    def files(tables: list[str], _: Path) -> Files:
        ledgers: dict[str, Path] = {}
        for folder in folders:
            if not (folder / manifest.NAME).exists() and (folder / "events").is_dir():
                note(f"{folder} has no {manifest.NAME}, so nothing shows that it is whole")
            elif (first := ledgers.setdefault(manifest.check_tables(folder, tables).ledger, folder)) != folder:
                note(f"{first} and {folder} are of one ledger, so a row that both hold counts twice")
        return {name: {str(folder): _exported(folder, name) for folder in folders} for name in tables}

    return _answering(text, None, files, folders)


def _exported(folder: Path, table: str) -> list[Path]:
    if not (found := sorted((folder / table).resolve().rglob("*.parquet"))):
        raise BadQuery(
            f"{folder} has no table {table}: it is an extract of some accounts, or an older clearbook wrote it; "
            "export the whole ledger again"
        )
    return found


@contextmanager
def _answering(
    text: str, parameters: "Parameters", files: Callable[[list[str], Path], Files], exports: Sequence[Path]
) -> Iterator["Answer"]:
    if not (find_spec("duckdb") and find_spec("pytz")):
        raise BadQuery(
            "SQL needs DuckDB, which is the extra clearbook[sql]; in clearbook's folder, run: pip install '.[sql]'"
        )
    from clearbook.infrastructure.output.duck import BadSql, Question

    folders = [(each / name).resolve() for each in exports for name in BOOK_TABLES]
    try:
        with TemporaryDirectory(prefix="clearbook-sql-") as name:
            scratch = Path(name).resolve()
            with closing(Question(text, parameters, scratch, folders)) as question:
                tables = question.tables(columns(exports))
                yield question.answer(files(tables, scratch), _SOURCE if exports[1:] else None)
    except BadSql as error:
        raise BadQuery(str(error)) from None
