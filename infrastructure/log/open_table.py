"""The table of open obligations. A row holds an obligation's fields as a JSON array."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import cache, lru_cache
from itertools import chain
from operator import itemgetter

import msgspec

from clearbook.domain.days import day_of
from clearbook.domain.obligation import Obligation
from clearbook.infrastructure.log.damage import reading_stored
from clearbook.infrastructure.log.index import as_text
from clearbook.infrastructure.stores.sql import Reader, Row, marks

#: The earliest trading day of a series' open obligations. Its parameter is the code.
OLDEST_OPEN = "SELECT MIN(trading_day) FROM open_obligations WHERE code = ?"


class _Stored(msgspec.Struct, array_like=True, gc=False):
    """The fields of an Obligation, with its amounts still text. Rows of earlier formats lack the last two."""

    id: str
    version: int
    account: str
    counterparty: str
    sign: int
    quantity: int
    price: str
    slot: int
    time: datetime
    rank: int
    forced: bool
    open: int
    base: str
    paid: str
    earned: str | None = None
    realised: str = "0.00"


_decode = msgspec.json.Decoder(_Stored).decode


class OpenTable:
    """One series' part of it."""

    def __init__(self, db: Reader, code: str) -> None:
        self._db, self._code = db, code

    @reading_stored()
    def fetch(self, accounts: Collection[str] | None) -> list[Obligation]:
        if accounts is None:
            rows = self._db.stream("SELECT state FROM open_obligations WHERE code = ?", (self._code,))
            return _obligations(map(itemgetter(0), rows))
        sql = (
            "SELECT (SELECT state FROM open_obligations w WHERE w.code = o.code AND "
            "w.trading_day = o.trading_day AND w.id = o.id)"
            f" FROM obligations o WHERE account IN {marks(list(accounts))} AND code = ?"
            f" AND trading_day >= ({OLDEST_OPEN})"
        )
        states = {state for (state,) in self._db.stream(sql, (*accounts, self._code, self._code)) if state}
        return [each for each in _obligations(sorted(states)) if each.account in accounts]

    @reading_stored()
    def at(self, keys: Sequence[tuple[str, str]]) -> list[Obligation]:
        """Those that are open, among a few with these trading days and ids."""
        state = "SELECT state FROM open_obligations WHERE code = ? AND trading_day = k.column1 AND id = k.column2"
        sql = f"SELECT ({state}) FROM (VALUES {', '.join(['(?, ?)'] * len(keys))}) k"
        return _obligations(state for (state,) in self._db.rows(sql, (self._code, *chain(*keys))) if state)

    @reading_stored()
    def latest_day(self) -> date | None:
        ((latest,),) = self._db.rows("SELECT MAX(trading_day) FROM open_obligations WHERE code = ?", (self._code,))
        return date.fromisoformat(latest) if latest else None


def _obligations(states: Iterable[str]) -> list[Obligation]:
    """Equal amounts and accounts get one object each, which halves the memory and spares a session their hashing."""
    amount, account = cache(Decimal), cache(str)
    return [
        Obligation(
            o.id,
            o.version,
            account(o.account),
            account(o.counterparty),
            o.sign,
            o.quantity,
            amount(o.price),
            o.slot,
            o.time,
            o.rank,
            o.forced,
            o.open,
            amount(o.base),
            amount(o.paid),
            None if o.earned is None else amount(o.earned),
            amount(o.realised),
        )
        for o in map(_decode, states)
    ]


def open_rows(code: str, obligations: Iterable[Obligation]) -> Iterator[Row]:
    return ((code, _trading_day(each.slot), each.id, as_text(each)) for each in obligations)


@lru_cache(4096)
def _trading_day(slot: int) -> str:
    return day_of(slot).isoformat()
