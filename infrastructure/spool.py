"""Holds an ingest's trades on disk, by code and day, so that its memory does not follow the size of its files."""

from collections import defaultdict
from contextlib import ExitStack
from copy import copy
from datetime import date
from typing import IO, NamedTuple

import msgspec

from clearbook.domain.catalogue import spell_date
from clearbook.domain.clearing.trading import CompactTrade
from clearbook.infrastructure.temporary import temporary_file


class CodeAndDay(NamedTuple):
    """A code as it was written, and the earliest day on which the trades can fall."""

    code: str
    day: date


_IN_MEMORY = 50_000
_write = msgspec.msgpack.Encoder(enc_hook=spell_date).encode
_read = msgspec.msgpack.Decoder(list[CompactTrade]).decode


class Spool:
    def __init__(self) -> None:
        self._held: dict[tuple[str, date], list[CompactTrade]] = defaultdict(list)
        self._count = 0
        self._closing = ExitStack()
        self._file: IO[bytes] | None = None
        self._stretches: dict[tuple[str, date], list[tuple[int, int]]] = defaultdict(list)

    def add(self, code: str, trade: CompactTrade) -> None:
        self._held[code, trade.trading_day or trade.time.date()].append(trade)
        self._count += 1
        if self._count % _IN_MEMORY == 0:
            self._spill()

    def _spill(self) -> None:
        self._file = self._file or self._closing.enter_context(temporary_file())
        for group, trades in self._held.items():
            self._stretches[group].append((self._file.tell(), self._file.write(_write(trades))))
        self._file.flush()
        self._held.clear()

    def groups(self) -> list[CodeAndDay]:
        return sorted(map(CodeAndDay._make, {*self._held, *self._stretches}))

    def read(self, group: CodeAndDay, first_rank: int = 0) -> list[CompactTrade]:
        """Copies of them, in the order in which they were added, with their ranks counted on from `first_rank`."""
        trades: list[CompactTrade] = []
        for offset, length in self._stretches.get(group, ()):
            assert self._file is not None
            self._file.seek(offset)
            trades += _read(self._file.read(length))
        trades += map(copy, self._held.get(group, ()))
        for trade in trades:
            trade.rank += first_rank
        return trades

    def close(self) -> None:
        self._closing.close()
