"""Runs `verify` again and again beside the server. Each run has a process of its own, so it holds up no page."""

import gc
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Self

import msgspec
from msgspec.structs import replace
from starlette.datastructures import State

from clearbook.infrastructure.integrity import Discrepancy
from clearbook.infrastructure.integrity.checkpoints import Checkpoint, read_text
from clearbook.infrastructure.stores import open_store
from clearbook.infrastructure.stores.base import StorageError
from clearbook.web import checks
from clearbook.web.checks import Verified

# An alarm should not outlast the mending of its cause by a whole day.
_SECONDS_AFTER_A_FAILURE = 600
_NICEST = 19


class Verifier:
    """While it is entered, it keeps the latest result in `state.last_verify`, and `tell`s of each failure."""

    def __init__(self, location: str, seconds: float, state: State, tell: Callable[[str], None]) -> None:
        self._location, self._seconds, self._state, self._tell = location, seconds, state, tell
        self._thread = threading.Thread(target=self._repeat, name="verify", daemon=True)
        self._stopping, self._lock = threading.Event(), threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        self._state.verifying = True
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._stopping.set()
            if self._process:
                self._process.kill()
        self._thread.join()

    def _repeat(self) -> None:
        while not self._stopping.is_set():
            try:
                found = self._run()
            except (OSError, msgspec.DecodeError) as error:
                found = checks.unfinished(f"its process gave no result ({error})")
            if not self._stopping.is_set():
                self._keep(self._with_tree(found))
            ok = self._state.last_verify and self._state.last_verify.ok
            self._stopping.wait(min(self._seconds, threading.TIMEOUT_MAX if ok else _SECONDS_AFTER_A_FAILURE))

    def _run(self) -> Verified:
        with self._lock:
            if self._stopping.is_set():
                return checks.unfinished("the server is stopping")
            # In a session of its own it does not hear the terminal's Ctrl-C, and is ended from here.
            command, pipe = [sys.executable, "-P", "-m", __name__], subprocess.PIPE
            self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, start_new_session=True)
        # A URL can hold a password, which a command line would show to other users.
        result, _ = self._process.communicate(os.fsencode(self._location))
        if self._process.returncode:
            return checks.unfinished(f"its process ended with the status {self._process.returncode}")
        return msgspec.json.decode(result, type=Verified)

    def _with_tree(self, found: Verified) -> Verified:
        """A log that was rewritten whole passes `verify`, and only the checkpoint tells."""
        if self._state.checkpoint:
            with suppress(Discrepancy, StorageError):  # The Integrity page tells of a checkpoint that cannot be read.
                published = Checkpoint.read(read_text(self._state.checkpoint), None)
                return replace(found, of_tree=checks.check_tree(self._state.store, published))
        return found

    def _keep(self, found: Verified) -> None:
        for each in found.failures:
            self._tell(f"alarm: verify failed: {each.reason}")
        last: Verified | None = self._state.last_verify
        if found.trouble:
            self._tell(f"alarm: verify could not finish: {found.trouble}")
        # An outage must not wipe out what an earlier run found.
        if not (found.trouble and last and last.failures):
            self._state.last_verify = found


def _verify_once() -> None:
    if hasattr(os, "nice"):
        os.nice(_NICEST)
    gc.set_threshold(200_000, 50, 100)  # As for the command: its many objects hold no cycles.
    with closing(open_store(os.fsdecode(sys.stdin.buffer.read()))) as store:
        sys.stdout.buffer.write(msgspec.json.encode(checks.check_events_and_figures(store)))


if __name__ == "__main__":
    _verify_once()
