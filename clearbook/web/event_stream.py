"""The feed as server-sent events."""

import time
from collections.abc import AsyncGenerator
from functools import partial

import anyio
import msgspec
from starlette.requests import Request

from clearbook.following import feed
from clearbook.infrastructure.stores.base import Unavailable
from clearbook.projections.views.scope import visible
from clearbook.web.streams import INTERRUPTIONS, Stream, Streams

#: What a message's `id` can be: the event's position, or the event's own id.
_POLL_SECONDS = 0.5
# Proxies close a connection that has been silent for long.
_LONGEST_SILENCE = 15.0


def event_stream(request: Request, after: feed.Bookmark, ids: str) -> Stream:
    # The header keeps nginx from holding events back.
    return Stream(_messages(request, after, ids), 200, {"X-Accel-Buffering": "no"}, "text/event-stream")


async def _messages(request: Request, bookmark: feed.Bookmark, ids: str) -> AsyncGenerator[bytes, None]:
    streams: Streams = request.app.state.streams
    silent_since = time.monotonic()
    while not streams.stopping and not await request.is_disconnected():
        try:
            text, page = await streams.step(request, partial(_next_messages, request, bookmark, ids))
            bookmark, idle = page.end, page.is_last
        except Unavailable:  # A browser would not try again after a 503, so the stream sits out the outage.
            text, idle = b"", True
        except INTERRUPTIONS:  # The reader learns the cause when it connects again.
            return
        if text or time.monotonic() > silent_since + _LONGEST_SILENCE:
            yield text or b": waiting\n\n"
            silent_since = time.monotonic()
        if idle:
            await anyio.sleep(_POLL_SECONDS)


def _next_messages(request: Request, after: feed.Bookmark, ids: str) -> tuple[bytes, feed.Page]:
    def id_line(place: feed.Bookmark) -> bytes:
        return f"id: {place.event_id if ids == 'event' else place.position}\n".encode()

    page, messages = feed.read_page(request.app.state.store, after), []
    for event in page.events:
        data = visible(event["type"].removeprefix(feed.TYPE_PREFIX), event["data"], request.state.token.accounts)
        if data is not None:
            place = feed.Bookmark(int(event["sequence"]), event["id"])
            messages.append(id_line(place) + b"data: %s\n\n" % msgspec.json.encode(event | {"data": data}))
    if not messages and not page.is_last:
        messages.append(id_line(page.end) + b"\n")  # It moves a reader's place, and is no event.
    return b"".join(messages), page
