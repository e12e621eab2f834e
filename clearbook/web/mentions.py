"""Makes a link of each correction that a text names."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator

from clearbook.domain.records.fields import LONGEST_NAME
from clearbook.web.cells import Piece

#: Where an id may begin: in a sentence, and in a list of ids.
IN_PROSE, IN_A_LIST = re.compile("(?<=correction )"), re.compile("^|(?<=, )")
_END_OF_ID = re.compile(r"[ ,;.]|$")


class Mentions:
    """An id may hold spaces and commas, so every way to end it is tried, and the longest that `exists` is taken."""

    def __init__(self, exists: Callable[[Collection[str]], Collection[str]], link: Callable[[str], str]) -> None:
        self._exists, self._link = exists, link

    def linked(self, texts: Iterable[str], starts: re.Pattern[str] = IN_PROSE) -> dict[str, tuple[Piece, ...]]:
        """Each text in pieces. They are taken together so that the books are asked once."""
        places = {text: list(_candidates(text, starts)) for text in texts}
        ids = self._exists({text[start:end] for text, found in places.items() for start, end in found})
        return {text: tuple(self._pieces(text, found, ids)) for text, found in places.items()}

    def _pieces(self, text: str, places: list[tuple[int, int]], ids: Collection[str]) -> Iterator[Piece]:
        done = 0
        for start, end in places:
            if start >= done and (id := text[start:end]) in ids:
                yield from (Piece(text[done:start]), Piece(id, self._link(id)))
                done = end
        yield Piece(text[done:])


def _candidates(text: str, starts: re.Pattern[str]) -> Iterator[tuple[int, int]]:
    for start in (each.end() for each in starts.finditer(text)):
        ends = [each.start() for each in _END_OF_ID.finditer(text, start + 1, start + LONGEST_NAME + 1)]
        yield from ((start, end) for end in reversed(ends))
