"""Signs and cosigns checkpoints. A key remembers the last one that it signed, so it never vouches for two histories."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple, Self, TypeVar

from clearbook.audit import proofs
from clearbook.infrastructure.integrity import Discrepancy
from clearbook.infrastructure.integrity.checkpoints import Checkpoint, PrivateKey, PublicKey, read_text
from clearbook.infrastructure.log import schema
from clearbook.infrastructure.output.replacing import replacing
from clearbook.infrastructure.stores.base import StorageError, Store

Key = TypeVar("Key", PrivateKey, PublicKey)


def read_key(path: Path, kind: type[Key]) -> Key:
    """Raises a Discrepancy that names the file."""
    try:
        return kind.read(read_text(path))
    except Discrepancy as found:
        raise Discrepancy(0, f"{path}: {found}") from None


def write_keys(key: PrivateKey, secret: Path, public: Path) -> None:
    """Writes both files, which must be new, or leaves neither."""
    with ExitStack() as undo:
        for path, text, mode in ((secret, key.secret(), 0o600), (public, str(key.public), 0o644)):
            descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
            undo.callback(path.unlink)
            try:
                with open(descriptor, "w", encoding="utf-8") as file:
                    print(text, file=file, flush=True)
                    os.fsync(file.fileno())
            except OSError as error:
                raise OSError(error.errno, error.strerror, str(path)) from error
        undo.pop_all()


@contextmanager
def one_at_a_time(key_file: Path) -> Iterator[None]:
    """Makes processes that sign with one key take turns, so that each sees what the one before it signed."""
    with ExitStack() as stack:
        if sys.platform != "win32" and key_file.is_file():
            import fcntl

            # Some network file systems have no such locks, which is no reason to stop signing.
            with suppress(OSError):
                fcntl.flock(stack.enter_context(key_file.open("rb")), fcntl.LOCK_EX)
        yield


class _Memory:
    """A file beside a private key, which holds the last checkpoint that the key signed for one log."""

    def __init__(self, key_file: Path, ending: str) -> None:
        # Every link to a key must lead to the one memory.
        self.path = Path(f"{key_file.resolve() if key_file.is_symlink() else key_file}.{ending}")
        self._key_file = key_file

    def recall(self, require_own: Callable[[str], object]) -> Checkpoint | None:
        if not self.path.exists():
            return None
        try:
            require_own(note := read_text(self.path))
            return Checkpoint.read(note, None)
        except Discrepancy as found:
            cause = found.message.partition("; ")[0]
            raise Discrepancy(
                0,
                f"{self.path} should hold the last checkpoint that this key signed ({cause}); "
                "put a copy of that checkpoint there, or remove the file if the key has signed none",
            ) from None

    def keep(self, note: str) -> str | None:
        """Stores the note, or returns why it cannot."""
        if not self._key_file.is_file():
            return f"{self._key_file} is not a file, so nothing can be kept beside it"
        try:
            with replacing(self.path) as file:
                file.write(note.encode())
        except OSError as error:
            return f"cannot write {self.path}: {error.strerror}"
        # The new name must outlast a power cut, though not every system can sync a folder.
        with suppress(OSError), ExitStack() as stack:
            stack.callback(os.close, folder := os.open(self.path.parent, os.O_RDONLY))
            os.fsync(folder)
        return None


def sign_checkpoint(store: Store, key: PrivateKey, key_file: Path, warn: Callable[[str], None]) -> str:
    """Signs the log as it stands, or raises Discrepancy if it does not extend the last one that the key signed."""
    memory = _Memory(key_file, "last")
    last = memory.recall(key.public.require_signed)
    with schema.opened(store) as db, schema.reading_damage():
        head = proofs.tree_head(db)
        checkpoint = Checkpoint(key.public.name, head.size, head.root)
        try:
            if last:
                proofs.consistency_path(db, last, checkpoint)
        except Discrepancy as found:
            raise Discrepancy(
                0,
                f"nothing was signed, because the log does not extend the last checkpoint of this key, {memory.path} "
                f"({found.message}); check that --db names this key's ledger, and no lagging replica; if it was "
                "restored from an older backup, tell your auditors and sign with a new key of a new name, from "
                "`clearbook keygen`",
            ) from None
    note = key.sign(str(checkpoint))
    if trouble := memory.keep(note):
        warn(f"{trouble}; this checkpoint is not remembered, so the key could later sign a log that contradicts it")
    return note


class Offer(NamedTuple):
    """A checkpoint that a witness is asked to cosign, and the earlier one that it is proved to extend, if any."""

    note: str
    checkpoint: Checkpoint
    extends: Checkpoint | None

    @classmethod
    def read(cls, text: str, operator: PublicKey) -> Self:
        """Reads and checks a proof of either kind, or a checkpoint by itself."""
        proof = proofs.check_proof(text, operator) if text.startswith("{") else None
        note = proof.checkpoint if proof else text
        # Under another origin a fork would pass for a new log, and be taken on trust.
        if (checkpoint := Checkpoint.read(note, operator)).origin != operator.name:
            raise Discrepancy(0, f"the checkpoint is of {checkpoint.origin}, but the key is that of {operator.name}")
        since = Checkpoint.read(proof.since, None) if isinstance(proof, proofs.ConsistencyProof) else None
        return cls(note, checkpoint, since)


def cosign_checkpoint(offer: Offer, key: PrivateKey, key_file: Path, now: datetime, tell: Callable[[str], None]) -> str:
    """Cosigns the checkpoint, or raises Discrepancy unless it extends the last one that the key witnessed."""
    origin = offer.checkpoint.origin
    # One key may witness many logs, and a log's name may hold what a file's name cannot.
    memory = _Memory(key_file, f"witnessed-{sha256(origin.encode()).hexdigest()[:16]}")
    if last := memory.recall(key.public.require_cosigned):
        _require_extension(offer, last, memory.path)
    note = key.cosign(offer.note, now)
    if trouble := memory.keep(note):
        raise StorageError(f"{trouble}; a witness must remember what it cosigns, so keep its key in a writable folder")
    if not last:
        tell(f"This key had witnessed no checkpoint of {origin}, so this one is taken on trust.")
        tell(f"Other C2SP software checks your cosignatures with the key {key.public.as_witness}")
    return note


def _require_extension(offer: Offer, last: Checkpoint, kept_at: Path) -> None:
    if last in (offer.checkpoint, offer.extends):
        return
    if any(each and each.size == last.size for each in (offer.checkpoint, offer.extends)):
        raise Discrepancy(
            0,
            f"a fork: {last.origin} has signed two different logs of {last.size} events, so nothing was cosigned; "
            f"keep this file and {kept_at}, which together prove it",
        )
    fault = "is older than" if offer.checkpoint.size < last.size else "is not proved to extend"
    raise Discrepancy(
        0,
        f"the checkpoint of {offer.checkpoint.size} events {fault} the last one that this key witnessed, of "
        f"{last.size}; send the operator {kept_at}, and ask for `clearbook prove --since` that file: "
        "if there is no such proof, the log has forked",
    )
