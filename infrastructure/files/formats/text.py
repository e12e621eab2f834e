"""From bytes to text: which encoding a file is in, and whether it is text at all."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from clearbook.infrastructure.files import limits
from clearbook.infrastructure.files.fault import FileFault
from clearbook.infrastructure.files.formats.content import opening

BLANK = " \t\r\n\ufeff\x1a\xa0"

# UTF-32's mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_BINARY = re.compile("[\x00-\x08\x0e-\x19]")
_RUSSIAN_IN_UTF8 = re.compile(rb"(?:\xd0[\x90-\xbf]|\xd1[\x80-\x8f]){3}")
_NOT_IN_CP1251 = b"\x98"
_WORD = re.compile(r"(?:[A-Za-z]|[^\x00-\x7f\xa0№«»–—…‘’“”„°€]){1,100}")
_RUSSIAN_WORD = re.compile("[А-ЯЁ]*[а-яё]*")


@dataclass(frozen=True)
class Text:
    path: Path
    encoding: str

    def open(self) -> TextIO:
        return self.path.open(encoding=self.encoding, newline="")

    def chunks(self) -> Iterator[str]:
        with self.path.open(encoding=self.encoding) as file:
            while chunk := file.read(2**16):
                yield chunk

    def begins(self, pattern: str) -> bool:
        start = next((text for chunk in self.chunks() if (text := chunk.lstrip(BLANK))), "")
        return bool(re.match(pattern, start, re.IGNORECASE))


def decoded(path: Path, chosen: str | None) -> Text:
    """A file that marks its encoding, or is sound UTF-8, needs no option, and is not affected by one."""
    head = opening(path)
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None) or _unmarked_utf16(head)
    if _BINARY.search(head.decode(marked or "latin-1", "replace")):
        raise FileFault("it is not text or a workbook; give CSV, JSON, JSON Lines, .xlsx or .xls")
    line = _undecodable_line(path, marked or "utf-8")
    if line is None:
        return Text(path, marked or "utf-8")
    if marked:
        raise FileFault(f"it begins as {marked.upper()}, but is cut off or damaged here; save or fetch it again", line)
    if not chosen:
        _must_be_russian(path, line)
    elif line := _undecodable_line(path, chosen):
        raise FileFault(
            f"it is neither UTF-8 nor {chosen}; name its encoding with --encoding, or save it as UTF-8", line
        )
    return Text(path, chosen or "cp1251")


def _unmarked_utf16(head: bytes) -> str | None:
    """In UTF-16 the high byte of a Latin letter is 0, and that of a Russian one 4."""
    for name, high in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high.count(0) and high.count(0) + high.count(4) > 0.9 * len(high):
            return name
    return None


def _blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while block := file.read(limits.MIB):
            yield block


def _undecodable_line(path: Path, encoding: str) -> int | None:
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    try:
        for block in _blocks(path):
            line += decoder.decode(block).count("\n")
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return line + error.object[: error.start].decode(encoding, "replace").count("\n")
    except UnicodeError:
        return line
    return None


def _must_be_russian(path: Path, line: int) -> None:
    """Nearly any bytes are valid cp1251, so it is taken only if what it gives reads as Russian."""
    russian, other, mixed = 0, 0, False
    for block in _blocks(path):
        mixed = mixed or bool(_RUSSIAN_IN_UTF8.search(block)) or _NOT_IN_CP1251 in block
        for word in () if block.isascii() else set(_WORD.findall(block.decode("cp1251", "replace"))):
            if _RUSSIAN_WORD.fullmatch(word):
                russian += len(word) > 1
            else:
                other += not word.isascii()
    if mixed or russian < 2 * other:
        raise FileFault(
            "it is not all UTF-8, and does not read as Russian in cp1251; "
            "save it as UTF-8, or name its encoding, as in --encoding cp1252 or --encoding cp866",
            line,
        )
