"""Holds an ingest's trades on disk, by code and day, so that its memory does not follow the size of its files."""

import tempfile
from collections import defaultdict
from contextlib import suppress
from datetime import date
from typing import IO

import msgspec

from clearbook.domain.catalogue import spell_date
from clearbook.domain.clearing.trading import CompactTrade
from clearbook.infrastructure.stores.base import StorageError

# A code as it was written, and the earliest day on which the trades can fall.
Pile = tuple[str, date]
_IN_MEMORY = 50_000
_write = msgspec.msgpack.Encoder(enc_hook=spell_date).encode
_read = msgspec.msgpack.Decoder(list[CompactTrade]).decode


class Spool:
    def __init__(self) -> None:
        self._held: dict[Pile, list[CompactTrade]] = defaultdict(list)
        self._count = 0
        self._file: IO[bytes] | None = None
        self._stretches: dict[Pile, list[tuple[int, int]]] = defaultdict(list)

    def add(self, code: str, deal: CompactTrade) -> None:
        self._held[code, deal.trading_day or deal.time.date()].append(deal)
        self._count += 1
        if self._count % _IN_MEMORY == 0:
            try:
                self._spill()
            except OSError as error:
                raise StorageError(
                    f"cannot hold the trades in a temporary file: {error}; free space, or set TMPDIR"
                ) from error

    def _spill(self) -> None:
        self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
        for pile, deals in self._held.items():
            self._stretches[pile].append((self._file.tell(), self._file.write(_write(deals))))
        self._file.flush()
        self._held.clear()

    def piles(self) -> list[Pile]:
        return sorted({*self._held, *self._stretches})

    def read(self, pile: Pile) -> list[CompactTrade]:
        """In the order in which they were added."""
        deals: list[CompactTrade] = []
        for offset, length in self._stretches.get(pile, ()):
            assert self._file is not None
            self._file.seek(offset)
            deals += _read(self._file.read(length))
        return deals + self._held.get(pile, [])

    def close(self) -> None:
        if self._file:
            with suppress(OSError):  # A full disk has been reported already.
                self._file.close()
