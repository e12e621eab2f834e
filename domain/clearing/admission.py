"""Whether a record is new, a duplicate, or in conflict with one that the ledger has had.

An ingest asks this before it books a record, and `verify` asks it again of each record in the log.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress

from clearbook.domain.aggregate import Received
from clearbook.domain.clearing.trading import CompactTrade
from clearbook.domain.codes import MARKET
from clearbook.domain.days import Days
from clearbook.domain.records.models import (
    Clearing,
    Collateral,
    Correction,
    Default,
    Fee,
    Record,
    Resolution,
    Trade,
    Transfer,
)
from clearbook.domain.reference.canonical import identity
from clearbook.domain.refusal import AMEND, Refusal, quote

_LONGEST_SHOWN = 200


def conflict(record: Record, earlier: Record | None = None, from_exchange: bool = False) -> Refusal:
    kind, name = identity(record)
    old, new = earlier.as_json() if earlier and earlier.type == record.type else {}, record.as_json()
    # Nobody typed the exchange's row, or the figures that its list added, so the advice has to spell them out.
    new = old | new if from_exchange else new
    spelled_out = f", which is {json.dumps(new, ensure_ascii=False)}" if from_exchange else ""
    if kind == "correction":
        remedy = "give this one an id of its own; a correction is put right by a later one"
    else:
        other = f"; if it is another {record.type}, give it an id of its own" if hasattr(record, "id") else ""
        remedy = f"to replace that, give this one as the record of a correction{AMEND}{spelled_out}{other}"
        if hasattr(record, "from_"):
            remedy = f"if it changed on a later day, give that day as `from`; {remedy}"
    differing = [
        f"{field} {_shown(old.get(field))} there, {_shown(new.get(field))} here"
        for field in (old | new if old else ())
        if old.get(field) != new.get(field)
    ]
    content = f"other content ({'; '.join(differing)})" if differing else "other content"
    return Refusal("conflict", f"{kind} {name} has already been given with {content}; {remedy}")


def _shown(value: object) -> str:
    if isinstance(value, list | dict) and len(text := json.dumps(value, ensure_ascii=False)) <= _LONGEST_SHOWN:
        return text
    return "absent" if value is None else quote(value)


def is_new(record: Record, same_identity: Sequence[Record], from_exchange: bool = False) -> bool:
    """`same_identity` holds every record that the ledger has had under this one's identity, also by a correction."""
    if any(repeats(record, each, from_exchange) for each in same_identity):
        return False
    if same_identity:
        raise conflict(record, same_identity[-1], from_exchange)
    return True


def repeats(record: Record, earlier: Record, from_exchange: bool = False) -> bool:
    """A session in the exchange's own file is the booked one again if it contradicts nothing in it.

    The booked one may have more, such as the tick value from a list that came with it. No repeat needs that.
    """
    if not (isinstance(record, Clearing) and isinstance(earlier, Clearing)):
        # Collateral and fees once had no reason, so a file's column of that name was ignored when it was first booked.
        unsaid = isinstance(record, Collateral | Fee) and None in (record.reason, getattr(earlier, "reason", None))
        return vars(record) | ({"reason": getattr(earlier, "reason", None)} if unsaid else {}) == vars(earlier)
    fields = Clearing.model_fields.keys() - {"contract_value"}  # That one only checks the others.
    if from_exchange:
        return all(getattr(record, field) == (getattr(earlier, field) or 0) for field in record.stated(*fields))
    if earlier.contract_value is not None:
        fields -= set(Clearing.from_the_list) - set(record.stated(*Clearing.from_the_list))
    return all(getattr(record, field) == getattr(earlier, field) for field in fields)


def checked_by(own: Clearing, row: Clearing) -> Clearing:
    """A user's record takes the place of the exchange's row. Unless it sets the tick value, the row still checks it."""
    if own.stated("tick_value", "fx_rate", "contract_value"):
        return own
    return own.model_copy(update={"contract_value": row.contract_value})


def series_corrected(correction: Correction, home: str | None) -> str:
    """The series that a correction belongs to. `home` is that of the resolution with its id, if it names one."""
    target = correction.target
    code: str | None = getattr(target, "code", None)
    if target.type != "resolution":
        assert code
        return code
    if home is None or (correction.cancel and code not in (None, home)):
        raise Refusal("unknown_record", f"there is no resolution {target.identity} to cancel; check its id")
    require_home(target, home)
    return home


def require_home(record: Record, home: str) -> None:
    """A correction cannot move a resolution to another series."""
    if isinstance(record, Resolution) and record.code != home:
        raise Refusal("conflict", f"resolution {record.id} is of {home}; cancel it, and use a new id")


class TradeIds:
    """The ids of one series' trades, which its defaults and transfers share.

    Two rows may have one id only as the two sides of one trade.
    """

    def __init__(self, code: str, others: Iterable[Record]) -> None:
        """`others` are the defaults, the transfers, and the trades that corrections gave."""
        self._code = code
        self.others: dict[str, list[Trade | Default | Transfer]] = defaultdict(list)
        for record in others:
            self.add(record)

    def add(self, record: Record | None) -> None:
        """Takes note of a record, if it is of a type that shares these ids."""
        if isinstance(record, Trade | Default | Transfer) and record not in self.others[record.id]:
            self.others[record.id].append(record)

    def is_new(self, trade: CompactTrade, booked: Sequence[CompactTrade], days: Days) -> bool:
        """`booked` are the trades that were booked with its id."""
        others = self.others.get(trade.id, [])
        earlier = [*booked, *(compact(each, days) for each in others if isinstance(each, Trade))]
        if any(trade.same_as(each) for each in earlier):
            return False
        rival = next((each for each in reversed(earlier) if share_a_side(trade, each)), None)
        if rival or any(not isinstance(each, Trade) for each in others):
            raise conflict(trade.as_trade(self._code), rival.as_trade(self._code) if rival else None)
        return True


def compact(record: Trade, days: Days) -> CompactTrade:
    """A trade to compare others with. It has no slot if it was replaced and its day has since been closed."""
    trade = CompactTrade.of(Received(record))
    with suppress(Refusal):
        return trade.placed(days)
    return trade


def share_a_side(one: CompactTrade, other: CompactTrade) -> bool:
    return MARKET not in (one.buyer, other.buyer) or MARKET not in (one.seller, other.seller)
