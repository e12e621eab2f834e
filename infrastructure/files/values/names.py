"""Ids, accounts and other text, and what spreadsheets do to them."""

import re
from collections.abc import Callable, Iterable
from functools import cached_property

from clearbook.infrastructure.files.formats.grid import DIGITS_KEPT, Exact

# So many zeros in the last places of a column's ids are no accident: the odds are one in a hundred million.
_TELLING_ZEROS = 8
_SUSPECT = re.compile(
    r"(?P<rounded>[0-9](?:[.,][0-9]+)?[Ee]\+[0-9]{2,3})"
    r"|(?P<zeros>[1-9][0-9]{14}0+)"
    r"|(?P<float>[0-9]+)[.,]00?"
    r"|(?P<grouped>[1-9][0-9]{0,2}(?:(?: [0-9]{3})+|(?:,[0-9]{3}){2,}|(?:\.[0-9]{3}){3,}))"
    r'|="(?P<quoted>[^"]*)"'
    r"|(?P<error>#(?:[A-ZА-Я/0]{3,12}[!?]|N/A|Н/Д|##+))"
)
_ROUNDED = (
    "is a long number that a spreadsheet has rounded, so its last digits are lost; "
    "use the original file, or import the column as text before saving it"
)


def are_plain(cells: list[str]) -> bool:
    """Whether `Names.read` would give each cell back as it is. Ids seldom repeat, so this saves a call for each row."""
    return "".join(cells).isalnum() and max(map(len, cells)) <= DIGITS_KEPT and Exact not in set(map(type, cells))


def is_suspect(name: str) -> bool:
    """Whether a table's reader could take it for something that a spreadsheet has changed."""
    return bool(_SUSPECT.fullmatch(name))


class Names:
    """Reads one column. Leading zeros and letter case are kept."""

    def __init__(self, column: Callable[[], Iterable[str]], numbered: bool) -> None:
        self._column = column
        self._numbered = numbered

    def read(self, cell: str) -> str:
        text = cell.strip()
        if text.isalnum() and (len(text) <= DIGITS_KEPT or text[-1] != "0"):  # Nothing below could match.
            return text
        text = text.replace("\xa0", " ").replace("\u202f", " ")
        found = _SUSPECT.fullmatch(text)
        if not found:
            return text
        match found.lastgroup:
            case "rounded":
                raise ValueError(_ROUNDED)
            case "zeros" if self._numbered and self._all_rounded:
                raise ValueError(_ROUNDED)
            case "float" if self._all_floats:
                return self.read(found["float"])
            case "grouped" if self._numbered:
                return self.read(re.sub("[^0-9]", "", text))
            case "quoted":
                return found["quoted"].strip()
            case "error":
                raise ValueError("is a spreadsheet's error, not a value; open the file, mend the cell and save it")
        return text

    @cached_property
    def _all_rounded(self) -> bool:
        zeros = 0
        for cell in self._column():
            lost = re.sub("[.,]00?$|[^0-9]", "", cell.strip())[DIGITS_KEPT:]
            if lost.strip("0"):
                return False
            zeros += len(lost)
        return zeros >= _TELLING_ZEROS

    @cached_property
    def _all_floats(self) -> bool:
        """Whether a program took the column for numbers, and wrote each 1001 as 1001.0."""
        figures = (cell.strip() for cell in self._column() if cell.strip()[:1].isdigit())
        return all(re.fullmatch("[0-9]+[.,]00?", text) for text in figures)
