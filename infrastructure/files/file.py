"""One file, read as whatever its content shows it to be."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from clearbook.domain.records.models import RECORDS
from clearbook.domain.refusal import Refusal, quote
from clearbook.infrastructure.files.fault import Fault
from clearbook.infrastructure.files.formats import content, json_tables
from clearbook.infrastructure.files.formats.delimited import delimited
from clearbook.infrastructure.files.formats.grid import Grid
from clearbook.infrastructure.files.formats.json_values import json_values
from clearbook.infrastructure.files.formats.sheets import chosen_sheets
from clearbook.infrastructure.files.formats.text import Text, decoded
from clearbook.infrastructure.files.layouts import FOR_INGEST
from clearbook.infrastructure.files.layouts.layout import Layout
from clearbook.infrastructure.files.options import ReadOptions
from clearbook.infrastructure.files.source import BadRow, Entry
from clearbook.infrastructure.files.tables.header import Header, Recogniser
from clearbook.infrastructure.files.tables.table import Table

_MARKUP = r"<\?xml|<!doctype|<html|<table"
# A comment above the first record is then refused as bad JSON, not as a table with no header.
_JSON = r'\{|\[\s*(?:[\[\]{]|$)|(?:.*\n){1,3}\{\s*"'


class File:
    """A `Source`. `company` is all the files of its ingest, of which any one may be what --type speaks of."""

    def __init__(self, name: str, options: ReadOptions, layouts: Sequence[Layout], company: list["File"]) -> None:
        self.name = name
        self.options = options
        self.only_listed, self.with_terms = options.only_listed, options.with_terms
        self.kind = "unknown"
        self.sha256: str | None = None
        self.warnings: list[tuple[str, str]] = []
        self.tables: list[Table] = []
        self.sheets: list[str] = []
        self._layouts = layouts
        self._company = company
        self._finished = False

    @property
    def skipped(self) -> int:
        return sum(table.skipped for table in self.tables)

    @property
    def left_out(self) -> Mapping[str, Sequence[str]]:
        names: dict[str, dict[str, None]] = {}
        for table in self.tables:
            for reason, instruments in table.left_out.items():
                names.setdefault(reason, {}).update(instruments)
        return {reason: [name for name in instruments if name] for reason, instruments in names.items()}

    @property
    def whole_market(self) -> bool:
        return bool(self.tables) and all(table.layout.whole_market for table in self.tables)

    def entries(self) -> Iterator[Entry]:
        self.warnings, self.tables = [], []
        try:
            with content.fetched(self.name) as (path, self.sha256):
                yield from self._workbook(path) if content.is_zip(path) else self._text(path)
            self._finished = True
            self._check_type()
        except Fault as fault:
            yield fault.line, Refusal("unreadable", str(fault))
        except UnicodeError:
            yield 0, Refusal("unreadable", "it changed while it was being read; try again when it is complete")
        except OSError as error:
            yield 0, Refusal("unreadable", f"it cannot be read ({error.strerror or error}); mend that and try again")

    def _workbook(self, path: Path) -> Iterator[Entry]:
        from clearbook.infrastructure.files.formats.workbook import sheets  # openpyxl is slow to import

        with sheets(path) as found:
            self.sheets = [sheet.title.casefold() for sheet in found]
            recogniser = Recogniser(self._layouts, self.options)
            for title, grid, header in chosen_sheets(found, self.options.sheets, recogniser, self._warn):
                for line, entry in self._table(grid, header):
                    if title and isinstance(entry, Refusal):
                        entry = Refusal(entry.code, f"sheet {quote(title)}: {entry}")
                    elif title and isinstance(entry, BadRow):
                        refusal = Refusal(entry.refusal.code, f"sheet {quote(title)}: {entry.refusal}")
                        entry = BadRow(entry.instrument, refusal)
                    yield line, entry

    def _text(self, path: Path) -> Iterator[Entry]:
        text = decoded(path, self.options.encoding)
        recogniser = Recogniser(self._layouts, self.options)
        if text.begins(_MARKUP):
            raise Fault("it is a web page or XML, whatever its name; fetch or save it as CSV, JSON or .xlsx")
        if not text.begins(_JSON):
            grid = delimited(text, recogniser.count_known)
        elif json_tables.is_response(first := next(json_values(text), (0, None))[1]):
            grid = json_tables.response_grid(text)
        elif text.begins(r"\[") and isinstance(first, dict) and not first.keys() & {"type", "record", "cancel"}:
            grid = json_tables.objects_grid(text)
        else:
            return self._records(text)
        return self._table(grid, recogniser.header(grid))

    def _table(self, grid: Grid, header: Header) -> Iterator[Entry]:
        table = Table(grid, header, self.options)
        if table.layout.type not in RECORDS and self._layouts is FOR_INGEST:
            raise Fault(f"it is a report ({table.kind}), and holds no records; give it to `clearbook reconcile`")
        self.tables.append(table)
        self.kind = ", ".join(dict.fromkeys(each.kind for each in self.tables))
        for theirs, field in (header.match.misspelt | header.match.withheld).items():
            told = quote(f"{theirs}={field}")
            self._warn(
                "unknown_column", f"the column {quote(theirs)} is ignored; if it is {field}, give --column {told}"
            )
        if rival := header.match.rival:
            self._warn("doubtful_type", f"it was read as {table.layout.name}, as --type says, but looks like {rival}")
        return table.entries()

    def _warn(self, code: str, message: str) -> None:
        self.warnings.append((code, f"{self.name}: {message}"))

    def _records(self, text: Text) -> Iterator[Entry]:
        """JSON records are for programs to write, so they are handed over exactly as they are."""
        self.kind = "JSON array" if text.begins(r"\[") else "JSON Lines"
        for line, value, _ in json_values(text):
            if isinstance(value, dict):
                yield line, {"type": self.options.type} | value if self.options.type else value
            else:
                yield line, value if isinstance(value, Refusal) else Refusal("unreadable", json_tables.NOT_AN_OBJECT)

    def _check_type(self) -> None:
        told = self.options.type
        types = {table.layout.type for file in self._company for table in file.tables}
        if told and types and told not in types and all(file._finished and file.tables for file in self._company):
            raise Fault(f"no file has the columns of --type {told} (this one is {self.kind}); correct or drop it")
