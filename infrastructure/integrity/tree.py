"""The hash tree over the log, stored in tiles: runs of 256 hashes, of leaves at level 0 and of full tiles above."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from hashlib import sha256
from typing import Any

from clearbook.infrastructure.integrity import merkle
from clearbook.infrastructure.integrity.merkle import HASH_SIZE, LEAF_PREFIX
from clearbook.infrastructure.stores.base import Connection, StorageError
from clearbook.infrastructure.stores.sql import Reader, Row, Table
from clearbook.infrastructure.stores.times import to_time

TREE = Table("hash_tree", {"level": "integer", "tile": "integer", "hashes": "bytes"}, key=("level", "tile"))
_HEIGHT = 8
WIDTH = 1 << _HEIGHT
TILE_SIZE = WIDTH * HASH_SIZE


class DamagedTree(StorageError):
    """Hashes are missing from the stored tree. Unlike an outage, that does not pass."""


@lru_cache(maxsize=64)
def timestamp(recorded_at: int) -> str:
    return to_time(recorded_at).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def leaf_hashes(rows: Sequence[Row], spell: Callable[[Any], str] = timestamp) -> bytes:
    """Hashes rows of the log, as the manual publishes. No part holds a line feed, so a leaf has one reading."""
    return b"".join(
        [
            sha256(f"{LEAF_PREFIX}{at}\n{aggregate}\n{version}\n{type}\n{spell(time)}\n".encode() + data).digest()
            for at, aggregate, version, type, data, time in rows
        ]
    )


def read_tile(db: Reader, level: int, tile: int) -> bytes:
    """Returns a tile's hashes, or none if its row is missing or holds something else."""
    rows = db.rows(f"SELECT hashes FROM {TREE.name} WHERE level = ? AND tile = ?", (level, tile))
    return next((hashes for (hashes,) in rows if isinstance(hashes, bytes)), b"")


def subtrees(db: Reader) -> merkle.Subtrees:
    def subtree(height: int, index: int) -> bytes:
        level, rest = divmod(height, _HEIGHT)
        tile, first = divmod(index << rest, WIDTH)
        return merkle.fold(_hashes(db, level, tile, first + (1 << rest))[first * HASH_SIZE :])

    return subtree


def _hashes(db: Reader, level: int, tile: int, count: int) -> bytes:
    hashes = read_tile(db, level, tile)[: count * HASH_SIZE]
    if len(hashes) < count * HASH_SIZE:
        raise DamagedTree("the ledger's hash tree is damaged; run `clearbook verify`")
    return hashes


class Tiles:
    """Grows a tree, and hands on each tile as a row of TREE when it is full."""

    def __init__(self, emit: Callable[[list[Row]], None]) -> None:
        self._emit = emit
        #: By level: the number of the tile that is not yet full, and its hashes.
        self.edge: dict[int, tuple[int, bytes]] = {}

    @classmethod
    def reopen(cls, db: Connection, size: int) -> "Tiles":
        """Takes the unfinished tiles of a stored tree of `size` leaves out of the table, until `finish`."""
        tiles, level = cls(lambda rows: db.insert(TREE, rows)), 0
        while size:
            size, count = divmod(size, WIDTH)
            tiles.edge[level] = size, _hashes(db, level, size, count)
            db.rows(f"DELETE FROM {TREE.name} WHERE level = ? AND tile = ?", (level, size))
            level += 1
        return tiles

    def extend(self, hashes: bytes, level: int = 0) -> None:
        tile, held = self.edge.get(level, (0, b""))
        hashes = held + hashes
        full = [hashes[at : at + TILE_SIZE] for at in range(0, len(hashes) - TILE_SIZE + 1, TILE_SIZE)]
        self.edge[level] = tile + len(full), hashes[len(full) * TILE_SIZE :]
        if full:
            self._emit([(level, number, each) for number, each in enumerate(full, tile)])
            self.extend(b"".join(map(merkle.fold, full)), level + 1)

    def finish(self) -> None:
        self._emit([(level, tile, hashes) for level, (tile, hashes) in self.edge.items() if hashes])
