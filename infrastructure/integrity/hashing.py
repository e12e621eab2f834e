"""Grows the hash tree as events are appended. A large ingest has a second process do it, on the other core.

A thread would not help, since `hashlib` keeps the GIL for anything as short as an event. The second process runs this
module, and the very same `Tiles`, so the tree is the same wherever it is hashed.
"""

import gc
import os
import subprocess
import sys
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, cast

import msgspec

from clearbook.infrastructure.integrity.tree import TREE, Tiles, leaf_hashes
from clearbook.infrastructure.stores.base import Connection, StorageError
from clearbook.infrastructure.stores.sql import Row

# The process is started well before it is needed, so that nothing waits for its imports.
_START_AFTER, _HAND_OVER_AFTER = 40_000, 100_000
_BATCH = 4096
_MOST_UNANSWERED = 8
_LENGTH = 8
_READY = "ready"
_encode = msgspec.msgpack.encode


class TreeWriter:
    def __init__(self, db: Connection, size: int) -> None:
        """`size` is the number of events that the stored tree has."""
        self._db, self._tiles = db, Tiles.reopen(db, size)
        self._added = 0
        self._process: subprocess.Popen[bytes] | None = None
        #: The rows that wait for the other process, once it has taken over.
        self._batch: list[Row] | None = None
        # A pipe holds little, so this thread does the waiting for the other process.
        self._courier = ThreadPoolExecutor(1, "clearbook-hasher")
        self._answers: deque[Future[Any]] = deque()

    def add(self, rows: list[Row]) -> None:
        """Takes the next rows of the log."""
        if self._batch is not None:
            self._batch += rows
            if len(self._batch) >= _BATCH:
                self._exchange(self._batch)
                self._batch = []
            return
        self._tiles.extend(leaf_hashes(rows))
        before, self._added = self._added, self._added + len(rows)
        if before < _START_AFTER <= self._added:
            self._process = _start()
        if before < _HAND_OVER_AFTER <= self._added and self._process:
            self._hand_over(self._process)

    def finish(self) -> None:
        """Stores the tiles that are not full."""
        if self._batch is None:
            self._tiles.finish()
        else:
            self._exchange(self._batch)
            self._exchange(None)
            while self._answers:
                self._store_answer()

    def close(self) -> None:
        if self._process:
            self._process.kill()
            self._courier.shutdown(cancel_futures=True)
            with suppress(OSError), self._process:
                pass

    def _hand_over(self, process: "subprocess.Popen[bytes]") -> None:
        """If the process did not come up, the hashing just stays here."""
        with suppress(EOFError, OSError, msgspec.DecodeError):
            if _receive(cast(IO[bytes], process.stdout)) == _READY:
                _ask(process, _encode(self._tiles.edge))
                self._batch = []

    def _exchange(self, rows: list[Row] | None) -> None:
        assert self._process
        if len(self._answers) >= _MOST_UNANSWERED:
            self._store_answer()
        self._answers.append(self._courier.submit(_ask, self._process, _encode(rows)))

    def _store_answer(self) -> None:
        try:
            tiles = self._answers.popleft().result()
        except (EOFError, OSError) as error:
            raise StorageError(
                "the process that hashes the events was stopped; nothing was booked, so repeat the command"
            ) from error
        self._db.insert(TREE, [tuple(each) for each in tiles])


def _start() -> "subprocess.Popen[bytes] | None":
    # In a program that embeds Python, the executable is that program.
    if (os.cpu_count() or 1) < 2 or not Path(sys.executable or "").name.startswith("python"):
        return None
    command, environment = (
        [sys.executable, "-P", "-m", __name__],
        os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
    )
    with suppress(OSError):
        return subprocess.Popen(
            command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
    return None


def _ask(process: "subprocess.Popen[bytes]", message: bytes) -> Any:
    _send(cast(IO[bytes], process.stdin), message)
    return _receive(cast(IO[bytes], process.stdout))


def _send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(_LENGTH))
    pipe.write(message)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> Any:
    length = int.from_bytes(pipe.read(_LENGTH))
    if not 0 < length < 2**32 or len(data := pipe.read(length)) < length:
        raise EOFError
    return msgspec.msgpack.decode(data)


def _serve(messages: IO[bytes], answers: IO[bytes]) -> None:
    """Answers the tree's edge, each batch of rows, and the final None, with the tiles that have been completed."""
    completed: list[Row] = []
    tiles = Tiles(completed.extend)
    _send(answers, _encode(_READY))
    tiles.edge = _receive(messages)
    _send(answers, _encode(completed))
    while (rows := _receive(messages)) is not None:
        tiles.extend(leaf_hashes(rows))
        _send(answers, _encode(completed))
        completed.clear()
    tiles.finish()
    _send(answers, _encode(completed))


if __name__ == "__main__":
    gc.disable()  # Rows hold no cycles.
    _serve(sys.stdin.buffer, sys.stdout.buffer)
