"""Rows as a CSV or XLSX file, of which a part can never pass for the whole.

HTTP/1.1 marks the end of a streamed answer, so a client sees when one breaks off. HTTP/1.0, which nginx speaks to
its upstream by default, has no such mark. There, and for every workbook, the file is first written to disk and then
sent with its length.
"""

import re
import tempfile
from asyncio import CancelledError
from collections.abc import AsyncGenerator, Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from functools import partial
from typing import Any, BinaryIO
from urllib.parse import quote

import anyio
from msgspec.structs import astuple
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.types import Send

from clearbook.infrastructure import output
from clearbook.infrastructure.log import reading
from clearbook.projections.reports.base import Report
from clearbook.reading import queries
from clearbook.web.middleware import admit
from clearbook.web.paging import ReportPage, read_page
from clearbook.web.parameters import Parameters
from clearbook.web.streams import Stream, Streams

MEDIA_TYPES = {"csv": "text/csv", "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"}
_ROWS_AT_ONCE = 5000
_BYTES_AT_ONCE = 1 << 18
# In bytes. File systems allow 255 for a whole name.
_LONGEST_NAME = 200
# Their values speak for themselves in a file's name.
_UNLABELLED = ("account", "code", "obligation", "kind", "type")

Rows = Generator[Sequence[object], None, None]


def download_report(parameters: Parameters, report: Report[Any]) -> Stream:
    """Every row of the report, as the books stood at one position."""

    def rows(page: ReportPage[Any]) -> Rows:
        yield from map(astuple, page.rows)
        if page.next and is_arranged:
            # To sort or sum them again for each page would take the square of the time.
            with parameters.viewing(page.next) as view:
                yield from (astuple(row) for _, row in queries.run(report, view, parameters.query(page.next)))
            return
        while cursor := page.next:
            with parameters.viewing(cursor) as view:
                page = read_page(report, view, parameters.query(cursor), _ROWS_AT_ONCE)
            admit(parameters.request, parameters.request.state.secret)
            yield from map(astuple, page.rows)

    report = queries.arranged(report, parameters.query())
    is_arranged = report.source is not None
    # The first rows are read now, while a bad question can still be refused.
    with parameters.viewing() as view:
        first = read_page(report, view, parameters.query(), _ROWS_AT_ONCE)
        is_latest = view.known_at == reading.head(view.db)
    # Each link on a page names its position, which tells a reader nothing while it is the latest.
    name = file_name(report.name, parameters.chosen(without=["sort", *(["known_at"] if is_latest else [])]))
    # Arranged rows are read in one transaction, which must not wait for a slow client.
    return download(parameters.request, name, report.columns, rows(first), whole=is_arranged)


def download(request: Request, name: str, columns: Sequence[str], rows: Rows, whole: bool = False) -> Stream:
    """In the format that the address ends with."""
    format = request.scope["path"].rpartition(".")[2]
    headers = {"Content-Disposition": attachment(f"{name}.{format}")}
    if format == "csv" and request.scope["http_version"] != "1.0" and not whole:
        return Stream(_streamed(request, output.csv_chunks(rows, columns)), 200, headers, MEDIA_TYPES[format])
    return _WholeFile(columns, rows, format, headers)


def file_name(subject: str, filters: Mapping[str, str | bool]) -> str:
    """Such as `charges_ALFA_as-of-2012-09-14`, with no character that a file system or a header could mistake."""
    parts = [
        name if value is True else str(value) if name in _UNLABELLED else f"{name.replace('_', '-')}-{value}"
        for name, value in filters.items()
    ]
    name = re.sub(r"[^\w.-]+", "-", "_".join([subject, *parts]))
    return name.encode()[:_LONGEST_NAME].decode(errors="ignore")


def attachment(name: str) -> str:
    """As RFC 6266 advises: the name in ASCII for every client, and in UTF-8 too if that differs."""
    plain = re.sub(r"[^ -~]+", "-", name)
    return f'attachment; filename="{plain}"' + ("" if plain == name else f"; filename*=UTF-8''{quote(name)}")


async def _streamed(request: Request, chunks: Iterator[bytes]) -> AsyncGenerator[bytes, None]:
    streams: Streams = request.app.state.streams
    while text := await streams.step(request, lambda: next(chunks, b"")):
        yield text


class _WholeFile(Stream):
    """Nothing is sent until the file is complete, so trouble before then gets its proper status."""

    def __init__(self, columns: Sequence[str], rows: Rows, format: str, headers: Mapping[str, str]) -> None:
        super().__init__((), 200, headers, MEDIA_TYPES[format])
        self._columns, self._rows, self._format = columns, rows, format

    async def stream_response(self, send: Send) -> None:
        streams: Streams = self._request.app.state.streams
        with ExitStack() as held:
            try:
                file = held.enter_context(tempfile.TemporaryFile())
                await anyio.to_thread.run_sync(self._write, file, limiter=streams.file_writers)
            except OSError as error:
                self._request.state.trouble = f"the temporary folder cannot be written: {error.strerror}"
                raise HTTPException(503, "the server has no room for this file; tell the ledger's keeper") from None
            self.headers["Content-Length"] = str(file.tell())
            file.seek(0)
            self.body_iterator = _streamed(self._request, iter(partial(file.read, _BYTES_AT_ONCE), b""))
            await super().stream_response(send)

    def _write(self, file: BinaryIO) -> None:
        failures: list[BaseException] = []

        def rows() -> Rows:
            # A workbook that is left by an exception keeps its own temporary files until the server ends.
            try:
                for row in self._rows:
                    anyio.from_thread.check_cancelled()  # The client may have gone.
                    yield row
            except (Exception, CancelledError) as failure:
                failures.append(failure)

        with closing(self._rows):
            output.write(rows(), self._columns, self._format, file)
        if failures:
            raise failures[0]
