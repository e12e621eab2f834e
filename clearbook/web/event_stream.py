"""Server-sent events: what the feed and a watched report share."""

import time
from collections.abc import AsyncGenerator, Callable
from typing import Any

import anyio
import msgspec
from starlette.requests import Request
from starlette.types import Send

from clearbook.infrastructure.stores.base import Unavailable
from clearbook.web.streams import INTERRUPTIONS, Stream, Streams

#: How the addresses of such streams begin.
PATHS = ("/api/v1/feed", "/api/v1/watch/")
MEDIA_TYPE = "text/event-stream"
#: It keeps nginx from holding events back.
HEADERS = {"X-Accel-Buffering": "no"}
WAITING = b": waiting\n\n"
# For a commit that was not heard of, and to notice a revoked token.
_POLL_SECONDS = 0.5
# Proxies close a connection that has been silent for long.
_LONGEST_SILENCE = 15.0

#: Gives the next frames, moves on, and says whether that was all for now.
Read = Callable[[], tuple[bytes, bool]]


def frame(id: object = None, data: Any = None) -> bytes:
    id_line = b"" if id is None else f"id: {id}\n".encode()
    return id_line + (b"" if data is None else b"data: %s\n" % msgspec.json.encode(data)) + b"\n"


def event_stream(request: Request, read: Read) -> Stream:
    return _EventStream(_frames(request, read), 200, HEADERS, MEDIA_TYPE)


class _EventStream(Stream):
    async def stream_response(self, send: Send) -> None:
        state = self._request.app.state
        with state.streams.commits.heard(state.store):
            await super().stream_response(send)


async def _frames(request: Request, read: Read) -> AsyncGenerator[bytes, None]:
    streams: Streams = request.app.state.streams
    silent_since = time.monotonic()
    # What was read but not yet sent, because an outage kept the token from being checked.
    held: list[tuple[bytes, bool]] = []

    def read_once() -> None:
        if not held:
            held.append(read())

    while not streams.stopping and not await request.is_disconnected():
        commit = streams.commits.next
        try:
            await streams.step(request, read_once)
            text, idle = held.pop()
        except Unavailable:  # A browser would not try again after a 503, so the stream sits out the outage.
            text, idle = b"", True
        except INTERRUPTIONS:  # The reader learns the cause when it connects again.
            return
        if text or time.monotonic() > silent_since + _LONGEST_SILENCE:
            yield text or WAITING
            silent_since = time.monotonic()
        if idle:
            with anyio.move_on_after(_POLL_SECONDS):
                await commit.wait()
