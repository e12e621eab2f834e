"""One trade under two ids: the exchange's number, and the same with a broker's letters before it."""

import re
from collections import defaultdict
from collections.abc import Sequence

from clearbook.domain.clearing.trading import CompactTrade
from clearbook.domain.codes import MARKET
from clearbook.domain.corrections.history import History, booked_trades
from clearbook.domain.refusal import Refusal

_NUMBERED = re.compile(r"(?:[A-Z]{1,4}[-_ ]?)?([0-9]+)")


class Twins:
    """Watches the few numbers that these new trades and the booked ones have both with letters and without."""

    def __init__(self, history: History, code: str, trades: Sequence[CompactTrade]) -> None:
        bare = [each.id for each in trades if each.id.isdigit()]
        letters = [each for each in history.id_beginnings() if _NUMBERED.fullmatch(f"{each}0")] if bare else []
        sought = [each + number for each in letters for number in bare]
        lettered: set[str] = set()
        if len(bare) < len(trades) and (bare or history.has_numbers_for_ids()):
            lettered = {_number(each.id) for each in trades if not each.id.isdigit()} - {""}
        self._by_number: dict[str, list[CompactTrade]] = defaultdict(list)
        for trade in booked_trades(history, code, [*sought, *lettered]) if sought or lettered else ():
            self._by_number[_number(trade.id)].append(trade)
        self.watched = {*self._by_number, *lettered.intersection(bare)}

    def earlier(self, trade: CompactTrade) -> CompactTrade | None:
        """The trade with the same digits, second, side, quantity and price, if one came before. Raises Refusal."""
        if (number := _number(trade.id)) not in self.watched:
            return None
        alike = [each for each in self._by_number[number] if _are_alike(trade, each) and _sides(trade) & _sides(each)]
        if not alike:
            self._by_number[number].append(trade)
        elif unbooked := _sides(trade).difference(*map(_sides, alike)):
            [(side, _)] = unbooked
            raise Refusal(
                "conflict",
                f"trade {trade.id} is trade {alike[0].id} again, but names a {side} that that one does not; "
                f"give that side alone, with the id {alike[0].id}",
            )
        return next(iter(alike), None)


def _number(id: str) -> str:
    return found[1] if (found := _NUMBERED.fullmatch(id)) else ""


def _are_alike(one: CompactTrade, other: CompactTrade) -> bool:
    same_second = one.time.replace(microsecond=0) == other.time.replace(microsecond=0)
    same_terms = (one.quantity, one.price) == (other.quantity, other.price)
    return one.id.isdigit() != other.id.isdigit() and same_second and same_terms


def _sides(trade: CompactTrade) -> set[tuple[str, str]]:
    return {
        (side, account) for side, account in (("buyer", trade.buyer), ("seller", trade.seller)) if account != MARKET
    }
