"""Keys and checkpoints in the C2SP formats: signed-note, tlog-checkpoint and tlog-cosignature, at c2sp.org."""

import re
from base64 import b64decode, b64encode
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from dataclasses import dataclass, replace
from datetime import datetime
from hashlib import sha256
from io import StringIO
from pathlib import Path
from typing import Self

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from clearbook.infrastructure.integrity import Discrepancy
from clearbook.infrastructure.integrity.merkle import HASH_SIZE

# The byte that says what a key signs: a note's text, or that text together with a time.
_ED25519, _COSIGNATURE = b"\x01", b"\x04"
_KEY_SIZE, _ID_SIZE, _TIME_SIZE = 32, 4, 8
_LARGEST_FILE = 16 * 2**20
_PRIVATE = "PRIVATE+KEY+"
# Control characters, and what UTF-8 cannot hold.
_BANNED = r"\x00-\x1f\ud800-\udfff"
_NAME = rf"[^\s+{_BANNED}]+"
_KEY = re.compile(rf"({_NAME})\+([0-9a-f]{{8}})\+(\S+)")
_SIGNATURE = re.compile(rf"— ({_NAME}) (\S+)")
_BODY = re.compile(rf"([^{_BANNED}]+)\n(0|[1-9][0-9]{{0,17}})\n(\S+)\n(?:[^{_BANNED}]+\n)*")


def to_base64(data: bytes) -> str:
    return b64encode(data).decode()


def from_base64(text: str) -> bytes:
    """Empty unless the text is the one standard spelling of some bytes."""
    try:
        data = b64decode(text, validate=True)
    except ValueError:
        return b""
    return data if to_base64(data) == text else b""


def is_key_name(name: str) -> bool:
    return name.isprintable() and bool(re.fullmatch(_NAME, name))


def read_text(path: Path) -> str:
    """The text of a key, a checkpoint or a proof, however a shell or an editor saved it."""
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise Discrepancy(0, f"{error.strerror}; check the path") from error
    if len(data) > _LARGEST_FILE:
        raise Discrepancy(0, f"no key, checkpoint or proof is as large as {_LARGEST_FILE >> 20} MiB; check the path")
    text = data.decode("utf-16" if data.startswith((BOM_UTF16_LE, BOM_UTF16_BE)) else "utf-8-sig", "replace")
    return "".join(line.rstrip(" \t\r\n") + "\n" for line in StringIO(text.strip(), newline=None))


def _read_key(text: str, what: str, algorithms: tuple[bytes, ...]) -> tuple[str, str, bytes, bytes]:
    """Returns the key's name, its id in hexadecimal, its 32 bytes and its algorithm."""
    found = _KEY.fullmatch(text.strip())
    if not found or len(data := from_base64(found[3])) != 1 + _KEY_SIZE or not data.startswith(algorithms):
        raise Discrepancy(0, f"this is not a {what} key, or it is damaged; give the file that `clearbook keygen` wrote")
    return found[1], found[2], data[1:], data[:1]


def _cosigned_message(text: str, seconds: int) -> str:
    return f"cosignature/v1\ntime {seconds}\n{text}"


@dataclass(frozen=True)
class PublicKey:
    name: str
    key: bytes
    algorithm: bytes = _ED25519

    @classmethod
    def read(cls, text: str) -> Self:
        name, id, key, algorithm = _read_key(text, "public", (_ED25519, _COSIGNATURE))
        if (found := cls(name, key, algorithm)).id.hex() != id:
            raise Discrepancy(0, "the public key is damaged: its id does not match it; get a fresh copy")
        return found

    @property
    def id(self) -> bytes:
        return sha256(self.name.encode() + b"\n" + self.algorithm + self.key).digest()[:_ID_SIZE]

    @property
    def as_witness(self) -> Self:
        """The same key under the id that its cosignatures bear."""
        return replace(self, algorithm=_COSIGNATURE)

    def __str__(self) -> str:
        return f"{self.name}+{self.id.hex()}+{to_base64(self.algorithm + self.key)}"

    def require_signed(self, note: str) -> None:
        """Raises Discrepancy unless this key signed the note. Signatures by other keys are passed over."""
        text, signatures = self._own_signatures(note, "signed")
        for signature in signatures:
            self._require_valid(signature, text)

    def require_cosigned(self, note: str) -> int:
        """Raises Discrepancy unless this key witnessed the note. Returns when it did, in seconds since 1970."""
        text, signatures = self.as_witness._own_signatures(note, "cosigned")
        times = [int.from_bytes(signature[:_TIME_SIZE]) for signature in signatures]
        for signature, seconds in zip(signatures, times, strict=True):
            self._require_valid(signature[_TIME_SIZE:], _cosigned_message(text, seconds))
        return max(times)

    def _own_signatures(self, note: str, verb: str) -> tuple[str, list[bytes]]:
        text, signatures = _split(note)
        own = [data[_ID_SIZE:] for name, data in signatures if name == self.name and data.startswith(self.id)]
        if not own:
            raise Discrepancy(
                0, f"the checkpoint is not {verb} by the key {self.name}; check that they belong together"
            )
        return text, own

    def _require_valid(self, signature: bytes, message: str) -> None:
        try:
            Ed25519PublicKey.from_public_bytes(self.key).verify(signature, message.encode())
        except InvalidSignature:
            raise Discrepancy(0, "the checkpoint's signature is wrong: it was altered after it was signed") from None


class PrivateKey:
    def __init__(self, name: str, key: Ed25519PrivateKey | None = None) -> None:
        self._key = key or Ed25519PrivateKey.generate()
        self.public = PublicKey(name, self._key.public_key().public_bytes_raw())

    @classmethod
    def read(cls, text: str) -> Self:
        secret = text.removeprefix(_PRIVATE) if text.startswith(_PRIVATE) else ""
        name, id, seed, _ = _read_key(secret, "private", (_ED25519,))
        if (found := cls(name, Ed25519PrivateKey.from_private_bytes(seed))).public.id.hex() != id:
            raise Discrepancy(0, "the private key is damaged: its id does not match it; restore it from a backup")
        return found

    def secret(self) -> str:
        seed = to_base64(_ED25519 + self._key.private_bytes_raw())
        return f"{_PRIVATE}{self.public.name}+{self.public.id.hex()}+{seed}"

    def sign(self, text: str) -> str:
        """Returns a signed note of the text."""
        return f"{text}\n{_signature_line(self.public.name, self.public.id + self._key.sign(text.encode()))}"

    def cosign(self, note: str, now: datetime) -> str:
        """Returns the note with this key's timestamped cosignature, in place of any earlier one of its own."""
        witness, seconds, (text, signatures) = self.public.as_witness, int(now.timestamp()), _split(note)
        kept = [(name, data) for name, data in signatures if name != witness.name or not data.startswith(witness.id)]
        own = witness.id + seconds.to_bytes(_TIME_SIZE) + self._key.sign(_cosigned_message(text, seconds).encode())
        return f"{text}\n" + "".join(_signature_line(name, data) for name, data in [*kept, (witness.name, own)])


def _signature_line(name: str, data: bytes) -> str:
    return f"— {name} {to_base64(data)}\n"


def _damaged() -> Discrepancy:
    return Discrepancy(0, "this is not a checkpoint, or it is damaged; give what `clearbook checkpoint` printed")


def _split(note: str) -> tuple[str, list[tuple[str, bytes]]]:
    """Returns a note's text, and the key's name and the bytes of each signature."""
    text, blank, rest = note.rpartition("\n\n")
    lines = [_SIGNATURE.fullmatch(line) for line in rest.removesuffix("\n").split("\n")]
    signatures = [(line[1], from_base64(line[2])) for line in lines if line]
    if not blank or len(signatures) < len(lines) or any(len(data) <= _ID_SIZE for _, data in signatures):
        raise _damaged()
    return text + "\n", signatures


@dataclass(frozen=True)
class Checkpoint:
    """The log had `size` events, and this root hash."""

    origin: str
    size: int
    root: bytes

    @classmethod
    def read(cls, note: str, key: PublicKey | None) -> Self:
        """Reads a signed note. With no key, the signature goes unchecked."""
        found = _BODY.fullmatch(_split(note)[0])
        if not found or len(root := from_base64(found[3])) != HASH_SIZE:
            raise _damaged()
        if key:
            key.require_signed(note)
        return cls(found[1], int(found[2]), root)

    def __str__(self) -> str:
        return f"{self.origin}\n{self.size}\n{to_base64(self.root)}\n"
