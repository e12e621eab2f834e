"""`POST /api/v1/records`: checks the token, reads the body, and waits at the desk for the verdicts."""

import asyncio
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import msgspec
from anyio import to_thread
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from clearbook.booking import live
from clearbook.domain.records.models import RECORDS
from clearbook.domain.refusal import Refusal
from clearbook.infrastructure.files.fault import FileFault
from clearbook.infrastructure.files.formats.json_values import json_values_in
from clearbook.infrastructure.stores.base import FateUnknown, StorageError, Store
from clearbook.infrastructure.tokens import Tokens
from clearbook.web import openapi
from clearbook.web.desk import Desk
from clearbook.web.errors import refusal
from clearbook.web.metrics import Metrics
from clearbook.web.middleware import admit
from clearbook.web.parameters import Parameters

PATH = "/api/v1/records"
MOST_RECORDS, MOST_BYTES = 10_000, 16 * 2**20
SWITCHES = {
    "atomic": "Book all the records or none.",
    "strict": "Refuse each record that has a warning.",
    "dry_run": "Give the verdicts, and book nothing.",
}
# The bodies that are being read or are waiting may hold this many bytes together.
_MOST_BYTES_HELD = 4 * MOST_BYTES
_LONGEST_UPLOAD = 60
# A larger body is read in a thread, so that it holds up no other request.
_SMALL = 64 * 1024
_TOO_LARGE = f"a request may hold {MOST_RECORDS:,} records and {MOST_BYTES >> 20} MB at most; post them in several"


class Posting:
    """An ASGI app. With no `writes`, it only says that the server does not."""

    def __init__(self, store: Store, metrics: Metrics, writes: bool) -> None:
        self.desk = Desk(store, self._holds, metrics) if writes else None
        self._tokens, self._bytes_held = Tokens(store), 0
        #: By secret: the names of tokens that could write when last asked. The desk asks again before it books.
        self._writers: dict[str, str] = {}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope, receive)
        request.state.bytes_held = 0
        try:
            response = await self._answer(request)
        except ClientDisconnect:
            return
        except FateUnknown as error:
            request.state.trouble = str(error)
            unknown = (
                "the commit was not confirmed, so the fate of these records is unknown; it is safe to post them again"
            )
            response = refusal(request, HTTPException(503, unknown))
        except StorageError as error:
            request.state.trouble = str(error)
            failed = "the ledger cannot be written just now, and none of this was booked; post it again shortly"
            response = refusal(request, HTTPException(503, failed))
        except Exception as error:
            response = refusal(request, error)
        finally:
            self._bytes_held -= request.state.bytes_held
        await response(scope, receive, send)

    async def _answer(self, request: Request) -> Response:
        secret = await self._admit(request)
        if self.desk is None:
            raise HTTPException(
                405, "this server only reads; its keeper can start it with `serve --write`", {"Allow": ""}
            )
        switches = (
            {name: Parameters(request, SWITCHES).flag(name) for name in SWITCHES}
            if request.scope["query_string"]
            else {}
        )
        body = await self._body(request)
        records = _records(body) if len(body) <= _SMALL else await to_thread.run_sync(_records, body)
        answer = await self.desk.book(live.Request(records, request.state.token_name, **switches), secret)
        refused = sum(each.status == "refused" for each in answer.results)
        status = 200 if not refused else 422 if refused == len(records) else 207
        return Response(msgspec.json.encode(answer), status, media_type="application/json")

    async def _admit(self, request: Request) -> str:
        """Returns the secret. The pages' cookie never counts, so no other site can make a browser post."""
        scheme, _, secret = request.headers.get("authorization", "").partition(" ")
        secret = secret.strip() if scheme.lower() == "bearer" else ""
        if (name := self._writers.get(secret)) is None:
            await to_thread.run_sync(admit, request, secret)
            if not request.state.token.writes:
                raise HTTPException(
                    403, "this token only reads; one that writes is made with `token create NAME --write`"
                )
            self._writers[secret] = request.state.token.name
            return secret
        request.state.token_name = name
        return secret

    def _holds(self, secret: str) -> bool:
        token = self._tokens.find(secret)
        if not (holds := bool(token and token.writes and token.status(datetime.now(UTC)) == "active")):
            self._writers.pop(secret, None)
        return holds

    async def _body(self, request: Request) -> bytes:
        if int(request.headers.get("content-length", 0)) > MOST_BYTES:
            raise HTTPException(413, _TOO_LARGE)
        chunks = []
        with suppress(TimeoutError):
            async with asyncio.timeout(_LONGEST_UPLOAD):
                async for chunk in request.stream():
                    chunks.append(chunk)
                    request.state.bytes_held += len(chunk)
                    self._bytes_held += len(chunk)
                    if request.state.bytes_held > MOST_BYTES:
                        raise HTTPException(413, _TOO_LARGE)
                    if self._bytes_held > _MOST_BYTES_HELD and request.state.bytes_held > _SMALL:
                        raise HTTPException(
                            503, "too many large requests are waiting; post this one again", {"Retry-After": "1"}
                        )
                return b"".join(chunks)
        raise HTTPException(
            408, f"the body did not arrive within {_LONGEST_UPLOAD} s, and nothing was booked; post it again"
        )


def _records(body: bytes) -> list[Any]:
    """One record, an array of them, or JSON Lines."""
    records = []
    try:
        for line, value, _ in json_values_in(iter([body.decode("utf-8-sig")])):
            if isinstance(value, Refusal):
                raise FileFault(str(value), line)
            records.append(value)
            if len(records) > MOST_RECORDS:
                raise HTTPException(413, _TOO_LARGE)
    except UnicodeError:
        raise HTTPException(400, "the body is not JSON in UTF-8; post one record, an array, or JSON Lines") from None
    except FileFault as fault:
        raise HTTPException(400, f"line {fault.line} of the body: {fault}; nothing was booked") from None
    if not body.strip():
        raise HTTPException(400, "the body is empty; post one record, an array, or JSON Lines")
    return records


def operation() -> dict[str, Any]:
    """Its description for OpenAPI."""
    record = {"type": "object", "required": ["type"], "properties": {"type": {"enum": list(RECORDS)}}}
    body = {"oneOf": [record, {"type": "array", "items": record, "maxItems": MOST_RECORDS}]}
    answer = {"application/json": {"schema": openapi.reference_to(live.Answer)}}
    verdicts = {200: "None was refused.", 207: "Some were refused.", 422: "All were refused."}
    refusals = {
        400: "The body is not JSON.",
        401: "The token is missing, unknown, expired or revoked.",
        403: "The token only reads.",
        413: "The body is too large.",
        503: "The queue is full, the ledger cannot be written, or the fate of the commit is unknown. Post it again.",
    }
    return {
        "operationId": "records",
        "summary": "Records",
        "description": "Books records, with a verdict for each. It answers once the commit is durable.",
        "security": openapi.operation([], {})["security"],
        "parameters": [
            {"name": name, "in": "query", "description": text, "schema": {"type": "boolean"}}
            for name, text in SWITCHES.items()
        ],
        "requestBody": {
            "required": True,
            "content": {"application/json": {"schema": body}, "application/x-ndjson": {"schema": {"type": "string"}}},
        },
        "responses": {
            **{str(status): {"description": text, "content": answer} for status, text in verdicts.items()},
            **{str(status): {"description": text} for status, text in refusals.items()},
        },
    }
