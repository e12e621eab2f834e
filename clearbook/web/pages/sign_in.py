"""Signing in puts the token in a cookie. There is no session, so any server of the ledger will do for the next page."""

import re
from typing import Any
from urllib.parse import parse_qsl

from anyio import to_thread
from fastapi import APIRouter, Request
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.responses import RedirectResponse, Response

from clearbook.web.errors import sign_in_page
from clearbook.web.middleware import COOKIE, admit

router = APIRouter()

_LONGEST_FORM = 16_000
# A path on this server. A browser takes //host and /\host for another.
_OWN_PATH = re.compile(r"/(?![/\\])[!-~]*")


@router.get("/sign-in")
async def form(request: Request) -> Response:
    return sign_in_page(request, None, 200, "/")


@router.post("/sign-in")
async def sign_in(request: Request) -> Response:
    _require_own_page(request)
    given = await _fields(request)
    secret, then = given.get("token", "").strip(), given.get("then", "")
    then = then if _OWN_PATH.fullmatch(then) else "/"
    try:
        await to_thread.run_sync(admit, request, secret)
    except HTTPException as error:
        return sign_in_page(request, error.detail, error.status_code, then)
    response = RedirectResponse(then, 303)
    response.set_cookie(COOKIE, secret, **_guarded(request))
    return response


@router.post("/sign-out")
async def sign_out(request: Request) -> Response:
    _require_own_page(request)
    response = RedirectResponse("/sign-in", 303)
    response.delete_cookie(COOKIE, **_guarded(request))
    return response


def _guarded(request: Request) -> dict[str, Any]:
    # Not strict, or a link that a colleague sent would ask its reader to sign in again.
    return {"httponly": True, "samesite": "lax", "secure": request.scope["scheme"] == "https"}


def _require_own_page(request: Request) -> None:
    if request.headers.get("sec-fetch-site", "none") not in ("same-origin", "none"):
        raise HTTPException(
            403, "this form was sent from another site; open the ledger's own address, and use it there"
        )


async def _fields(request: Request) -> dict[str, str]:
    body = b""
    try:
        async for chunk in request.stream():
            if len(body := body + chunk) > _LONGEST_FORM:
                raise HTTPException(413, "the form is too long; paste only the token")
    except ClientDisconnect:
        return {}
    return dict(parse_qsl(body.decode("latin-1")))
