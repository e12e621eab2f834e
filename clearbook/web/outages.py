"""Lets a stream that is opened during an outage wait, since a browser's EventSource gives up for good at a 503."""

import anyio
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from clearbook.web.event_stream import HEADERS, MEDIA_TYPE, PATHS, WAITING
from clearbook.web.streams import MOST_STREAMS, Streams

_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 5.0
_OF_THE_REFUSAL = (b"content-type", b"content-length", b"retry-after")
_OF_A_STREAM = [
    (name.lower().encode(), value.encode()) for name, value in {**HEADERS, "Content-Type": MEDIA_TYPE}.items()
]


class SittingOutOutages:
    """Repeats the request on the reader's behalf. Each attempt is checked and logged as any request is."""

    def __init__(self, app: ASGIApp, streams: Streams) -> None:
        self._app, self._streams = app, streams
        self._waiting = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["method"] != "GET" or not scope["path"].startswith(PATHS):
            await self._app(scope, receive, send)
            return
        reply, pause = _Reply(send), _FIRST_PAUSE
        while await reply.meets_outage(self._app, scope, receive):
            # No token could be checked, so only so many are held. A browser opens an ended stream again.
            if self._streams.stopping or self._waiting >= MOST_STREAMS:
                await reply.end()
                return
            self._waiting += 1
            try:
                if await _leaves_within(pause, receive):
                    return
            finally:
                self._waiting -= 1
            pause = min(2 * pause, _LONGEST_PAUSE)


class _Reply:
    """One response, made of several attempts."""

    def __init__(self, send: Send) -> None:
        self._send = send
        self._begun = False

    async def meets_outage(self, app: ASGIApp, scope: Scope, receive: Receive) -> bool:
        state, passed_on = dict(scope.get("state", {})), True

        async def answer(message: Message) -> None:
            nonlocal passed_on
            if message["type"] != "http.response.start":
                if passed_on:
                    await self._send(message)
            elif state.get("outage"):
                passed_on = False
                await self._wait(message)
            elif not self._begun:
                await self._send(message)
            elif message["status"] != 200:  # The reader learns the cause when it connects again.
                passed_on = False
                await self.end()

        await app({**scope, "state": state}, receive, answer)
        return bool(state.get("outage"))

    async def _wait(self, refusal: Message) -> None:
        if not self._begun:
            self._begun = True
            kept = [each for each in refusal["headers"] if each[0] not in _OF_THE_REFUSAL]
            await self._send({"type": "http.response.start", "status": 200, "headers": kept + _OF_A_STREAM})
        await self._send({"type": "http.response.body", "body": WAITING, "more_body": True})

    async def end(self) -> None:
        await self._send({"type": "http.response.body"})


async def _leaves_within(seconds: float, receive: Receive) -> bool:
    with anyio.move_on_after(seconds):
        while (await receive())["type"] != "http.disconnect":
            pass
        return True
    return False
