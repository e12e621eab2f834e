"""One line of JSON for each request: who asked for what, and how it was answered."""

import json
import sys
from datetime import UTC, datetime
from pathlib import Path

from starlette.requests import Request

from clearbook.infrastructure.tokens import without_secrets

_LONGEST_TARGET = 2000


def target_of(request: Request) -> str:
    """The path and the query, escaped as they came."""
    query = request.scope["query_string"]
    target: bytes = request.scope["raw_path"] + (query and b"?" + query)
    return target.decode("latin-1")


class AccessLog:
    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._write("")  # A file that cannot be written stops the server at its start.

    def record(self, request: Request, status: int, seconds: float) -> None:
        entry = {
            "time": datetime.now(UTC).isoformat(timespec="milliseconds"),
            "client": request.client and request.client.host,
            "token": getattr(request.state, "token_name", None),
            "method": request.method,
            "target": without_secrets(target_of(request))[:_LONGEST_TARGET],
            "status": status,
            "ms": round(seconds * 1000),
        }
        if trouble := getattr(request.state, "trouble", None):
            entry["trouble"] = trouble
        # JSON in ASCII spells out every character that could act on a terminal or begin a line.
        self._write(without_secrets(json.dumps(entry, ensure_ascii=True)) + "\n")

    def record_broken_download(self, request: Request, sent: int, seconds: float) -> None:
        """Adds a second line, since the request's first said 200."""
        cause = getattr(request.state, "trouble", "the connection was closed")
        request.state.trouble = f"the download broke off after {sent} bytes: {cause}"
        self.record(request, 200, seconds)

    def _write(self, line: str) -> None:
        if self._path is None:
            print(line, end="", file=sys.stderr, flush=True)
            return
        # Opened for each line, so that the file can be rotated with no signal.
        with self._path.open("a", encoding="ascii") as file:
            file.write(line)
