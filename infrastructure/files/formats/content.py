"""A file's bytes: fetched, unpacked, and told apart from what holds no records."""

import gzip
import hashlib
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from io import BufferedIOBase
from pathlib import Path
from typing import IO

from clearbook.infrastructure.files import limits
from clearbook.infrastructure.files.fault import FileFault
from clearbook.infrastructure.files.formats import archive
from clearbook.infrastructure.temporary import created, temporary_folder

_GZIP = b"\x1f\x8b"
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_XLS = b"\xd0\xcf\x11\xe0"
_OTHER_KINDS = {
    (b"%PDF",): "a PDF; ask for the same report as CSV or .xlsx",
    (b"SQLite format 3",): "an SQLite database; a ledger is named with --db",
    (b"PAR1\x15",): "a Parquet file; save it as CSV",
    (b"\x89PNG", b"\xff\xd8\xff", b"GIF8"): "a picture; give the table as CSV or .xlsx",
    (b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!", b"\x28\xb5\x2f\xfd", _GZIP): "an archive; unpack it first",
}


@contextmanager
def fetched(name: str) -> Iterator[tuple[Path, str]]:
    """A path to the unpacked bytes, and the SHA-256 of the bytes as given.

    A doubtful value is settled by reading its column again, so what can be read only once is copied to disk.
    """
    with ExitStack() as scratch:
        path = Path(name)
        if name == "-":
            path = _copied(_standard_input(), limits.LARGEST_UNPACKED, scratch)
        elif path.is_dir():
            raise FileFault("it is a folder; name the files in it")
        elif not path.exists():
            raise FileFault("there is no such file; check its name and folder")
        elif not path.is_file():
            path = _copied(scratch.enter_context(path.open("rb")), limits.LARGEST_UNPACKED, scratch)
        with path.open("rb") as given:
            sha256 = hashlib.file_digest(given, "sha256").hexdigest()
        path = _unwrapped(path, scratch)
        for marks, kind in _OTHER_KINDS.items():
            if opening(path).startswith(marks):
                raise FileFault(f"it is {kind}")
        yield path, sha256


def opening(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4096)


def is_zip(path: Path) -> bool:
    return opening(path).startswith(_ZIP)


def is_xls(path: Path) -> bool:
    return opening(path).startswith(_XLS)


def _unwrapped(path: Path, scratch: ExitStack) -> Path:
    """The limit is that of the file as given, so that packing a workbook again does not raise it."""
    most = _most_unpacked(path)
    if opening(path).startswith(_GZIP):
        path = _gunzipped(path, most, scratch)
    elif is_zip(path) and not archive.is_workbook(members := archive.members(path)):
        with archive.only_member(path, members) as member:
            path = _copied(member, most, scratch)
    if is_zip(path):
        members = archive.members(path)
        if not archive.is_workbook(members):
            raise FileFault("it is an archive inside an archive; unpack it first")
        if sum(each.file_size for each in members) > most:
            raise _too_large(most)
    return path


def _most_unpacked(path: Path) -> int:
    return min(limits.LARGEST_UNPACKED, max(limits.ALWAYS_UNPACKED, path.stat().st_size * limits.HIGHEST_PACKING))


def _too_large(most: int) -> FileFault:
    return FileFault(
        f"it comes to more than {most // limits.MIB} MiB, the limit for a piped file or a packed one of its size; "
        "if it really holds records, give it as a plain CSV or JSON Lines file"
    )


def _standard_input() -> IO[bytes]:
    if sys.stdin is None or sys.stdin.isatty():
        raise FileFault("nothing is piped to standard input; pipe a file in, or name it")
    return sys.stdin.buffer


def _gunzipped(path: Path, most: int, scratch: ExitStack) -> Path:
    try:
        with gzip.open(path) as packed:
            return _copied(packed, most, scratch)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise FileFault("the gzip file is cut off or damaged; fetch it again") from None


def _copied(stream: IO[bytes] | BufferedIOBase, most: int, scratch: ExitStack) -> Path:
    path = scratch.enter_context(temporary_folder()) / "content"
    with created(path) as copy:
        while chunk := stream.read(limits.MIB):
            copy.write(chunk)
            if copy.tell() > most:
                raise _too_large(most)
    return path
