"""What a load balancer asks. Neither route needs a token, so neither says more than yes or no."""

import asyncio

from anyio import to_thread
from starlette.requests import Request
from starlette.responses import JSONResponse

from clearbook.infrastructure.log import reading, schema
from clearbook.infrastructure.stores.base import StorageError, Store

_PATIENCE = 3


async def healthz() -> dict[str, str]:
    """Whether the server is alive. It does not touch the ledger."""
    return {"status": "ok"}


async def readyz(request: Request) -> JSONResponse:
    """Whether the ledger can be read and, if the server writes, written. It answers 503 if not, or if not in 3 s."""
    desk, trouble = request.app.state.posting.desk, "the ledger cannot be read"
    try:
        async with asyncio.timeout(_PATIENCE):
            await to_thread.run_sync(_read, request.app.state.store, abandon_on_cancel=True)
            if desk and desk.stopping:
                return JSONResponse({"status": "the server is stopping"}, 503)
            if desk:
                trouble = "the ledger cannot be written"
                await desk.require_writable()
    except (StorageError, TimeoutError) as error:
        request.state.trouble = str(error) or f"no answer within {_PATIENCE} s"
        return JSONResponse({"status": trouble}, 503, {"Retry-After": "5"})
    return JSONResponse({"status": "ok"})


def _read(store: Store) -> None:
    with schema.opened(store) as db:
        reading.head(db)
