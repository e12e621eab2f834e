"""The routes that go on without end: the feed, and the watched reports."""

from collections.abc import Callable, Collection
from datetime import UTC, datetime
from typing import cast

from fastapi import APIRouter, Request
from starlette.responses import Response

from clearbook.domain.refusal import quote
from clearbook.following import feed as log
from clearbook.following.feed import Bookmark, read_bookmark
from clearbook.following.selection import Selection
from clearbook.following.watch import Watch
from clearbook.following.watched import WATCHED, Watched
from clearbook.infrastructure.tokens import Token, Tokens
from clearbook.projections.views.scope import visible
from clearbook.projections.views.view import View
from clearbook.reading.queries import BadQuery
from clearbook.web import openapi
from clearbook.web.event_stream import event_stream, frame
from clearbook.web.parameters import Parameters
from clearbook.web.vocabulary import ID_KINDS

router = APIRouter(prefix="/api/v1")

_SELECTING = ("type", "account", "code")
_OF_THE_FEED = ("after", "ids", *_SELECTING)
_RESUMING = "Last-Event-ID"
# Joins the last mark to the next in the id of the rows between them.
_TOWARDS = "~"


@router.get("/feed", response_class=Response, openapi_extra=openapi.stream_operation(_OF_THE_FEED))
def feed(request: Request) -> Response:
    """The log as server-sent events, without end. The `data` of each is a CloudEvent."""
    parameters = Parameters(request, _OF_THE_FEED)
    if (ids := parameters.given.get("ids", "position")) not in ID_KINDS:
        raise BadQuery(f"ids must be {' or '.join(ID_KINDS)}, not {quote(ids)}")
    selection = log.read_selection(*(parameters.values.get(each, ()) for each in _SELECTING))
    after = _bookmark(*_place(parameters))
    start = log.read_page(request.app.state.store, after, most=0, selection=selection)
    if start.head < after.position and not start.lagging:
        raise BadQuery(f"the log ends at position {start.head}, before {after.position}; is this the right ledger?")
    return event_stream(request, _Feed(request, after, selection, ids).read)


def _place(parameters: Parameters) -> tuple[str, str]:
    """Where the reader stands, and how it said so."""
    resumed = parameters.request.headers.get(_RESUMING)
    return (resumed, _RESUMING) if resumed else (parameters.given.get("after", "0"), "after")


def _bookmark(text: str, what: str) -> Bookmark:
    try:
        return read_bookmark(text)
    except ValueError as error:
        raise BadQuery(f"{what} {error}") from None


def _as_made(request: Request) -> Token:
    """The request's token without its clients. They can change with the very events that are being sent."""
    return cast(Token, request.app.state.tokens.find(request.state.secret) or request.state.token)


class _Feed:
    def __init__(self, request: Request, after: Bookmark, selection: Selection, ids: str) -> None:
        self._request, self._after, self._selection, self._ids = request, after, selection, ids
        self._token = _as_made(request)

    def read(self) -> tuple[bytes, bool]:
        page, frames = log.read_page(self._request.app.state.store, self._after, selection=self._selection), []
        scope = self._request.app.state.tokens.with_clients(self._token, datetime.now(UTC)).accounts
        for event in page.events:
            if (data := visible(event["type"].removeprefix(log.TYPE_PREFIX), event["data"], scope)) is not None:
                frames.append(frame(self._id(Bookmark(int(event["sequence"]), event["id"])), event | {"data": data}))
        if not frames and not page.is_last:
            frames.append(frame(self._id(page.end)))  # It moves a reader's place, and is no event.
        self._after = page.end
        return b"".join(frames), page.is_last

    def _id(self, place: Bookmark) -> object:
        return place.event_id if self._ids == "event" else place.position


class _Watched:
    def __init__(self, request: Request, watched: Watched) -> None:
        parameters = Parameters(request, _parameters_of(watched))
        self._tokens: Tokens = request.app.state.tokens
        self._token = _as_made(request)
        place, what = _place(parameters)
        last, _, coming = place.partition(_TOWARDS)
        after, until = _bookmark(last, what), _bookmark(coming, what) if coming else None
        if until and (until.position < after.position or not until.position):
            raise BadQuery(f"{what} is no id that this stream gave; send the last one as it came")
        self.watch = Watch(request.app.state.store, watched, parameters.query(), after, self._scope, until)

    def _scope(self, view: View, then: datetime | None) -> Collection[str] | None:
        return self._tokens.scope_at(self._token, view.db, view.position, then or datetime.now(UTC))

    def read(self) -> tuple[bytes, bool]:
        """Rows bear both marks, so that a browser which is cut off among them resumes with what it really holds."""
        last = self.watch.mark.event_id or self.watch.mark.position
        messages, is_last = self.watch.read()
        between = f"{last}{_TOWARDS}{(self.watch.until or self.watch.mark).event_id}"
        frames = (
            frame(each["id"] if each["op"] == "mark" else None if number else between, each)
            for number, each in enumerate(messages)
        )
        return b"".join(frames), is_last


def _parameters_of(watched: Watched) -> list[str]:
    return ["after", *("from" if each == "since" else each for each in watched.filters)]


def _route(watched: Watched) -> Callable[[Request], Response]:
    def watch(request: Request) -> Response:
        reader = _Watched(request, watched)
        reader.watch.check()
        return event_stream(request, reader.read)

    return watch


for _name, _each in WATCHED.items():
    router.get(
        f"/watch/{_name}",
        name=f"watch_{_name}",
        description=f"The report `{_name}` as server-sent events, without end: rows to put and to delete, and marks.",
        response_class=Response,
        openapi_extra=openapi.stream_operation(_parameters_of(_each)),
    )(_route(_each))
