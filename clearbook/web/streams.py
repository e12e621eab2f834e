"""The long answers: the feed and CSV downloads. Each reads in short transactions, and ends with its token."""

import time
from collections import Counter
from collections.abc import AsyncGenerator, Callable
from contextlib import suppress
from itertools import islice
from typing import Any, TypeVar

import anyio
import msgspec
from msgspec.structs import astuple
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from clearbook import feed
from clearbook.infrastructure.output import csv_chunks
from clearbook.infrastructure.stores.base import StorageError, Unavailable
from clearbook.projections.reports.base import Report
from clearbook.projections.scope import visible
from clearbook.queries import BadQuery
from clearbook.web.cursors import Cursor
from clearbook.web.middleware import admit
from clearbook.web.paging import Page, read_page
from clearbook.web.parameters import Question

T = TypeVar("T")

MOST_STREAMS = 32
MOST_STREAMS_OF_A_TOKEN = 8
_POLL_SECONDS = 0.5
# Proxies close a connection that has been silent for long.
_LONGEST_SILENCE = 15.0
_ROWS_AT_ONCE = 5000


class Streams:
    """Counts those that are open. Only the event loop touches it."""

    def __init__(self) -> None:
        self.open: Counter[str] = Counter()
        self.stopping = False
        # However many there are, they leave most of the processor to the pages.
        self._turns = anyio.CapacityLimiter(2)

    async def step(self, request: Request, work: Callable[..., T], *arguments: object) -> T:
        def admitted() -> T:
            result = work(*arguments)
            admit(request, request.state.secret)  # Afterwards, so that nothing booked since a revocation gets out.
            return result

        return await anyio.to_thread.run_sync(admitted, limiter=self._turns)


class Stream(StreamingResponse):
    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope)
        opened, name = request.app.state.streams.open, request.state.token.name
        if opened.total() >= MOST_STREAMS or opened[name] >= MOST_STREAMS_OF_A_TOKEN:
            raise HTTPException(429, "too many feeds and downloads are open; close one, or try again later")
        opened[name] += 1
        try:
            await super().__call__(scope, receive, send)
        finally:
            opened[name] -= 1

    async def stream_response(self, send: Send) -> None:
        # Left unfinished, the response breaks the connection, so that no one takes a part for the whole.
        with suppress(HTTPException, StorageError, BadQuery):
            await super().stream_response(send)


async def events(request: Request, after: int) -> AsyncGenerator[bytes, None]:
    streams: Streams = request.app.state.streams
    bookmark, silent_since = feed.Bookmark(after), time.monotonic()
    yield b"retry: 2000\n\n"
    while not streams.stopping and not await request.is_disconnected():
        try:
            text, page = await streams.step(request, _next_events, request, bookmark)
            bookmark, idle = page.end, page.is_last
        except Unavailable:  # A browser would not try again after a 503, so the stream sits out the outage.
            text, idle = b"", True
        except (HTTPException, StorageError):
            return
        if text or time.monotonic() > silent_since + _LONGEST_SILENCE:
            yield text or b": waiting\n\n"
            silent_since = time.monotonic()
        if idle:
            await anyio.sleep(_POLL_SECONDS)


def _next_events(request: Request, after: feed.Bookmark) -> tuple[bytes, feed.Page]:
    page, messages = feed.read_page(request.app.state.store, after), []
    for event in page.events:
        data = visible(event["type"].removeprefix(feed.TYPE_PREFIX), event["data"], request.state.token.accounts)
        if data is not None:
            messages.append(
                b"id: %d\ndata: %s\n\n" % (int(event["sequence"]), msgspec.json.encode(event | {"data": data}))
            )
    if not messages and not page.is_last:
        messages.append(b"id: %d\n\n" % page.end.position)  # It moves a reader's place, and is no event.
    return b"".join(messages), page


def download(question: Question, report: Report[Any]) -> Stream:
    def read(cursor: Cursor | None) -> tuple[bytes, Page[Any]]:
        with question.viewing(cursor) as view:
            page = read_page(report, view, question.query(cursor), _ROWS_AT_ONCE)
        chunks = csv_chunks(map(astuple, page.rows), report.columns)
        return b"".join(islice(chunks, 1 if cursor else 0, None)), page

    async def chunks(text: bytes, page: Page[Any]) -> AsyncGenerator[bytes, None]:
        yield text
        while page.next:
            text, page = await question.request.app.state.streams.step(question.request, read, page.next)
            yield text

    # The first rows are read now, while a bad question can still be refused.
    return Stream(chunks(*read(None)), headers=attachment(report.name), media_type="text/csv")


def attachment(name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{name}.csv"'}
