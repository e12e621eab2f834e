"""Runs the app on uvicorn."""

import socket
from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path

import uvicorn

from clearbook.infrastructure.stores.base import Store
from clearbook.web import posting
from clearbook.web.access_log import AccessLog
from clearbook.web.app import create_app
from clearbook.web.desk import Desk
from clearbook.web.middleware import Guard
from clearbook.web.outages import SittingOutOutages
from clearbook.web.request_queue import RequestQueue
from clearbook.web.streams import Streams

_GRACE_SECONDS = 3


def listen(host: str, port: int) -> socket.socket:
    family, *_, place = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
    listener = socket.create_server(place, family=family)
    # Connections inherit it. Without it, a body that follows its headers waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def is_local(listener: socket.socket) -> bool:
    return ip_address(listener.getsockname()[0]).is_loopback


def address(listener: socket.socket) -> str:
    host, port, *_ = listener.getsockname()
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


class Server(uvicorn.Server):
    def __init__(self, store: Store, log: AccessLog, checkpoint: Path | None = None, writes: bool = False) -> None:
        self.streams = Streams()
        app = create_app(store, self.streams, checkpoint, writes)
        self.app_state = app.state
        self.desk: Desk | None = app.state.posting.desk
        config = uvicorn.Config(
            SittingOutOutages(Guard(app, log, RequestQueue(store), {posting.PATH: app.state.posting}), self.streams),
            http="h11",  # It puts a limit on the size of a request's headers, which httptools does not.
            lifespan="off",
            ws="none",
            access_log=False,
            log_level="warning",
            server_header=False,
            timeout_graceful_shutdown=_GRACE_SECONDS,
        )
        super().__init__(config)

    def run_on(self, listener: socket.socket) -> None:
        with listener, suppress(KeyboardInterrupt):
            self.run([listener])

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self.streams.stopping = True  # A feed would never end by itself.
        if self.desk:  # However long that takes, since uvicorn gives open requests only a few seconds.
            await self.desk.stop()
        await super().shutdown(sockets)
