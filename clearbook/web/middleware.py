"""What every request passes: its turn, the check of its token, the protective headers, and the access log."""

import time
from collections.abc import Mapping
from contextlib import AsyncExitStack
from datetime import UTC, datetime

from anyio import to_thread
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from clearbook.infrastructure.stores.base import StorageError
from clearbook.infrastructure.tokens import Tokens
from clearbook.web.access_log import AccessLog
from clearbook.web.errors import refusal
from clearbook.web.request_queue import RequestQueue

COOKIE = "clearbook_token"
#: Every other address, even one that leads nowhere, needs a token.
PUBLIC = ("/healthz", "/readyz", "/openapi.json", "/sign-in", "/sign-out", "/static/clearbook.css", "/static/icon.svg")

# The status that nginx logs for the same.
_CLIENT_LEFT = 499
_POLICY = "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'"
_HEADERS = {
    b"content-security-policy": f"{_POLICY}; frame-ancestors 'none'".encode(),
    b"x-content-type-options": b"nosniff",
    b"referrer-policy": b"same-origin",
    b"cross-origin-resource-policy": b"same-origin",
    b"cache-control": b"no-store",
}


def admit(request: Request, secret: str) -> None:
    """Leaves the token in the request's state, or raises a 401 that does not say what is wrong with it."""
    tokens: Tokens = request.app.state.tokens
    if token := tokens.find(secret):
        request.state.token_name = token.name
        if (status := token.status(now := datetime.now(UTC))) == "active":
            request.state.token, request.state.secret = tokens.with_clients(token, now), secret
            return
        request.state.trouble = f"the token is {status}"
    problem = "the token is unknown, expired or revoked" if secret else "a token is needed"
    raise HTTPException(401, f"{problem}; the ledger's keeper can give you one")


def _secret(request: Request) -> str:
    scheme, _, secret = request.headers.get("authorization", "").partition(" ")
    # Another scheme is a proxy's own affair.
    return secret.strip() if scheme.lower() == "bearer" else request.cookies.get(COOKIE, "")


class Guard:
    def __init__(self, app: ASGIApp, log: AccessLog, queue: RequestQueue, posting: Mapping[str, ASGIApp]) -> None:
        """A POST to one of the paths in `posting` goes straight to its app, which checks the token itself."""
        self._app, self._log, self._queue, self._posting = app, log, queue, posting

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        scope["app"] = self._app
        request, started, unlogged = Request(scope), time.monotonic(), False
        request.state.headers_only = request.method == "HEAD"
        turn, answered = AsyncExitStack(), False
        # How many bytes have been sent of a download that is under way.
        downloaded: int | None = None

        async def answer(message: Message) -> None:
            nonlocal unlogged, answered, downloaded
            if message["type"] == "http.response.start":
                answered = True
                await turn.aclose()  # Neither a slow reader nor a long answer keeps its turn.
                headers = _HEADERS | dict(message["headers"])
                message["headers"] = [*headers.items()]
                try:
                    self._log.record(request, message["status"], time.monotonic() - started)
                except OSError:  # No one reads the books unrecorded.
                    unlogged = True
                    raise
                downloaded = 0 if b"content-disposition" in headers else None
            elif downloaded is not None:
                downloaded = downloaded + len(message["body"]) if message.get("more_body") else None
            await send(message)

        # HEAD is answered as GET is. The server keeps the true method in its own scope, and so leaves the body out.
        routed = {**scope, "method": "GET"} if request.state.headers_only else scope
        try:
            async with turn:
                await (await self._answerer(request, turn))(routed, receive, answer)
        except Exception:
            if not unlogged:
                raise
            text = "The access log cannot be written, so nothing is shown; tell the ledger's keeper.\n"
            text += "Whatever was posted may have been booked, and is safe to post again.\n" * (
                request.method == "POST"
            )
            await PlainTextResponse(text, 503)(scope, receive, send)
        finally:
            if downloaded is not None:
                self._log.record_broken_download(request, downloaded, time.monotonic() - started)
            elif not answered:
                request.state.trouble = "the connection was closed before the answer was ready"
                self._log.record(request, _CLIENT_LEFT, time.monotonic() - started)

    async def _answerer(self, request: Request, turn: AsyncExitStack) -> ASGIApp:
        if request.method == "POST" and (own := self._posting.get(request.scope["path"])):
            return own
        try:
            if request.scope["path"] not in PUBLIC:
                await turn.enter_async_context(self._queue.taken())
                await to_thread.run_sync(admit, request, _secret(request))
        except (HTTPException, StorageError) as error:
            return refusal(request, error)
        if request.scope["path"] in self._posting:
            return refusal(request, HTTPException(405, "records are only taken here; use POST", {"Allow": "POST"}))
        return self._app
