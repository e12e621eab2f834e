"""A document of a heading and tables: one HTML file that needs no other and prints on A4, or a workbook."""

from base64 import b64encode
from collections.abc import Iterator, Sequence
from datetime import datetime
from hashlib import sha256
from html import escape
from typing import BinaryIO, NamedTuple

from clearbook.infrastructure.output.cells import batches, grouped, is_figure, spelled

_STYLE = """
@page { size: A4; margin: 16mm 14mm }
@page { @bottom-right { content: counter(page) " / " counter(pages); font: 8pt sans-serif } }
body { max-width: 182mm; margin: 0 auto; color: #17212f; font: 9pt/1.35 system-ui, sans-serif }
h1 { margin: 0; font-size: 17pt; overflow-wrap: anywhere }
h2 { margin: 16pt 0 3pt; font-size: 11pt; break-after: avoid }
header { padding-bottom: 8pt; border-bottom: 1.5pt solid }
dl { display: grid; grid-template-columns: max-content 1fr; gap: 1pt 12pt; margin: 6pt 0 0 }
dt, p, th { color: #586577 }
dd, p { margin: 0; overflow-wrap: anywhere }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums }
table + p { margin-top: 3pt; break-before: avoid; font-size: 8pt }
tr { break-inside: avoid }
th, td { padding: 2pt 8pt 2pt 0; border-bottom: 0.5pt solid #dde2e9; text-align: left; vertical-align: top }
th { border-bottom-color: #586577; font-weight: 500; vertical-align: bottom }
td { white-space: nowrap }
th:last-child, td:last-child { padding-right: 0 }
.n { text-align: right }
.w { min-width: 22mm; white-space: normal; overflow-wrap: anywhere }
.total td { border-top: 0.75pt solid; border-bottom: 0; font-weight: 600 }
@media screen { body { padding: 24px 16px; font-size: 10pt } section { overflow-x: auto } }
"""
#: All that a browser need allow it.
POLICY = f"default-src 'none'; style-src 'sha256-{b64encode(sha256(_STYLE.encode()).digest()).decode()}'"
_LONGEST_UNWRAPPED = 20


class Section(NamedTuple):
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    total: Sequence[object] | None = None
    note: str | None = None


class Document(NamedTuple):
    title: str
    facts: Sequence[tuple[str, object]]
    sections: Sequence[Section]


def write_document(document: Document, format: str, out: BinaryIO) -> None:
    if format == "xlsx":
        from clearbook.infrastructure.output.workbook import write_sheets  # openpyxl is slow to import

        write_sheets(_sheets(document), out)
    else:
        for chunk in _html(document):
            out.write(chunk.encode(errors="backslashreplace"))


def _sheets(document: Document) -> Iterator[tuple[str, Sequence[str], Sequence[Sequence[object]]]]:
    """Notes stand on the first sheet, so that each other sheet is one table."""
    notes = [(each.title, each.note) for each in document.sections if each.note and each.rows]
    yield "About", [document.title, ""], [*document.facts, *notes]
    for each in document.sections:
        yield each.title, each.columns, [*each.rows, *([each.total] if each.total and each.rows else [])]


def _html(document: Document) -> Iterator[str]:
    facts = "".join(f"<dt>{escape(name)}</dt><dd>{escape(spelled(value))}</dd>" for name, value in document.facts)
    yield (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(document.title)}</title>\n<style>{_STYLE}</style>\n"
        f"<header><h1>{escape(document.title)}</h1><dl>{facts}</dl></header>\n"
    )
    for section in document.sections:
        yield f"<section><h2>{escape(section.title)}</h2>\n"
        yield from _table(section) if section.rows else ["<p>None.</p>"]
        yield "</section>\n"
    yield "</html>\n"


def _table(section: Section) -> Iterator[str]:
    """A column that is empty in every row is left out, since paper is narrow."""
    firsts = [
        next((row[at] for row in section.rows if row[at] is not None), None) for at in range(len(section.columns))
    ]
    kept = [at for at, first in enumerate(firsts) if first is not None]

    def cells(row: Sequence[object]) -> str:
        return "".join([_cell(row[at]) for at in kept])

    heading = (f"<th{' class=n' if is_figure(firsts[at]) else ''}>{escape(section.columns[at])}" for at in kept)
    yield f"<table><thead><tr>{''.join(heading)}<tbody>\n"
    for batch in batches(section.rows):
        yield "".join([f"<tr>{cells(row)}\n" for row in batch])
    if section.total:
        yield f"<tr class=total>{cells(section.total)}\n"
    yield "</table>" + (f"<p>{escape(section.note)}</p>" if section.note else "")


def _cell(value: object) -> str:
    if type(value) is not str:
        if is_figure(value):
            return f"<td class=n>{grouped(value)}"
        value = value.isoformat(" ", "seconds") if isinstance(value, datetime) else spelled(value)
    return f"<td{' class=w' if len(value) > _LONGEST_UNWRAPPED else ''}>{escape(value)}"
