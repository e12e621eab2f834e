"""Reads bytes as `ingest` would, up to the records."""

import io
import re
import shlex
import tempfile
import zipfile
from dataclasses import dataclass
from datetime import date, datetime, time
from pathlib import Path

import openpyxl
import xlwt
from click.testing import CliRunner

from clearbook.cli import cli
from clearbook.domain.records.parsing import parse
from clearbook.domain.refusal import Refusal
from clearbook.infrastructure.files import ReadOptions, open_files, warnings_across
from clearbook.infrastructure.files.source import BadRow

TRADES = """\
id,time,code,buyer,seller,quantity,price
9000000000000000101,2013-03-04T09:05:00,TATN-6.13,007,,5,21000
9000000000000000102,2013-03-04T15:30:00,BR-4.13,Альфа Банк,007,1200,110.35
"""


@dataclass
class Reading:
    records: list[dict]
    lines: list[int]
    errors: list[tuple[int, str, str]]
    kinds: list[str]
    skipped: int
    warnings: list[tuple[str, str]]
    left_out: dict[str, list[str]]
    # For each error, the instrument whose absence from the ledger would forgive it.
    instruments: list[str | None]

    def column(self, field):
        assert self.errors == []
        return [record.get(field) for record in self.records]

    @property
    def codes(self):
        return [code for code, _ in self.warnings]

    @property
    def signed(self):
        """Each trade's quantity, below zero where the named account sold."""
        assert self.errors == []
        trades = [each for each in self.records if each["type"] == "trade"]
        return [each["quantity"] * (-1 if each["buyer"] == "MARKET" else 1) for each in trades]

    @property
    def error(self):
        """The only one, as `line code message`."""
        [(line, code, message)] = self.errors
        return f"{line} {code} {message}"


def read(*contents, **options):
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"file{number}") for number in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_paths(*paths, **options)


def read_paths(*paths, **options):
    sources = open_files(paths, ReadOptions(**options))
    records, lines, errors, instruments = [], [], [], []
    for line, entry in (each for source in sources for each in source.entries()):
        try:
            if isinstance(entry, BadRow | Refusal):
                raise entry.refusal if isinstance(entry, BadRow) else entry
            records.append((parse(entry) if isinstance(entry, dict) else entry).as_json())
            lines.append(line)
        except Refusal as refusal:
            errors.append((line, refusal.code, refusal.message))
            instruments.append(entry.get("code") if isinstance(entry, dict) else getattr(entry, "instrument", None))
    warnings = [each for source in sources for each in source.warnings] + warnings_across(sources)
    kinds, skipped = [source.kind for source in sources], sum(source.skipped for source in sources)
    left_out = {reason: names for source in sources for reason, names in source.left_out.items()}
    return Reading(records, lines, errors, kinds, skipped, warnings, left_out, instruments)


def run(*words):
    return CliRunner().invoke(cli, words, catch_exceptions=False, env={"CLEARBOOK_DB": None})


def advised(message):
    """Each option that a message offers ready to type, as words."""
    options = re.findall(r"--column '[^']+'(?: --timezone \S+)?|--make-ids|--only-listed|--table [0-9]+", message)
    return [shlex.split(option) for option in options]


def same_trades(content, **options):
    found = read(content, **options)
    assert found.errors == []
    return found.records == read(TRADES).records


def workbook(change=lambda book: None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    change(book)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def old_workbook(change=lambda book: None, **sheets):
    book = xlwt.Workbook()
    shown_as = {datetime: "DD.MM.YYYY HH:MM:SS", date: "DD.MM.YYYY", time: "HH:MM:SS"}
    styles = {kind: xlwt.easyxf(num_format_str=text) for kind, text in shown_as.items()}
    for title, rows in sheets.items():
        sheet = book.add_sheet(title, cell_overwrite_ok=True)
        for line, row in enumerate(rows):
            for place, value in enumerate(row):
                sheet.write(line, place, value, styles.get(type(value), xlwt.Style.default_style))
    change(book)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def zipped(members, packing=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(saved := io.BytesIO(), "w", packing) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, packing)
    return saved.getvalue()
