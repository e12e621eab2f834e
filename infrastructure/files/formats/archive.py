"""A zip archive: either a workbook, or the wrapping of one file."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from clearbook.domain.refusal import quote, some_of
from clearbook.infrastructure.files.fault import FileFault, guarded

_WORKBOOK = re.compile(r"xl/workbook\w*\.xml")
_OF_A_DOCUMENT = {"[Content_Types].xml", "mimetype"}
# What Finder and Explorer add to an archive by themselves.
_LITTER = {"__MACOSX", ".DS_Store", "Thumbs.db", "desktop.ini"}
_ENCRYPTED = 1
_MOST_NAMED = 5


def members(path: Path) -> list[zipfile.ZipInfo]:
    """The files in the archive. Only the usual packing is taken, as Python unpacks the others with no bound."""
    with (
        guarded("the workbook or zip archive is cut off or damaged", "fetch it again"),
        zipfile.ZipFile(path) as archive,
    ):
        listed = [each for each in archive.infolist() if not each.filename.endswith("/")]
    found = [each for each in listed if _LITTER.isdisjoint(PurePosixPath(each.filename).parts)]
    if any(each.flag_bits & _ENCRYPTED for each in found):
        raise FileFault("the zip archive has a password; unpack it first")
    if any(each.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for each in listed):
        raise FileFault("the zip archive is packed in an unusual way; unpack it first")
    return listed if is_workbook(found) else found


def is_workbook(found: list[zipfile.ZipInfo]) -> bool:
    return any(is_workbook_part(each.filename) for each in found)


def is_workbook_part(name: str) -> bool:
    """Whether it is the one that lists the sheets."""
    return bool(_WORKBOOK.fullmatch(name))


@contextmanager
def only_member(path: Path, found: list[zipfile.ZipInfo]) -> Iterator[IO[bytes]]:
    names = [each.filename for each in found]
    if not _OF_A_DOCUMENT.isdisjoint(names):
        raise FileFault("it is a document, not an .xlsx workbook; save it as .xlsx or CSV")
    if not found:
        raise FileFault("the zip archive is empty; give a file that holds records")
    if len(found) > 1:
        shown = some_of([quote(each) for each in names], _MOST_NAMED)
        raise FileFault(f"the zip archive holds {len(names):,} files ({shown}); unpack it, and name those to read")
    with (
        guarded("the zip archive is cut off or damaged", "fetch it again"),
        zipfile.ZipFile(path) as archive,
        archive.open(found[0]) as member,
    ):
        yield member
