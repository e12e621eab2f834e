"""Ids for trades that have none."""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from clearbook.domain.records.models import Trade
from clearbook.domain.records.parsing import parse_as

_DIGITS = 16


class IdMaker:
    """An id is a digest of the trade and its count among equal rows, so a longer export repeats the earlier ids.

    Ledgers hold these ids, so how they are made must never change. The code is left out of the digest, because an id
    is unique only within its series, and two exports may spell one code differently.
    """

    def __init__(self) -> None:
        self._seen: Counter[tuple[str, str]] = Counter()

    def id_of(self, fields: Mapping[str, Any]) -> str:
        """Raises Refusal if the fields are no trade."""
        trade = parse_as(Trade, {**fields, "id": "1"})
        content = [trade.time.isoformat(), trade.buyer, trade.seller, trade.quantity, format(trade.price, "f")]
        digest = hashlib.sha256(json.dumps(content).encode()).hexdigest()[:_DIGITS]
        self._seen[equal := (trade.code.upper(), digest)] += 1
        return f"{digest}-{self._seen[equal]}"


def looks_made(id: str) -> bool:
    return bool(re.fullmatch(rf"[0-9a-f]{{{_DIGITS}}}-[0-9]+", id))


def stand_in_id(line: int, cells: list[str]) -> str:
    """For a row that is no trade until it is mended, when it must not pass for an equal one that was booked."""
    return f"{hashlib.sha256(json.dumps([line, cells]).encode()).hexdigest()[:_DIGITS]}-0"
