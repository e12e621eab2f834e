"""The words and letters for a purchase and a sale."""

from collections.abc import Callable, Iterable

from clearbook.infrastructure.files.fault import Ambiguous

_BUYS = ("buy", "b", "bought", "bot", "purchase", "купля", "покупка", "куплено", "купить", "куп", "пок", "к")
_SELLS = ("sell", "s", "sold", "sld", "sale", "продажа", "продано", "продать", "прод", "п")
_OPENING_WORDS = ("buy", "bought", "купля", "покупка", "sell", "sold", "продажа")
_PARTIES = dict.fromkeys(_BUYS, "buyer") | dict.fromkeys(_SELLS, "seller")


def party_of(cell: str) -> str:
    """The field that the row's account belongs in, or nothing if the cell is no side."""
    text = cell.strip().lower().removesuffix(".")
    return _PARTIES.get(text) or (_party_of_phrase(text.split()) if text.startswith(_OPENING_WORDS) else "")


def _party_of_phrase(words: list[str]) -> str:
    """As in "buy to open". A phrase that names both sides is a heading."""
    parties = {_PARTIES[word] for word in words if word in _OPENING_WORDS}
    return parties.pop() if words[0] in _OPENING_WORDS and len(parties) == 1 else ""


def is_direction(cell: str) -> bool:
    """Such a word tells rows of different sides apart, but not which is which: a sale can close a long position."""
    return cell.strip().lower() in ("long", "short", "лонг", "шорт")


def read_side(column: Callable[[], Iterable[str]], cell: str) -> str:
    if cell.strip() and not party_of(cell):
        raise ValueError("is not a side; give buy or sell")
    # Both покупка and продажа begin with П. It is a sale where К, for купля, stands beside it.
    if cell.strip() in ("П", "п") and all(each.strip() not in ("К", "к") for each in column()):
        raise Ambiguous(
            "could be покупка or продажа, and no К in the column settles it; "
            "ignore the column with --column THEIRS=, and say which they all are with --set side=SIDE"
        )
    return party_of(cell)
