"""Fills a new or empty folder so that a failure leaves it empty."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from clearbook.receipt import Problem, Refused

_UNFINISHED = ".unfinished"


@contextmanager
def draft_in(folder: Path, what: str, last: str | None = None) -> Iterator[Path]:
    """A subfolder whose contents move up when the block ends well. One that a killed job left is cleared away.

    The file `last` moves after all the others. Raises Refused if the folder holds anything else.
    """
    folder.mkdir(parents=True, exist_ok=True)
    draft = folder / _UNFINISHED
    with ExitStack() as stack:
        if not _locked(folder, stack) or any(each != draft for each in folder.iterdir()):
            cause = f"{folder} is not empty, and two {what} must not mix; empty it, or name another folder"
            raise Refused([Problem("conflict", None, 0, cause)])
        shutil.rmtree(draft, ignore_errors=True)
        stack.callback(shutil.rmtree, draft, ignore_errors=True)
        draft.mkdir()
        try:
            yield draft
        except (
            OSError
        ) as error:  # A failed write names no file, or one of the draft, which the user has never heard of.
            raise OSError(error.errno, error.strerror or str(error), str(folder)) from error
        for each in sorted(draft.iterdir(), key=lambda each: each.name == last):
            each.rename(folder / each.name)


def _locked(folder: Path, stack: ExitStack) -> bool:
    """False if another job is writing there. Some systems have no such locks, which is no reason to stop."""
    if sys.platform != "win32":
        import fcntl

        with suppress(OSError):
            stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                return False
    return True
