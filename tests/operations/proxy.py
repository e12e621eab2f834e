"""A loopback proxy in front of the tests' own server, to make something go wrong at an exact statement."""

import select
import socket
import socketserver
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

COMMIT = b"COMMIT\0"

# Received the socket to the server and the client's bytes, which have not been passed on. The link is cut afterwards.
Fault = Callable[[socket.socket, bytes], None]


def lose_request(server: socket.socket, request: bytes) -> None:
    """The server never hears it."""


def lose_answer(server: socket.socket, request: bytes) -> None:
    server.sendall(request)
    server.recv(2**16)


@contextmanager
def faulty(url: str, statement: bytes, fault: Fault, after: bytes = b"") -> Iterator[str]:
    """Yields a URL through which `fault` strikes once: at `statement`, on a connection that has sent `after`."""
    port = urlsplit(url).port
    unspent = threading.Lock()

    class Link(socketserver.BaseRequestHandler):
        def handle(self) -> None:
            with suppress(OSError), socket.create_connection(("127.0.0.1", port)) as server:
                for end in (server, self.request):
                    end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.relay(self.request, server)

        def relay(self, client: socket.socket, server: socket.socket) -> None:
            armed = False
            while data := (source := select.select([client, server], [], [])[0][0]).recv(2**16):
                armed |= source is client and after in data
                if armed and source is client and statement in data and unspent.acquire(blocking=False):
                    fault(server, data)
                    return
                (server if source is client else client).sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Link) as proxy:
        proxy.daemon_threads = True
        threading.Thread(target=proxy.serve_forever, args=(0.01,)).start()
        try:
            yield url.replace(f":{port}/", f":{proxy.server_address[1]}/")
        finally:
            proxy.shutdown()
    assert unspent.locked(), "the fault never struck"
