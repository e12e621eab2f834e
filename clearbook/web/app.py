"""Puts the routes together."""

from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

from fastapi import FastAPI
from starlette.exceptions import HTTPException
from starlette.responses import Response

from clearbook.infrastructure.stores.base import StorageError, Store
from clearbook.infrastructure.tokens import Tokens
from clearbook.reading.queries import BadQuery
from clearbook.web import api, following, openapi, posting
from clearbook.web.cache import AnswerCache
from clearbook.web.errors import refusal
from clearbook.web.health import healthz, readyz
from clearbook.web.metrics import Metrics, metrics
from clearbook.web.pages import PAGES
from clearbook.web.streams import Streams

_ASSETS = {"clearbook.css": "text/css", "icon.svg": "image/svg+xml"}


def create_app(store: Store, streams: Streams, checkpoint: Path | None = None, writes: bool = False) -> FastAPI:
    """It answers only behind a Guard, which gives each request its token."""
    app = FastAPI(
        title="clearbook",
        summary="A ledger of exchange futures obligations.",
        version=version("clearbook"),
        docs_url=None,  # Those pages load their scripts from other hosts, so /api stands in for them.
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    for error in (HTTPException, BadQuery, StorageError, Exception):
        app.add_exception_handler(error, refusal)
    app.state.store, app.state.tokens, app.state.cache, app.state.streams = store, Tokens(store), AnswerCache(), streams
    app.state.checkpoint, app.state.last_verify, app.state.verifying = checkpoint, None, False
    app.state.metrics = Metrics()
    app.state.posting = posting.Posting(store, app.state.metrics, writes)
    app.get("/healthz")(healthz)
    app.get("/readyz")(readyz)
    app.get("/metrics", response_class=Response, openapi_extra=openapi.operation([], {"type": "string"}, "text/plain"))(
        metrics
    )
    app.include_router(api.router)
    app.include_router(following.router)
    for pages in PAGES:
        app.include_router(pages, include_in_schema=False)
    for name, media_type in _ASSETS.items():
        _add_asset(app, name, media_type)
    # The framework keeps the schema that it made, and serves that.
    app.openapi()["components"] = openapi.components()
    app.openapi()["paths"][posting.PATH] = {"post": posting.operation()}
    return app


def _add_asset(app: FastAPI, name: str, media_type: str) -> None:
    content = (files("clearbook.web") / "static" / name).read_bytes()

    @app.get(f"/static/{name}", include_in_schema=False)
    async def asset() -> Response:
        return Response(content, headers={"Cache-Control": "max-age=3600"}, media_type=media_type)
