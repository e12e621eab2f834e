"""A server that refuses a connection is understood by its code, whatever language it speaks."""

import socketserver
import struct
import threading
from contextlib import closing, contextmanager

import pytest

from clearbook import StorageError
from clearbook.infrastructure.stores import open_store
from clearbook.infrastructure.stores.base import Unavailable


@contextmanager
def refusing(code, words):
    """It stands in for a server with `lc_messages = ru_RU`, a locale that few machines have."""
    body = f"SВАЖНО\0VFATAL\0C{code}\0M{words}\0\0".encode()

    class Refuse(socketserver.BaseRequestHandler):
        def handle(self):
            self.request.recv(2**16)
            self.request.sendall(b"E" + struct.pack("!i", len(body) + 4) + body)

    with socketserver.TCPServer(("127.0.0.1", 0), Refuse) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"postgresql://clerk@127.0.0.1:{server.server_address[1]}/books?sslmode=disable&gssencmode=disable"
        finally:
            server.shutdown()


@pytest.mark.parametrize(
    ("code", "words", "remedy"),
    [
        ("28P01", "пароль не подходит", "check the user and the password"),
        ("28000", "нет записи для этого узла", "administrator"),
        ("3D000", "такой базы нет", "createdb"),
        ("42501", "доступ запрещён", "administrator"),
        ("53300", "слишком много подключений роли password", None),
        ("57P03", "сервер запускается", None),
    ],
)
def test_only_trouble_that_passes_is_waited_for(code, words, remedy):
    with refusing(code, words) as url, closing(open_store(url)) as store, pytest.raises(StorageError) as raised:
        store.reading().__enter__()
    assert f"/books: {words}; " in str(raised.value)
    assert isinstance(raised.value, Unavailable) if remedy is None else remedy in str(raised.value)
