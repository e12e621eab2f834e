"""Keys and checkpoints in the C2SP formats: c2sp.org/signed-note and c2sp.org/tlog-checkpoint."""

import re
from base64 import b64decode, b64encode
from dataclasses import dataclass
from hashlib import sha256
from typing import Self

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from clearbook.infrastructure.audit import Discrepancy
from clearbook.infrastructure.merkle import HASH_SIZE

_ED25519 = b"\x01"
_KEY_SIZE = 32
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


def _read_key(text: str, what: str) -> tuple[str, str, bytes]:
    found = _KEY.fullmatch(text.strip())
    if not found or len(data := from_base64(found[3])) != 1 + _KEY_SIZE or not data.startswith(_ED25519):
        raise Discrepancy(0, f"this is not a {what} key, or it is damaged; give the file that `clearbook keygen` wrote")
    return found[1], found[2], data[1:]


@dataclass(frozen=True)
class PublicKey:
    name: str
    key: bytes

    @classmethod
    def read(cls, text: str) -> Self:
        name, id, key = _read_key(text, "public")
        if (found := cls(name, key)).id.hex() != id:
            raise Discrepancy(0, "the public key is damaged: its id does not match it; get a fresh copy")
        return found

    @property
    def id(self) -> bytes:
        return sha256(self.name.encode() + b"\n" + _ED25519 + self.key).digest()[:4]

    def __str__(self) -> str:
        return f"{self.name}+{self.id.hex()}+{to_base64(_ED25519 + self.key)}"

    def require_signed(self, note: str) -> None:
        """Signatures by other keys, such as a witness's, are passed over."""
        text, signatures = _split(note)
        own = [data[4:] for name, data in signatures if name == self.name and data[:4] == self.id]
        if not own:
            raise Discrepancy(
                0, f"the checkpoint is not signed by the key {self.name}; check that they belong together"
            )
        try:
            for signature in own:
                Ed25519PublicKey.from_public_bytes(self.key).verify(signature, text.encode())
        except InvalidSignature:
            raise Discrepancy(0, "the checkpoint's signature is wrong: it was altered after it was signed") from None


class PrivateKey:
    def __init__(self, name: str, key: Ed25519PrivateKey | None = None) -> None:
        self._key = key or Ed25519PrivateKey.generate()
        self.public = PublicKey(name, self._key.public_key().public_bytes_raw())

    @classmethod
    def read(cls, text: str) -> Self:
        name, id, seed = _read_key(text.removeprefix(_PRIVATE) if text.startswith(_PRIVATE) else "", "private")
        if (found := cls(name, Ed25519PrivateKey.from_private_bytes(seed))).public.id.hex() != id:
            raise Discrepancy(0, "the private key is damaged: its id does not match it; restore it from a backup")
        return found

    def secret(self) -> str:
        seed = to_base64(_ED25519 + self._key.private_bytes_raw())
        return f"{_PRIVATE}{self.public.name}+{self.public.id.hex()}+{seed}"

    def sign(self, text: str) -> str:
        return f"{text}\n— {self.public.name} {to_base64(self.public.id + self._key.sign(text.encode()))}\n"


def _damaged() -> Discrepancy:
    return Discrepancy(0, "this is not a checkpoint, or it is damaged; give what `clearbook checkpoint` printed")


def _split(note: str) -> tuple[str, list[tuple[str, bytes]]]:
    text, blank, rest = note.rpartition("\n\n")
    lines = [_SIGNATURE.fullmatch(line) for line in rest.removesuffix("\n").split("\n")]
    signatures = [(line[1], from_base64(line[2])) for line in lines if line]
    if not blank or len(signatures) < len(lines) or any(len(data) <= 4 for _, data in signatures):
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
        """With no key, the signature goes unchecked."""
        found = _BODY.fullmatch(_split(note)[0])
        if not found or len(root := from_base64(found[3])) != HASH_SIZE:
            raise _damaged()
        if key:
            key.require_signed(note)
        return cls(found[1], int(found[2]), root)

    def __str__(self) -> str:
        return f"{self.origin}\n{self.size}\n{to_base64(self.root)}\n"
