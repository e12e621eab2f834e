"""Keeps the rows that a partial ingest refused, so that they can be mended and loaded."""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from clearbook.infrastructure.files.source import Source
from clearbook.infrastructure.output.replacing import replacing


class Reject(NamedTuple):
    """The index of a row's file, its line, and its fields as far as they could be read."""

    file: int
    line: int
    fields: Mapping[str, Any] | None


def write_rejects(target: Path, sources: Sequence[Source], rejects: Sequence[Reject]) -> Iterator[str]:
    """Writes them as JSON Lines, and yields what the user should know."""
    with replacing(target) as out:
        for each in rejects:
            if each.fields:
                out.write(f"{json.dumps(each.fields, ensure_ascii=False, default=str)}\n".encode())
    for each in (each for each in rejects if not each.fields):
        yield f"{sources[each.file].name}:{each.line} could not be read, and is not in {target}"
