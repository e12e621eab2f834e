"""Tables that have the columns of records, and hold something else."""

from clearbook.infrastructure.files.layouts.layout import key

NO_SETTLEMENT_PRICE = "price bars hold no settlement price, and a bar's close is not one"

_BARS = ({"open", "high", "low", "close"}, {"откр", "макс", "мин"}, {"открытие", "максимум", "минимум", "закрытие"})
_STOPS = {"sl", "tp"}
_DEALS = {"deal", "сделка", "id", "tradeid"}


def are_price_bars(headings: list[str]) -> bool:
    return any(signs.issubset(map(key, headings)) for signs in _BARS)


def are_orders_or_positions(headings: list[str]) -> bool:
    """MetaTrader's other tables, which give each row's stop loss and take profit."""
    keys = set(map(key, headings))
    return keys >= _STOPS and keys.isdisjoint(_DEALS)
