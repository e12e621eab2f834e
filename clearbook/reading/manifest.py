"""An export's `manifest.json`, which says what the export is of and lets anyone check that it is whole."""

import json
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from hashlib import file_digest, sha256
from pathlib import Path
from typing import Any

import msgspec
import pyarrow as pa
import pyarrow.parquet as pq
from msgspec.structs import replace

from clearbook.domain.refusal import quote
from clearbook.infrastructure.integrity import Discrepancy, merkle
from clearbook.infrastructure.integrity.checkpoints import PrivateKey, PublicKey, to_base64
from clearbook.infrastructure.integrity.merkle import HASH_SIZE
from clearbook.infrastructure.integrity.tree import leaf_hashes, subtrees
from clearbook.infrastructure.stores.sql import Row
from clearbook.projections.views.view import View

NAME = "manifest.json"
_FORMAT = "clearbook export 1"
_LARGEST = 64 << 20


class ExportedFile(msgspec.Struct, frozen=True):
    """A Parquet file of an export. `path` is relative to the export's folder, with `/` between its parts."""

    path: str
    rows: int
    sha256: str


class Manifest(msgspec.Struct, frozen=True):
    """What an export holds. `ledger` is the hash of its first event, and `root` that of all up to `position`.

    `whole` says that it holds every one of those events. `digest` covers all the fields before it.
    """

    format: str
    ledger: str
    position: int
    root: str
    view: dict[str, Any]
    whole: bool
    files: list[ExportedFile]
    digest: str = ""
    signature: str | None = None

    @property
    def rows(self) -> dict[str, int]:
        """By table."""
        counts: Counter[str] = Counter()
        for each in self.files:
            counts[each.path.partition("/")[0]] += each.rows
        return dict(counts)


def write(folder: Path, view: View, asked: dict[str, Any], whole: bool, key: PrivateKey | None) -> Manifest:
    """Describes the Parquet files in the folder. `asked` is the view and the filters that they were written with."""
    files = [
        ExportedFile(name, pq.read_metadata(folder / name).num_rows, _sha256(folder / name)) for name in _names(folder)
    ]
    ledger, root = (to_base64(merkle.root(subtrees(view.db), size)) for size in (1, view.position))
    manifest = Manifest(_FORMAT, ledger, view.position, root, asked, whole, files)
    digest = _digest(msgspec.to_builtins(manifest))
    manifest = replace(manifest, digest=digest, signature=key and key.sign(_signed_text(digest)))
    (folder / NAME).write_bytes(msgspec.json.format(msgspec.json.encode(manifest)) + b"\n")
    return manifest


def check(folder: Path, key: PublicKey | None) -> Manifest:
    """Raises a Discrepancy that names all that is lost, altered or added. It needs no ledger."""
    manifest = _read(folder / NAME, key)
    _check_files(folder, manifest, lambda _: True)
    try:
        for each in manifest.files:
            if (rows := pq.read_metadata(folder / each.path).num_rows) != each.rows:
                raise Discrepancy(0, f"{each.path} has {rows:,} rows, but {NAME} says {each.rows:,}")
        if manifest.whole:
            _check_root(folder, manifest)
    except (pa.ArrowException, LookupError, TypeError, AttributeError) as error:
        raise Discrepancy(0, f"a file is not as clearbook writes it ({quote(error)}); get the export again") from error
    return manifest


def check_tables(folder: Path, tables: Collection[str]) -> Manifest:
    """Checks only that the files of these tables are as the manifest says."""
    manifest = _read(folder / NAME, None)
    _check_files(folder, manifest, lambda name: name.partition("/")[0] in tables)
    return manifest


def _check_files(folder: Path, manifest: Manifest, matters: Callable[[str], bool]) -> None:
    listed = {each.path: each.sha256 for each in manifest.files if matters(each.path)}
    present = set(filter(matters, _names(folder)))
    faults = [
        *(f"{name} is lost" for name in sorted(listed.keys() - present)),
        *(f"{name} was added" for name in sorted(present - listed.keys())),
        *(f"{name} was altered" for name in sorted(present & listed.keys()) if _sha256(folder / name) != listed[name]),
    ]
    if faults:
        raise Discrepancy(0, f"in {folder}, {'; '.join(faults)}; get the export again from whoever made it")


def _read(path: Path, key: PublicKey | None) -> Manifest:
    if not path.is_file() or path.stat().st_size > _LARGEST:
        raise Discrepancy(0, f"{path} is missing or no manifest; name the folder that `clearbook export` wrote")
    try:
        fields = json.loads(path.read_bytes())
        manifest = msgspec.convert(fields, Manifest)
    except (ValueError, RecursionError, msgspec.ValidationError) as error:
        raise Discrepancy(0, f"{NAME} was edited, or is damaged ({quote(error)}); get the export again") from None
    if manifest.digest != _digest(fields):
        raise Discrepancy(0, f"{NAME} was edited: it does not match its own digest; get the export again")
    if manifest.format != _FORMAT:
        raise Discrepancy(0, f"{NAME} is in the format {quote(manifest.format)}; upgrade clearbook")
    if key and manifest.signature is None:
        raise Discrepancy(0, f"{NAME} is not signed; ask for an export that is made with --key")
    if key and manifest.signature is not None:
        try:
            key.require_signed(manifest.signature)
        except Discrepancy:
            raise Discrepancy(0, f"{NAME} was edited, or is not signed by the key {key.name}") from None
        if not manifest.signature.startswith(_signed_text(manifest.digest) + "\n"):
            raise Discrepancy(0, f"{NAME} was edited: its signature is that of something else")
    return manifest


def _check_root(folder: Path, manifest: Manifest) -> None:
    size = manifest.position
    if manifest.rows.get("events", 0) != size:
        raise Discrepancy(0, f"the export has {manifest.rows.get('events', 0):,} events, but its log had {size:,}")
    leaves = bytearray(size * HASH_SIZE)
    for rows in _events(folder, manifest):
        hashes = leaf_hashes(rows)
        for number, (position, *_) in enumerate(rows):
            if 1 <= position <= size:
                leaf = hashes[number * HASH_SIZE : (number + 1) * HASH_SIZE]
                leaves[(position - 1) * HASH_SIZE : position * HASH_SIZE] = leaf

    def subtree(height: int, index: int) -> bytes:
        return merkle.fold(bytes(leaves[(index << height) * HASH_SIZE : ((index + 1) << height) * HASH_SIZE]))

    if to_base64(merkle.root(subtree, size)) != manifest.root:
        raise Discrepancy(0, f"the events do not give the root in {NAME}: one was altered, in the ledger or since")


def _events(folder: Path, manifest: Manifest) -> Iterator[list[Row]]:
    """As rows of the log."""
    for each in (each for each in manifest.files if each.path.startswith("events/")):
        for batch in pq.ParquetFile(folder / each.path).iter_batches():
            columns = [batch[name] for name in ("position", "aggregate", "version", "type")]
            columns += [batch["data"].cast(pa.binary()), batch["recorded_at"].cast(pa.int64())]
            yield list(zip(*(column.to_pylist() for column in columns), strict=True))


def _names(folder: Path) -> list[str]:
    found = (
        each.relative_to(folder).as_posix() for each in folder.rglob("*") if each.is_symlink() or not each.is_dir()
    )
    return sorted(name for name in found if name != NAME)


def _sha256(path: Path) -> str:
    if not path.is_file():
        return ""
    with path.open("rb") as file:
        return file_digest(file, "sha256").hexdigest()


def _digest(fields: dict[str, Any]) -> str:
    covered = {name: value for name, value in fields.items() if name not in ("digest", "signature")}
    return sha256(json.dumps(covered, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def _signed_text(digest: str) -> str:
    """Its first line has spaces, which no checkpoint's origin can have, so neither passes for the other."""
    return f"{_FORMAT}\n{digest}\n"
