"""Proofs that an event is in a checkpoint, and that one checkpoint extends another. None needs a private key."""

from typing import Any, NamedTuple

import msgspec

from clearbook.domain.catalogue import encode
from clearbook.infrastructure.integrity import Discrepancy, merkle
from clearbook.infrastructure.integrity.checkpoints import Checkpoint, PublicKey, from_base64, to_base64
from clearbook.infrastructure.integrity.tree import leaf_hashes, subtrees, timestamp
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.stores.sql import Reader


class ProvedEvent(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    position: int
    aggregate: str
    version: int
    type: str
    recorded_at: str
    data: dict[str, Any]

    def leaf_hash(self) -> bytes:
        texts = self.aggregate + self.type + self.recorded_at
        if "\n" in texts:  # Or one leaf could pass for two different events.
            return b""
        return leaf_hashes(
            [(self.position, self.aggregate, self.version, self.type, encode(self.data), self.recorded_at)], str
        )


def _hashes(path: list[str]) -> list[bytes] | None:
    hashes = [from_base64(each) for each in path]
    return hashes if all(len(each) == merkle.HASH_SIZE for each in hashes) else None


class InclusionProof(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Shows that the event is in the checkpoint, which is kept as its signed note."""

    event: ProvedEvent
    path: list[str]
    checkpoint: str

    def holds(self) -> bool:
        """Whether the hashes agree. The signature is not checked here."""
        signed, path = Checkpoint.read(self.checkpoint, None), _hashes(self.path)
        leaf, index = self.event.leaf_hash(), self.event.position - 1
        return path is not None and merkle.root_from_path(leaf, index, signed.size, path) == signed.root


class ConsistencyProof(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Shows that the log of `checkpoint` begins with the log of `since`. Both are kept as their signed notes."""

    since: str
    path: list[str]
    checkpoint: str

    def holds(self) -> bool:
        """Whether the hashes agree. The signatures are not checked here."""
        old, new, path = Checkpoint.read(self.since, None), Checkpoint.read(self.checkpoint, None), _hashes(self.path)
        if path is None or old.origin != new.origin:
            return False
        return merkle.is_consistent(old.size, old.root, new.size, new.root, path)


class TreeHead(NamedTuple):
    """What a checkpoint made now would sign."""

    size: int
    root: bytes


def tree_head(db: Reader) -> TreeHead:
    size = reading.last_position(db)
    return TreeHead(size, merkle.root(subtrees(db), size))


def require_within(db: Reader, checkpoint: Checkpoint) -> None:
    """Raises Discrepancy unless the stored tree begins with the one that was signed."""
    if (head := reading.last_position(db)) < checkpoint.size:
        raise Discrepancy(
            head + 1, f"the log ends before the {checkpoint.size} events of the checkpoint: it was cut short"
        )
    if merkle.root(subtrees(db), checkpoint.size) != checkpoint.root:
        raise Discrepancy(
            0,
            f"the events at positions 1 to {checkpoint.size} are not those of the checkpoint: "
            "the log was rewritten, or the checkpoint is of another ledger",
        )


def consistency_path(db: Reader, old: Checkpoint, new: Checkpoint) -> list[str]:
    """The hashes, in base64, that lead from the old root to the new. Raises Discrepancy if there are none."""
    require_within(db, old)
    require_within(db, new)
    if old.size > new.size:
        raise Discrepancy(
            0, f"the earlier checkpoint has {old.size} events and the later only {new.size}; give them the other way"
        )
    path = merkle.consistency_path(subtrees(db), old.size, new.size)
    # Each root may be made from other stored hashes, so both can match although the tree between them was edited.
    if not merkle.is_consistent(old.size, old.root, new.size, new.root, path):
        raise Discrepancy(0, "the ledger's hash tree disagrees with itself; run `clearbook verify`")
    return [to_base64(each) for each in path]


def prove(db: Reader, position: int, note: str) -> InclusionProof:
    """Proves that the event at this position is in the checkpoint, or raises Discrepancy."""
    checkpoint = Checkpoint.read(note, None)
    if not 1 <= position <= checkpoint.size:
        raise Discrepancy(
            0, f"the checkpoint covers positions 1 to {checkpoint.size}; give one of those, or a later checkpoint"
        )
    require_within(db, checkpoint)
    path = [to_base64(each) for each in merkle.audit_path(subtrees(db), position - 1, checkpoint.size)]
    for stored in reading.at(db, [position]):
        time, data = timestamp(stored.recorded_at), msgspec.json.decode(stored.data)
        event = ProvedEvent(stored.position, stored.aggregate, stored.version, stored.type, time, data)
        if (proof := InclusionProof(event, path, note)).holds():
            return proof
    raise Discrepancy(position, "the event is missing, or is not the one that was signed; run `clearbook verify`")


def prove_consistency(db: Reader, since: str, note: str) -> ConsistencyProof:
    """Proves that the checkpoint `note` extends the checkpoint `since`, or raises Discrepancy."""
    old, new = Checkpoint.read(since, None), Checkpoint.read(note, None)
    if old.origin != new.origin:
        raise Discrepancy(0, f"one checkpoint is of {old.origin} and the other of {new.origin}; give two of one key")
    return ConsistencyProof(since, consistency_path(db, old, new), note)


def check_proof(text: str, key: PublicKey) -> InclusionProof | ConsistencyProof:
    """Reads a proof of either kind, and returns it only if it holds and the key signed its checkpoints."""
    try:
        is_consistency = "since" in msgspec.json.decode(text, type=dict[str, msgspec.Raw])
        proof: InclusionProof | ConsistencyProof
        if is_consistency:
            proof = msgspec.json.decode(text, type=ConsistencyProof)
            key.require_signed(proof.since)
            falsehood = "it does not show that its later checkpoint extends the earlier one"
        else:
            proof = msgspec.json.decode(text, type=InclusionProof)
            falsehood = "its event, spelled and ordered as it is here, is not the one signed"
        key.require_signed(proof.checkpoint)
        holds = proof.holds()
    except (ValueError, RecursionError, msgspec.DecodeError):
        raise Discrepancy(0, "this is not a proof, or it is damaged; give what `clearbook prove` printed") from None
    if not holds:
        raise Discrepancy(0, f"the proof is false: {falsehood}")
    return proof
