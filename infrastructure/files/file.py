"""One file, read as whatever its content shows it to be."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from clearbook.domain.records.models import RECORDS
from clearbook.domain.refusal import Refusal, quote
from clearbook.infrastructure.files.fault import FileFault
from clearbook.infrastructure.files.formats import content, json_tables
from clearbook.infrastructure.files.formats.delimited import delimited
from clearbook.infrastructure.files.formats.grid import Grid
from clearbook.infrastructure.files.formats.json_values import json_values
from clearbook.infrastructure.files.formats.spreadsheet import Sheet
from clearbook.infrastructure.files.formats.text import Text, decoded
from clearbook.infrastructure.files.json_records import json_records
from clearbook.infrastructure.files.layouts import FOR_INGEST, FOR_RECONCILE, opening
from clearbook.infrastructure.files.mended import holds_rejects, kept_rows, mended
from clearbook.infrastructure.files.options import ReadOptions
from clearbook.infrastructure.files.preview import Preview
from clearbook.infrastructure.files.source import BadRow, Entry, Unread
from clearbook.infrastructure.files.tables.choosing import Choice, Chosen, choose
from clearbook.infrastructure.files.tables.header import Recogniser
from clearbook.infrastructure.files.tables.identities import Identities
from clearbook.infrastructure.files.tables.shape import HEADERS, TOTALS
from clearbook.infrastructure.files.tables.sheets import chosen_sheets
from clearbook.infrastructure.files.tables.table import TableReader
from clearbook.infrastructure.files.tables.understanding import doubts_of_header, understood

_MARKUP = r"<\?xml|<!doctype|<html|<table"
# A comment above the first record is then refused as bad JSON, not as a table with no header.
_JSON = r'\{|\[\s*(?:[\[\]{]|$)|(?:.*\n){1,3}\{\s*"'


class InputFile:
    """A `Source`. `company` is all the files of its command, of which any one may be what --type speaks of."""

    def __init__(self, name: str, options: ReadOptions, for_booking: bool, company: list["InputFile"]) -> None:
        self.name = name
        self.options = options
        self.only_listed, self.with_terms = options.only_listed, options.with_terms
        self.kind = "unknown"
        self.sha256: str | None = None
        self.warnings: list[tuple[str, str]] = []
        self.tables: list[TableReader] = []
        self.choices: list[Choice] = []
        self.previews: list[Preview] = []
        self.sheets: list[str] = []
        self._for_booking = for_booking
        self._recogniser = Recogniser(FOR_INGEST if for_booking else FOR_RECONCILE, options)
        self._company = company
        self._identities: Identities = company[0]._identities if company else Identities()
        self._finished = self.gave_any = False

    @property
    def skipped(self) -> int:
        in_other_tables = sum(rows for choice in self.choices for _, rows in choice.passed_over)
        return sum(table.skipped for table in self.tables) + in_other_tables

    @property
    def left_out(self) -> Mapping[str, Sequence[str]]:
        names: dict[str, dict[str, None]] = {}
        for table in self.tables:
            for reason, instruments in table.left_out.items():
                if reason not in (TOTALS, HEADERS) or not self.gave_any:
                    names.setdefault(reason, {}).update(instruments)
        if others := [name for choice in self.choices for name, _ in choice.passed_over]:
            names["other tables"] = dict.fromkeys(others)
        if self._finished and not self.gave_any and not any(table.left_out for table in self.tables):
            names["it has no rows"] = {}
        return {reason: [name for name in instruments if name] for reason, instruments in names.items()}

    @property
    def whole_market(self) -> bool:
        return bool(self.tables) and all(table.layout.whole_market for table in self.tables)

    def entries(self) -> Iterator[Entry]:
        self.warnings, self.tables, self.choices, self.previews = [], [], [], []
        try:
            with content.fetched(self.name) as (path, self.sha256), ExitStack() as scratch:
                found = self._sheets(path, scratch)
                entries = self._text(path) if found is None else self._workbook(found)
                if first := next(entries, None):
                    self.gave_any = True
                    yield first
                    yield from entries
            self._finished = True
            self._check_type()
        except FileFault as fault:
            yield fault.line, Refusal(fault.code, str(fault))
        except UnicodeError:
            yield 0, Refusal("unreadable", "it changed while it was being read; try again when it is complete")
        except OSError as error:
            yield 0, Refusal("unreadable", f"it cannot be read ({error.strerror or error}); mend that and try again")

    def _sheets(self, path: Path, scratch: ExitStack) -> list[Sheet] | None:
        """None for a file that is no workbook. Each library is slow to import, so it waits until it is needed."""
        if content.is_zip(path):
            from clearbook.infrastructure.files.formats import xlsx

            return xlsx.sheets(path, scratch)
        if content.is_xls(path):
            from clearbook.infrastructure.files.formats import xls

            return xls.sheets(path, self.options.encoding, scratch)
        return None

    def _workbook(self, sheets: list[Sheet]) -> Iterator[Entry]:
        self.sheets = [sheet.title.casefold() for sheet in sheets]
        if kept := next((sheet for sheet in sheets if holds_rejects(sheet.grid)), None):
            if any(next(sheet.grid.rows(), None) for sheet in sheets if sheet is not kept):
                self._warn("skipped_sheet", f"only the sheet of rejects, {quote(kept.title)}, was read")
            yield from self._rejects(kept.grid)
            return
        for title, choice in chosen_sheets(sheets, self.options.sheets, self._choose, self._warn):
            for line, entry in self._tables(choice):
                yield line, _on_sheet(title, entry) if title and isinstance(entry, Refusal | BadRow) else entry

    def _text(self, path: Path) -> Iterator[Entry]:
        text = decoded(path, self.options.encoding)
        if text.begins(_MARKUP):
            raise FileFault("it is a web page or XML, whatever its name; fetch or save it as CSV, JSON or .xlsx")
        if not text.begins(_JSON):
            grid = delimited(text, self._recogniser.count_known, len(self.options.header), self.options.partial)
            if holds_rejects(grid):
                return self._rejects(grid)
        elif json_tables.is_response(first := self._first_value(text)):
            grid = json_tables.response_grid(text)
        elif json_tables.is_extended(first):
            grid = json_tables.extended_grid(text)
        elif text.begins(r"\[") and isinstance(first, dict) and not first.keys() & {"type", "record", "cancel"}:
            grid = json_tables.objects_grid(text, self.options.partial)
        else:
            return self._records(text)
        return self._tables(self._choose(grid))

    def _first_value(self, text: Text) -> object:
        """Where the ingest goes on after what is no object, it is the first object that shows the kind of file."""
        values = (value for _, value, _ in json_values(text, self.options.partial))
        return next((each for each in values if isinstance(each, dict) or not self.options.partial), None)

    def _records(self, text: Text) -> Iterator[Entry]:
        self.kind = "JSON array" if text.begins(r"\[") else "JSON Lines"
        entries = json_records(text, self.options, self._warner())
        return self._previewed(Preview(self.kind), entries) if self.options.preview else entries

    def _rejects(self, grid: Grid) -> Iterator[Entry]:
        self.kind = f"rejects {grid.form}"
        entries = mended(kept_rows(grid), self.options, self._warner())
        return self._previewed(Preview(self.kind), entries) if self.options.preview else entries

    def _choose(self, grid: Grid) -> Choice:
        choice = choose(grid, self._recogniser, self.options, self._for_booking)
        return replace(choice, tables=[self._bookable(each) for each in choice.tables])

    def _tables(self, choice: Choice) -> Iterator[Entry]:
        self.choices.append(choice)
        for name in choice.doubtful:
            self._warn(
                "skipped_table",
                f"the table {quote(name)} seems to hold trades too, and was not read; choose with --table",
            )
        for chosen in choice.tables:
            table = TableReader(chosen, self.options, self._identities, self._warner())
            self.tables.append(table)
            self.kind = ", ".join(dict.fromkeys(each.kind for each in self.tables))
            for code, message in doubts_of_header(table.match):
                self._warn(code, message)
            if self.options.preview:
                title = f"{table.kind} {quote(chosen.title)}" if chosen.title else table.kind
                yield from self._previewed(Preview(title, understood(table, self.options)), table.entries())
            else:
                yield from table.entries()

    def _bookable(self, chosen: Chosen) -> Chosen:
        header, layout = chosen.header, chosen.header.match.layout
        if not self._for_booking or layout.type in RECORDS:
            return chosen
        if not self.options.opening:
            raise FileFault(
                f"it is a report ({layout.name}), and holds no records; give it to `clearbook reconcile`, "
                "or, to open a ledger with these positions, give --opening DATE"
            )
        match = replace(header.match, layout=opening.as_transfers(layout, self.options.opening, self._warner()))
        return chosen._replace(header=replace(header, match=match))

    def _previewed(self, preview: Preview, entries: Iterator[Entry]) -> Iterator[Entry]:
        self.previews.append(preview)
        return preview.watching(entries)

    def _warn(self, code: str, message: str) -> None:
        self.warnings.append((code, f"{self.name}: {message}"))

    def _warner(self) -> Callable[[str, str], None]:
        """For the rows of one table, each of which would repeat the same warning. Doubts of a day differ in kind."""
        told: set[str] = set()

        def warn(code: str, message: str) -> None:
            kind = message if code == "doubtful_day" else code
            if kind not in told and (self._for_booking or code != "fees_not_booked"):
                told.add(kind)
                self._warn(code, message)

        return warn

    def _check_type(self) -> None:
        told = self.options.type
        types = {table.layout.type for file in self._company for table in file.tables}
        if told and types and told not in types and all(file._finished and file.tables for file in self._company):
            raise FileFault(f"no file has the columns of --type {told} (this one is {self.kind}); correct or drop it")


def _on_sheet(title: str, entry: Refusal | BadRow) -> Refusal | BadRow:
    refusal = entry.refusal if isinstance(entry, BadRow) else entry
    placed = Refusal(refusal.code, f"sheet {quote(title)}: {refusal}")
    if isinstance(refusal, Unread):
        placed = Unread(placed, refusal.kept, refusal.known)
    return entry._replace(refusal=placed) if isinstance(entry, BadRow) else placed
