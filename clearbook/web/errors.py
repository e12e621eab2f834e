"""Every refusal, as JSON for a program and as a page for a person."""

from collections.abc import Sequence
from http import HTTPStatus

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from clearbook.following.feed import EventNotHeld
from clearbook.infrastructure.stores.base import StorageError, Unavailable
from clearbook.reading.queries import BadQuery
from clearbook.web.access_log import target_of
from clearbook.web.hints import Hint
from clearbook.web.labels import sentence
from clearbook.web.rendering import render

_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "5"}, 503: {"Retry-After": "5"}}
# For the framework's own refusals, which give no more than the status's name.
_ADVICE = {
    "Not Found": "there is nothing at this address; check its spelling",
    "Method Not Allowed": "the books can only be read here; use GET",
}


def missing(what: str, hints: Sequence[Hint] = ()) -> HTTPException:
    """A 404, in the same words whether the thing does not exist or is not this token's to see."""
    usual = f"there is no such {what} in this view of the books; check its spelling and the dates"
    return HTTPException(404, " ".join(sentence(each.text) for each in hints) or usual)


def refusal(request: Request, error: Exception) -> Response:
    status, message = _verdict(request, error)
    headers = {**_HEADERS.get(status, {}), **(getattr(error, "headers", None) or {})}
    response: Response
    if request.scope["path"].startswith("/api/"):
        response = JSONResponse({"detail": message}, status)
    elif status == HTTPStatus.UNAUTHORIZED:
        response = sign_in_page(request, message if hasattr(request.state, "token_name") else None, status)
    else:
        form = getattr(request.state, "form", None)
        title = HTTPStatus(status).phrase.capitalize()
        response = render(request, "error.html", status, title=title, message=message, form=form)
    response.headers.update(headers)
    return response


def sign_in_page(request: Request, message: str | None, status: int, then: str | None = None) -> Response:
    """It stands in for the page that was asked for, to which it then leads, so a shared link survives signing in."""
    return render(request, "sign_in.html", status, title="Sign in", message=message, then=then or target_of(request))


def _verdict(request: Request, error: Exception) -> tuple[int, str]:
    if isinstance(error, HTTPException):
        return error.status_code, _ADVICE.get(error.detail, error.detail)
    if isinstance(error, BadQuery):
        return 400, str(error)
    if isinstance(error, EventNotHeld):
        return 409, (
            "the log does not hold that event: this is another ledger, or it was restored from a backup; "
            "check the address, or read the feed again from the start"
        )
    # The cause names hosts and paths, which are the keeper's business.
    if isinstance(error, StorageError):
        request.state.trouble, request.state.outage = str(error), isinstance(error, Unavailable)
        return 503, "the ledger cannot be read just now; try again shortly, and tell its keeper if this lasts"
    request.state.trouble = type(error).__name__
    return 500, "the server failed; tell the ledger's keeper, who has the cause in the server's output"
