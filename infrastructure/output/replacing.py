"""Writes a file so that its name only ever shows the old content or the whole of the new."""

import errno
import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

# In UTF-8 this many characters leave room for the draft's ending within a file name's 255 bytes.
_LONGEST_STEM = 50


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yields a draft beside `path`, which takes that name if the block ends well, and is removed if it does not.

    A symbolic link stays, and the file that it leads to is replaced. The new file has the old one's permissions.
    A device, a pipe or an open descriptor such as /dev/stdout cannot be replaced, so it is written directly.
    """
    path = Path(path)
    old = _status(path)
    descriptor = _descriptor(path) if old else None
    if old and (descriptor is not None or not stat.S_ISREG(old.st_mode)):
        # Opened by its name, a file that the shell has put on a descriptor would lose what it already holds.
        with open(path if descriptor is None else os.dup(descriptor), "wb") as out:
            yield out
        return
    if old and not os.access(path, os.W_OK):  # A rename would ignore that the file is protected.
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))
    target = path.resolve()
    draft = target.with_name(f".{target.name[:_LONGEST_STEM]}.{secrets.token_hex(6)}.part")
    mode = stat.S_IMODE(old.st_mode) if old else 0o666
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as out:
            if old:
                _inherit(draft, old)
            yield out
            out.flush()
            os.fsync(out.fileno())
        draft.replace(target)
    except OSError as error:
        if str(error.filename) == str(draft):  # The user has never heard of the draft.
            error.filename, error.filename2 = str(path), None
        raise
    finally:
        with suppress(OSError):
            draft.unlink()


def _status(path: Path) -> os.stat_result | None:
    try:
        return path.stat()
    except FileNotFoundError:
        return None


def _descriptor(path: Path) -> int | None:
    """The descriptor of this process that a name leads to, as /dev/stdout leads to 1."""
    while path.parent.resolve() != Path("/dev/fd").resolve():
        if not path.is_symlink():
            return None
        path = path.parent / path.readlink()
    return int(path.name)


def _inherit(draft: Path, old: os.stat_result) -> None:
    """Gives the draft the old file's group, owner and permissions, as far as this user and file system may."""
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(draft, -1, old.st_gid)
            os.chown(draft, old.st_uid, -1)
    with suppress(OSError):
        draft.chmod(stat.S_IMODE(old.st_mode))
