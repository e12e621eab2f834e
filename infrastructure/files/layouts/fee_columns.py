"""Which headings of a table of trades are fees, whose they are, and which of them add up others."""

import re
from enum import Enum, auto
from typing import NamedTuple

from clearbook.infrastructure.files.layouts.layout import key

# What --column may call a fee column, and the party that pays it.
FEE_FIELDS = {"fee": "", "buyer_fee": "buyer", "seller_fee": "seller"}


class Scope(Enum):
    TOTAL = auto()  # all of the row's fees
    BARE = auto()  # just "commission", which may be a total or the broker's part
    VENUE = auto()  # all that the exchange and its clearing house take
    VENUE_PART = auto()
    OTHER = auto()


class FeeColumn(NamedTuple):
    # `buyer` or `seller`; nothing for the row's own account.
    party: str
    scope: Scope


_FEE = re.compile("комисси|сбор|вознагражден|commission|comission|^fee|fees?$|^comm$|^комброкера")
_NO_AMOUNT = re.compile(
    "валют|ставк|тариф|^тип|^вид|^втч|^втомчисле|^ндс|^без|безкомис|скомис|учетом|вычетом|"
    "currency|ccy|rate|percent|type|asset|feed|before|after|^net|incl|^vat|usd|eur|cny"
)
_CURRENCY = re.compile("валюта.*комисси.*|(fee|commission)(currency|ccy)")
_PARTIES = {"buyer": re.compile("buy|покупател|^fee..b$"), "seller": re.compile("sell|продавц|^fee..s$")}
_SCOPES = {
    Scope.TOTAL: re.compile("итог|всего|общ|суммарн|total"),
    Scope.VENUE: re.compile("^комиссиятс|торговойсистем|^fee(buy|sell)$"),
    Scope.VENUE_PART: re.compile("клиринг|бирж|^фб|^тц|итс|exchange|clearing|^fee(ex|cc|ns)[bs]$"),
    Scope.BARE: re.compile("^(суммакомиссии|комисси[яи]|commissions?|fees?)$"),
}


def fee_column(heading: str) -> FeeColumn | None:
    name = key(heading)
    if not _FEE.search(name) or _NO_AMOUNT.search(name) or any(sign in heading for sign in "%$€"):
        return None
    party = next((party for party, pattern in _PARTIES.items() if pattern.search(name)), "")
    return FeeColumn(party, next((scope for scope, pattern in _SCOPES.items() if pattern.search(name)), Scope.OTHER))


def is_fee_currency(heading: str) -> bool:
    return bool(_CURRENCY.fullmatch(key(heading)))
