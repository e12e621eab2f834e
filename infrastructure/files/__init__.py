"""Files as users have them, read into records.

`formats` turns a file's bytes into a grid of cells. `tables` finds the tables in a grid, matches each header with one
of the `layouts`, and reads the rows, each cell through `values`. `trades` gives a trade its day, its id and its fees.
`file` leads one file through these steps, as its `options` say.

The readers are imported on first use, so that a command which reads no file does not wait for them.
"""

import os
from collections.abc import Iterable
from dataclasses import replace

from clearbook.infrastructure.files.options import ReadOptions
from clearbook.infrastructure.files.source import Source

__all__ = ["ReadOptions", "open_files", "warnings_across"]


def open_files(
    paths: Iterable[str | os.PathLike[str]], options: ReadOptions | None = None, *, reports: bool = False
) -> list[Source]:
    """All the files of one command; `-` is standard input. Nothing is read until `entries` is.

    A `type` that fits none of them is refused. `reports` are those to reconcile.
    """
    from clearbook.infrastructure.files.file import InputFile

    options = options or ReadOptions()
    if reports:  # One profile serves both commands, and what it says of booking has no part in a comparison.
        options = replace(options, fees=False, opening=None)
    files: list[InputFile] = []
    for path in paths:
        files.append(InputFile(os.fspath(path), options, not reports, files))
    return list(files)


def warnings_across(sources: Iterable[Source]) -> list[tuple[str, str]]:
    """Missing pages and options that fitted nothing, once every source has been read."""
    from clearbook.infrastructure.files.together import warnings

    return warnings(sources)
