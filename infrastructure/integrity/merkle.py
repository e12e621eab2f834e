"""Merkle tree hashing, inclusion proofs and consistency proofs, as RFC 6962 section 2.1 defines them."""

from collections.abc import Callable, Sequence
from hashlib import sha256

HASH_SIZE = 32
LEAF_PREFIX = "\x00"
_EMPTY_ROOT = sha256().digest()
# Gives the hash of the full subtree of 2**height leaves that is the index-th of that height.
Subtrees = Callable[[int, int], bytes]


def node_hash(left: bytes, right: bytes) -> bytes:
    return sha256(b"\x01" + left + right).digest()


def fold(hashes: bytes) -> bytes:
    """The root over a run of hashes whose number is a power of two."""
    pair = 2 * HASH_SIZE
    while len(hashes) > HASH_SIZE:
        hashes = b"".join([sha256(b"\x01" + hashes[at : at + pair]).digest() for at in range(0, len(hashes), pair)])
    return hashes


def _split(size: int) -> int:
    """The largest power of two below `size`."""
    return 1 << (size - 1).bit_length() - 1


def root(subtrees: Subtrees, end: int, start: int = 0) -> bytes:
    """The root hash (the RFC's MTH) of the leaves from `start` up to `end`."""
    size = end - start
    if size == 0:
        return _EMPTY_ROOT
    if size & (size - 1) == 0:
        return subtrees(size.bit_length() - 1, start // size)
    middle = start + _split(size)
    return node_hash(root(subtrees, middle, start), root(subtrees, end, middle))


def audit_path(subtrees: Subtrees, index: int, end: int, start: int = 0) -> list[bytes]:
    """The hashes that prove a leaf (the RFC's PATH), from its sibling upwards."""
    if end - start == 1:
        return []
    middle = start + _split(end - start)
    if index < middle:
        return [*audit_path(subtrees, index, middle, start), root(subtrees, end, middle)]
    return [*audit_path(subtrees, index, end, middle), root(subtrees, middle, start)]


def root_from_path(leaf: bytes, index: int, size: int, path: Sequence[bytes]) -> bytes | None:
    """The root that a leaf hash and its path give; None if the path cannot be one for that index and size."""
    if not 0 <= index < size or (size == 1) != (not path):
        return None
    if size == 1:
        return leaf
    middle = _split(size)
    if index < middle:
        left = root_from_path(leaf, index, middle, path[:-1])
        return left and node_hash(left, path[-1])
    right = root_from_path(leaf, index - middle, size - middle, path[:-1])
    return right and node_hash(path[-1], right)


def consistency_path(subtrees: Subtrees, old_size: int, end: int, start: int = 0) -> list[bytes]:
    """The hashes that prove that the tree of `end` leaves begins with that of `old_size` (the RFC's PROOF)."""
    if old_size in (0, end):
        # A subtree that starts at the first leaf is the whole old tree, whose root the checker already has.
        return [root(subtrees, end, start)] if start else []
    middle = start + _split(end - start)
    if old_size <= middle:
        return [*consistency_path(subtrees, old_size, middle, start), root(subtrees, end, middle)]
    return [*consistency_path(subtrees, old_size, end, middle), root(subtrees, middle, start)]


def is_consistent(old_size: int, old_root: bytes, size: int, new_root: bytes, path: Sequence[bytes]) -> bool:
    """Whether the path proves that the tree of `size` leaves begins with that of `old_size`."""

    def roots(start: int, end: int, path: Sequence[bytes]) -> tuple[bytes, bytes] | None:
        """The roots of the old tree's and the new tree's leaves in this range; None if the path does not fit."""
        if old_size == end:
            shared = path if start else [old_root, *path]
            return (shared[0], shared[0]) if len(shared) == 1 else None
        if not path:
            return None
        middle, (*below, sibling) = start + _split(end - start), path
        if old_size <= middle:
            left = roots(start, middle, below)
            return left and (left[0], node_hash(left[1], sibling))
        right = roots(middle, end, below)
        return right and (node_hash(sibling, right[0]), node_hash(sibling, right[1]))

    if old_size == 0:
        return not path and old_root == _EMPTY_ROOT and (size > 0 or new_root == _EMPTY_ROOT)
    return old_size <= size and roots(0, size, path) == (old_root, new_root)
