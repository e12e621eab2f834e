"""Asks Parquet files a question in DuckDB, which can see those files and nothing else."""

import glob
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import duckdb

from clearbook.domain.money import plain
from clearbook.domain.records.fields import MOST_PLACES
from clearbook.infrastructure.stores.base import StorageError
from clearbook.infrastructure.stores.sql import Row

T = TypeVar("T")

_ROWS_AT_ONCE = 2048
_SECONDS_TO_STOP = 0.05
# What does not fit in the memory goes to the scratch folder.
_SETTINGS: dict[str, Any] = {
    "memory_limit": "900MB",
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,
}
# DuckDB's own division gives a float. This one divides whole numbers of 10⁻¹², and cuts off what is beyond them.
_QUOTIENT = f"""
    CREATE MACRO quotient(a, b) AS (
        (a::DECIMAL(38, {MOST_PLACES}) * {10**MOST_PLACES})::HUGEINT * {10**MOST_PLACES}
        // NULLIF((b::DECIMAL(38, {MOST_PLACES}) * {10**MOST_PLACES})::HUGEINT, 0)
    )::DECIMAL(38, 0) * {Decimal(1).scaleb(-MOST_PLACES):f}"""

Parameters = Sequence[object] | Mapping[str, object] | None


class BadSql(ValueError):
    """The question has no answer. The message is DuckDB's own reason, where it gave one."""


class Answer(NamedTuple):
    columns: list[str]
    rows: Iterator[Row]
    #: The columns of floating-point numbers.
    inexact: list[str]


@contextmanager
def _failing_plainly() -> Iterator[None]:
    try:
        yield
    except duckdb.PermissionException as error:
        raise BadSql(f"{error}\nA query can read only the books' tables") from None
    except duckdb.OutOfMemoryException as error:
        cause = str(error).partition("\n")[0]
        raise StorageError(f"{cause}; ask for less at once, or give TMPDIR more room") from None
    except duckdb.IOException as error:
        raise StorageError(f"{error}; check the files, and the room in TMPDIR") from None
    except (duckdb.Error, OverflowError) as error:
        raise BadSql(str(error).strip()) from None


class Question:
    """One SELECT. It is first tried on tables with no rows, so that a slip is told before anything is read."""

    def __init__(self, text: str, parameters: Parameters, scratch: Path, folders: Iterable[Path]) -> None:
        """It can read only in `scratch` and the `folders`."""
        self._text, self._parameters = text, parameters or None
        self._empty: dict[str, str] = {}
        self._worker = ThreadPoolExecutor(1, "sql")
        self._db = duckdb.connect(config=_SETTINGS | {"temp_directory": str(scratch / "spill")})
        allowed = {spell(str(each)) for each in (scratch, *folders) for spell in (str, glob.escape)}
        self._db.execute(
            f"SET TimeZone = 'UTC'; SET enable_progress_bar = false; SET allowed_directories = {_texts(allowed)};"
            f"SET enable_external_access = false; SET lock_configuration = true; {_QUOTIENT}"
        )

    def close(self) -> None:
        self._worker.shutdown()
        self._db.close()

    def _call(self, work: Callable[..., T], *arguments: Any) -> T:
        """In the main thread, DuckDB would swallow a Ctrl-C or a SIGTERM, and raise an error of its own."""
        with _failing_plainly():
            running = self._worker.submit(work, *arguments)
            try:
                return running.result()
            finally:
                while not running.done():
                    self._db.interrupt()
                    wait([running], _SECONDS_TO_STOP)

    def tables(self, columns: Mapping[str, Mapping[str, str]]) -> list[str]:
        """Of these tables, with their columns' types: those that DuckDB misses when they are taken away."""
        for name, own in columns.items():
            cells = ", ".join(f'NULL::{type} AS "{column}"' for column, type in own.items())
            self._empty[name] = f"SELECT {cells} LIMIT 0"
        return self._call(self._needed)

    def _needed(self) -> list[str]:
        self._require_one_select()
        self._db.execute(";".join(f"CREATE VIEW {name} AS {rows}" for name, rows in self._empty.items()))
        self._bind()
        # Only `query` and `query_table` can read a table whose name is not in the text.
        words = self._text.lower()
        return [name for name in self._empty if (name in words or "query" in words) and self._needs(name)]

    def _require_one_select(self) -> None:
        if "\0" in self._text or self._text != self._text.encode(errors="replace").decode():
            raise BadSql("the query is not plain text in UTF-8; type it again")
        if [each.type for each in self._db.extract_statements(self._text)] != [duckdb.StatementType.SELECT]:
            pivots = "; a PIVOT must list its values with IN" if "pivot" in self._text.lower() else ""
            raise BadSql(f"the books can only be asked here; give one SELECT, which may begin with WITH{pivots}")

    def _bind(self) -> None:
        if self._parameters is None:
            self._db.sql(self._text)
        else:  # With parameters, `sql` would run it.
            self._db.execute(f"DESCRIBE {self._text}", self._parameters)

    def _needs(self, name: str) -> bool:
        self._db.execute(f"BEGIN; DROP VIEW {name}")
        try:
            self._bind()
        except duckdb.CatalogException:
            return True
        finally:
            self._db.execute("ROLLBACK")
        return False

    def answer(self, files: Mapping[str, Mapping[str, Sequence[Path]]], label: str | None) -> Answer:
        """`files` has each table's files by their source, whose name goes into the column `label`, if there is one."""
        for name, sources in files.items():
            parts = [f"({self._empty[name]})", *(_select(*each, label) for each in sources.items())]
            self._call(self._db.execute, f"CREATE OR REPLACE VIEW {name} AS {' UNION ALL BY NAME '.join(parts)}")
        described = self._call(self._db.execute, self._text, self._parameters).description
        types = [str(each[1]) for each in described]
        columns = _distinct([each[0] for each in described])
        inexact = [name for name, type in zip(columns, types, strict=True) if type in ("DOUBLE", "FLOAT")]
        return Answer(columns, self._rows([_is_padded(each) for each in types]), inexact)

    def _rows(self, padded: list[bool]) -> Iterator[Row]:
        def trimmed(row: Row) -> Row:
            return tuple(
                plain(cell) if trim and cell is not None else cell for trim, cell in zip(padded, row, strict=True)
            )

        while batch := self._call(self._db.fetchmany, _ROWS_AT_ONCE):
            yield from map(trimmed, batch) if any(padded) else batch


def _select(source: str, files: Sequence[Path], label: str | None) -> str:
    listed = _texts(glob.escape(str(each)) for each in files)
    labelled = f", {_text(source)} AS {label}" if label else ""
    return f"SELECT *{labelled} FROM read_parquet({listed}, hive_partitioning = false)"


def _is_padded(type: str) -> bool:
    """Whether it is a decimal with as many places as a price may have, most of which are zeros."""
    return type.startswith("DECIMAL(") and type.endswith(")") and int(type[:-1].partition(",")[2]) >= MOST_PLACES


def _distinct(names: list[str]) -> list[str]:
    """A name that comes again gets a number, or one of the two columns would be lost in JSON."""
    found: list[str] = []
    for name in names:
        numbered = (f"{name}_{number}" for number in range(1, len(names) + 1))
        found.append(next(each for each in numbered if each not in names + found) if name in found else name)
    return found


def _text(value: str) -> str:
    return "'" + value.replace("'", "''") + "'"


def _texts(values: Iterable[str]) -> str:
    return f"[{', '.join(map(_text, values))}]::VARCHAR[]"
