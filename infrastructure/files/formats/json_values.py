"""JSON values one at a time, whether they stand one to a line, spread over lines, or in an array."""

import json
import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NoReturn

from clearbook.domain.refusal import Refusal, quote
from clearbook.infrastructure.files import limits
from clearbook.infrastructure.files.fault import FileFault
from clearbook.infrastructure.files.formats.text import BLANK, Text

# A value's first line, the value or why it cannot be read, and its text.
Value = tuple[int, Any, str]

_NOT_BLANK = re.compile(f"[^{BLANK}]")
_NEXT_OBJECT = re.compile(r"\n(?=\{)")
_NEXT_ELEMENT = re.compile(r"(?<=\})\s*,(?=\s*\{)|,(?=[ \t]*\n\s*\{)|\s*\](?=\s*\Z)")
_TOO_MANY_KEYS = f"an object has more than {limits.MOST_COLUMNS} keys, which no record does; give plain records"
_MANY_PLAIN_KEYS = re.compile(rf'\{{(?:\s*"[^"]*"\s*:\s*(?:"[^"]*"|[\w.+-]+)\s*,){{{limits.MOST_COLUMNS}}}')
_TOO_DEEP = f"the JSON nests more than {limits.DEEPEST_JSON} levels deep, which no record does; give plain records"


class _Unsound(Exception):
    """JSON by its grammar, but of no one meaning."""


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(pairs) > limits.MOST_COLUMNS:
        raise _Unsound(_TOO_MANY_KEYS)
    fields = dict(pairs)
    if len(fields) < len(pairs):
        last = {key: place for place, (key, _) in enumerate(pairs)}
        twice = next(key for place, (key, _) in enumerate(pairs) if last[key] != place)
        raise _Unsound(f"the key {quote(twice)} is given twice; keep one")
    return fields


# NaN and Infinity become Decimals too, which the field that holds them refuses by name.
_decode = json.JSONDecoder(parse_float=Decimal, parse_constant=Decimal, object_pairs_hook=_object).raw_decode


def json_values(text: Text, go_on: bool = False) -> Iterator[Value]:
    return json_values_in(text.chunks(), go_on)


def json_values_in(chunks: Iterator[str], go_on: bool = False) -> Iterator[Value]:
    """It goes on after a bad line. With `go_on`, it does so also in an array, and after a value that is too deep."""
    scanner = _Scanner(chunks, go_on)
    while character := scanner.peek():
        if character == "[":
            yield from scanner.elements()
        else:
            yield scanner.value_or_text(_NEXT_OBJECT)


class _Scanner:
    def __init__(self, chunks: Iterator[str], go_on: bool) -> None:
        self._chunks, self._go_on = chunks, go_on
        self._text = ""
        self._at = 0
        self.line = 1
        self.hopeless = False

    def peek(self) -> str:
        """The next character that is not blank; nothing at the end of the file."""
        return self._text[self._at] if self._seek(_NOT_BLANK) else ""

    def value_or_text(self, end: re.Pattern[str]) -> Value:
        """A value that cannot be read is taken to run up to `end`."""
        line = self.line
        try:
            return self.value()
        except FileFault as fault:
            if self.hopeless:
                raise
            cause = str(fault)
        while not (found := end.search(self._text, self._at + 1)) and self._extend():
            pass
        stop = found.start() if found else len(self._text)
        text = self._text[self._at : stop]
        self._move(stop)
        return line, Refusal("unreadable", cause), text.rstrip(BLANK)

    def elements(self) -> Iterator[Value]:
        self._at += 1
        while self.peek() not in ("]", ""):
            yield self.value_or_text(_NEXT_ELEMENT) if self._go_on else self.value()
            if self.peek() == ",":
                self._at += 1
            elif self.peek() not in ("]", "") and not self._go_on:
                raise FileFault("the JSON array lacks a comma here; add it", self.line)
        if not self.peek():
            raise FileFault("the JSON array is never closed, so the file is cut off; fetch it again", self.line)
        self._at += 1

    def value(self) -> Value:
        value, end = self._decoded()
        line, text = self.line, self._text[self._at : end]
        if text.count("{") + text.count("[") > limits.DEEPEST_JSON and _too_deep(value):
            self._refuse_depth()
        self._move(end)
        return line, value, text

    def _decoded(self) -> tuple[Any, int]:
        while True:
            try:
                return _decode(self._text, self._at)
            except json.JSONDecodeError as error:
                if _MANY_PLAIN_KEYS.match(self._text, self._at):  # The rest of it need not be decoded.
                    raise FileFault(_TOO_MANY_KEYS, self.line) from None
                # No token spans lines, so more text can mend only an error in the last line read.
                if self._text.find("\n", error.pos) >= 0 or not self._extend():
                    raise FileFault(self._malformed(error), self.line) from None
            except _Unsound as error:
                raise FileFault(str(error), self.line) from None
            except RecursionError:
                self._refuse_depth()
            except (ValueError, ArithmeticError):
                raise FileFault("a number is far too long; correct it", self.line) from None

    def _malformed(self, error: json.JSONDecodeError) -> str:
        if error.pos >= len(self._text.rstrip()) or error.msg.startswith("Unterminated"):
            return "the JSON ends in the middle of a value, so the file is cut off; fetch it again"
        line = self.line + self._text.count("\n", self._at, error.pos)
        near = quote(self._text[error.pos : error.pos + 20].partition("\n")[0])
        return f"it is not valid JSON ({error.msg.lower().removesuffix(' at')} at {near}, line {line}); correct it"

    def _refuse_depth(self) -> NoReturn:
        self.hopeless = not self._go_on
        raise FileFault(_TOO_DEEP, self.line)

    def _give_up(self, cause: str) -> NoReturn:
        self.hopeless = True
        raise FileFault(cause, self.line)

    def _extend(self) -> bool:
        """Multiplies what is in hand, so that a long value is decoded only a few times."""
        pieces, size = [self._text[self._at :]], len(self._text) - self._at
        if size > limits.LONGEST_JSON_VALUE:
            self._give_up(f"one JSON value is over {limits.LONGEST_JSON_VALUE:,} characters; give one record to a line")
        wanted = min(8 * size, limits.LONGEST_JSON_VALUE)
        for chunk in self._chunks:
            pieces.append(chunk)
            if (size := size + len(chunk)) > wanted:
                break
        self._text, self._at = "".join(pieces), 0
        return len(pieces) > 1

    def _seek(self, pattern: re.Pattern[str]) -> bool:
        while not (found := pattern.search(self._text, self._at)):
            self._move(max(self._at, len(self._text) - 1))  # a match may begin with the last character
            if not self._extend():
                self._move(len(self._text))
                return False
        self._move(found.start())
        return True

    def _move(self, to: int) -> None:
        self.line += self._text.count("\n", self._at, to)
        self._at = to


def _too_deep(value: object) -> bool:
    level = [value]
    for _ in range(limits.DEEPEST_JSON):
        nests = (each.values() if isinstance(each, dict) else each for each in level if isinstance(each, dict | list))
        level = [inner for nest in nests for inner in nest]
    return any(isinstance(each, dict | list) for each in level)
