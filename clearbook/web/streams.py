"""What the long answers, the event streams and the downloads, share: they are counted, and each ends with its token."""

from collections import Counter
from collections.abc import Callable
from typing import TypeVar

import anyio
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from clearbook.infrastructure.stores.base import StorageError
from clearbook.reading.queries import BadQuery
from clearbook.web.commits import Commits
from clearbook.web.middleware import admit

T = TypeVar("T")

MOST_STREAMS = 32
MOST_STREAMS_OF_A_TOKEN = 8
#: What can stop a long answer after it has begun.
INTERRUPTIONS = (HTTPException, StorageError, BadQuery)


class Streams:
    """Counts the long answers that are open. Only the event loop touches it."""

    def __init__(self) -> None:
        self.open: Counter[str] = Counter()
        self.stopping = False
        self.commits = Commits()
        # However many there are, they leave most of the processor to the pages.
        self._steps = anyio.CapacityLimiter(2)
        #: For files that are written whole before they are sent. That can take minutes, so no feed waits for it.
        self.file_writers = anyio.CapacityLimiter(2)

    async def step(self, request: Request, work: Callable[[], T]) -> T:
        """Does one short piece of a long answer in a thread, and gives its result only if the token still holds."""

        def admitted() -> T:
            result = work()
            admit(request, request.state.secret)  # Afterwards, so that nothing booked since a revocation gets out.
            return result

        return await anyio.to_thread.run_sync(admitted, limiter=self._steps)


class Stream(StreamingResponse):
    """A long answer. It is refused if too many are open."""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        self._request = request = Request(scope)
        opened, name = request.app.state.streams.open, request.state.token.name
        if opened.total() >= MOST_STREAMS or opened[name] >= MOST_STREAMS_OF_A_TOKEN:
            raise HTTPException(429, "too many feeds and downloads are open; close one, or try again later")
        if request.state.headers_only:
            await send({"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers})
            await send({"type": "http.response.body"})
            return
        opened[name] += 1
        try:
            await super().__call__(scope, receive, send)
        finally:
            opened[name] -= 1

    async def stream_response(self, send: Send) -> None:
        try:
            await super().stream_response(send)
        except INTERRUPTIONS as error:
            # Left unfinished, the response breaks the connection, so that no one takes a part for the whole.
            self._request.scope["state"].setdefault("trouble", str(error))
