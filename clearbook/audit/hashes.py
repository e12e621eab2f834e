"""Checks the log against its hash tree. Ranges of the log are independent of each other."""

from collections.abc import Iterable

from clearbook.infrastructure.integrity import Discrepancy, merkle
from clearbook.infrastructure.integrity.merkle import HASH_SIZE
from clearbook.infrastructure.integrity.tree import TILE_SIZE, TREE, WIDTH, Tiles, leaf_hashes, read_tile
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.log.damage import UNREADABLE
from clearbook.infrastructure.stores.sql import Reader, Row
from clearbook.infrastructure.stores.times import Damaged

_RANGE = 256 * WIDTH


def ranges(head: int, trusted: int = 0) -> list[tuple[int, int]]:
    """First and last positions; each range begins a tile. The full tiles of the `trusted` events are left out."""
    return [(first, min(first + _RANGE - 1, head)) for first in range(trusted // WIDTH * WIDTH + 1, head + 1, _RANGE)]


def check_range(db: Reader, first: int, last: int) -> bytes:
    """Returns the roots of its full tiles."""
    tiles = [read_tile(db, 0, tile) for tile in range(first // WIDTH, (last - 1) // WIDTH + 1)]
    stored = b"".join(each.ljust(TILE_SIZE) if len(each) <= TILE_SIZE else bytes(TILE_SIZE) for each in tiles)
    position = first
    for page in reading.pages(db, first, last):
        expected = stored[(position - first) * HASH_SIZE :][: len(page) * HASH_SIZE]
        if _hashed(page) != expected:
            _blame(page, position, expected)
        position += len(page)
    if position <= last:
        raise Discrepancy(position, "the event is missing from the log")
    full = (last - first + 1) // WIDTH
    return b"".join(merkle.fold(stored[n * TILE_SIZE : (n + 1) * TILE_SIZE]) for n in range(full))


def _hashed(rows: list[Row]) -> bytes | None:
    try:
        return leaf_hashes(rows)
    except (Damaged, *UNREADABLE):
        return None


def _blame(page: list[Row], first: int, expected: bytes) -> None:
    for n, row in enumerate(page):
        if row[0] != first + n:
            raise Discrepancy(first + n, "the event is missing from the log")
        if _hashed([row]) != expected[n * HASH_SIZE : (n + 1) * HASH_SIZE]:
            raise Discrepancy(row[0], f"the event does not match its hash in {TREE.name}: one of the two was altered")


def check_tree(db: Reader, head: int, roots: Iterable[bytes], trusted: int = 0) -> None:
    """The levels above the leaves, from what `check_range` gave; and that the tree holds nothing more."""

    def compare(rows: list[Row]) -> None:
        for level, tile, hashes in rows:
            if read_tile(db, level, tile) != hashes:
                raise Discrepancy(
                    0, f"the row of {TREE.name} with level {level} and tile {tile} does not match the log"
                )

    tiles, size, level = Tiles(compare), trusted // WIDTH, 1
    while size:  # These are the hashes from which the trusted events' root is made.
        size, count = divmod(size, WIDTH)
        tiles.edge[level] = size, read_tile(db, level, size)[: count * HASH_SIZE]
        level += 1
    for each in roots:
        tiles.extend(each, level=1)
    tiles.finish()
    if len(read_tile(db, 0, head // WIDTH)) != head % WIDTH * HASH_SIZE:
        raise Discrepancy(head + 1, "the hash tree goes on past the end of the log: the log was cut short")
    expected, size = 0, head
    while size:
        expected, size = expected + -(-size // WIDTH), size // WIDTH
    if db.rows(f"SELECT COUNT(*) FROM {TREE.name}")[0][0] != expected:
        raise Discrepancy(head + 1, f"{TREE.name} has rows past the end of the log: the log was cut short")
