"""Temporary files, whose trouble is told as the temporary folder's and never as that of the file being read."""

import io
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from clearbook.infrastructure.stores.base import StorageError


class NoRoom(StorageError):
    def __init__(self, cause: object) -> None:
        folder = tempfile.tempdir or os.environ.get("TMPDIR", "/tmp")
        super().__init__(f"cannot write to the temporary folder {folder!s} ({cause}); free space there, or set TMPDIR")


@contextmanager
def needing_room() -> Iterator[None]:
    """For a block that writes to the temporary folder and to nothing else."""
    try:
        yield
    except OSError as error:
        raise NoRoom(error.strerror or error) from error


class _File(io.FileIO):
    def write(self, data: Any, /) -> int:
        with needing_room():
            return super().write(data)


@contextmanager
def temporary_file() -> Iterator[IO[bytes]]:
    with needing_room(), tempfile.TemporaryFile() as unnamed:
        file = io.BufferedRandom(_File(os.dup(unnamed.fileno()), "r+"))
    try:
        yield file
    finally:
        with suppress(NoRoom):  # Nothing will read what is still unwritten.
            file.close()


@contextmanager
def temporary_folder() -> Iterator[Path]:
    with needing_room():
        folder = tempfile.TemporaryDirectory(prefix="clearbook-")
    with folder as name:
        yield Path(name)


def created(path: Path) -> IO[bytes]:
    """A new file in a temporary folder."""
    with needing_room():
        return io.BufferedWriter(_File(path, "w"))
