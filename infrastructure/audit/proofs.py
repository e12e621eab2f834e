"""Checkpoints of a ledger, and proofs that one event is in one."""

from typing import Any

import msgspec

from clearbook.domain.catalogue import encode
from clearbook.infrastructure import merkle
from clearbook.infrastructure.audit import Discrepancy
from clearbook.infrastructure.audit.checkpoints import Checkpoint, PrivateKey, PublicKey, from_base64, to_base64
from clearbook.infrastructure.tree import leaf_hashes, subtrees, timestamp
from clearbook.projections import log
from clearbook.projections.sql import Reader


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


class Proof(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    event: ProvedEvent
    path: list[str]
    checkpoint: str

    def holds(self, checkpoint: Checkpoint) -> bool:
        path = [from_base64(each) for each in self.path]
        if any(len(each) != merkle.HASH_SIZE for each in path):
            return False
        return (
            merkle.root_from_path(self.event.leaf_hash(), self.event.position - 1, checkpoint.size, path)
            == checkpoint.root
        )


def sign_checkpoint(db: Reader, key: PrivateKey) -> str:
    size = log.last_position(db)
    return key.sign(str(Checkpoint(key.public.name, size, merkle.root(subtrees(db), size))))


def require_within(db: Reader, checkpoint: Checkpoint) -> None:
    """The stored tree must begin with the one that was signed."""
    if (head := log.last_position(db)) < checkpoint.size:
        raise Discrepancy(
            head + 1, f"the log ends before the {checkpoint.size} events of the checkpoint: it was cut short"
        )
    if merkle.root(subtrees(db), checkpoint.size) != checkpoint.root:
        raise Discrepancy(
            0,
            f"the events at positions 1 to {checkpoint.size} are not those of the checkpoint: "
            "the log was rewritten, or the checkpoint is of another ledger",
        )


def prove(db: Reader, position: int, note: str) -> Proof:
    checkpoint = Checkpoint.read(note, None)
    if not 1 <= position <= checkpoint.size:
        raise Discrepancy(
            0, f"the checkpoint covers positions 1 to {checkpoint.size}; give one of those, or a later checkpoint"
        )
    require_within(db, checkpoint)
    path = [to_base64(each) for each in merkle.audit_path(subtrees(db), position - 1, checkpoint.size)]
    for stored in log.at(db, [position]):
        event = ProvedEvent(*stored[:4], timestamp(stored.recorded_at), msgspec.json.decode(stored.data))
        if (proof := Proof(event, path, note)).holds(checkpoint):
            return proof
    raise Discrepancy(position, "the event is missing, or is not the one that was signed; run `clearbook verify`")


def check_proof(text: str, key: PublicKey) -> tuple[ProvedEvent, Checkpoint]:
    try:
        proof = msgspec.json.decode(text, type=Proof)
        checkpoint = Checkpoint.read(proof.checkpoint, key)
        holds = proof.holds(checkpoint)
    except (ValueError, RecursionError, msgspec.DecodeError):
        raise Discrepancy(0, "this is not a proof, or it is damaged; give what `clearbook prove` printed") from None
    if not holds:
        raise Discrepancy(0, "the proof is false: its event, spelled and ordered as it is here, is not the one signed")
    return proof.event, checkpoint
