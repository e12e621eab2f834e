"""The words and letters for a purchase and a sale."""

from collections.abc import Callable, Iterable

from clearbook.infrastructure.files.fault import Ambiguous

_BUYS = ("buy", "b", "bought", "bot", "purchase", "купля", "покупка", "куплено", "купить", "куп", "пок", "к")
_SELLS = ("sell", "s", "sold", "sld", "sale", "продажа", "продано", "продать", "прод", "п")
_PARTIES = dict.fromkeys(_BUYS, "buyer") | dict.fromkeys(_SELLS, "seller")


def party_of(cell: str) -> str:
    """The field that the row's account belongs in, or nothing if the cell is no side."""
    return _PARTIES.get(cell.strip().lower().removesuffix("."), "")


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
