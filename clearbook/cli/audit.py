"""The auditor's commands."""

import json
import os
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from importlib.util import find_spec
from io import StringIO
from pathlib import Path

import click
import msgspec

from clearbook.cli.common import REFUSED, USAGE, fail, location, progress_bar, say, wait_option, with_store, write_out
from clearbook.infrastructure import rebuilding, schema
from clearbook.infrastructure.audit import Discrepancy, proofs, verification
from clearbook.infrastructure.audit.checkpoints import Checkpoint, PrivateKey, PublicKey, is_key_name
from clearbook.infrastructure.audit.cluster import cluster
from clearbook.infrastructure.output import printable
from clearbook.infrastructure.stores.base import Store

_LARGEST_FILE = 16 * 2**20
_FILE = click.Path(path_type=Path)


@contextmanager
def _text_of(path: Path) -> Iterator[str]:
    """A key, a checkpoint or a proof, however a shell or an editor saved it; a fault found in it names the file."""
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        fail(REFUSED, f"{path}: {error.strerror}; check the path")
    if len(data) > _LARGEST_FILE:
        fail(REFUSED, f"{path}: no key, checkpoint or proof is as large as {_LARGEST_FILE >> 20} MiB; check the path")
    text = data.decode("utf-16" if data.startswith((BOM_UTF16_LE, BOM_UTF16_BE)) else "utf-8-sig", "replace")
    try:
        yield "".join(line.rstrip(" \t\r\n") + "\n" for line in StringIO(text.strip(), newline=None))
    except Discrepancy as found:
        fail(REFUSED, f"{path}: {found}")


def _public_key(path: Path) -> PublicKey:
    with _text_of(path) as text:
        return PublicKey.read(text)


@click.command
@click.option("--checkpoint", type=_FILE, metavar="FILE", help="Also check that the log begins with this checkpoint.")
@click.option("--public-key", type=_FILE, metavar="FILE", help="The key that signed it.")
@click.option("--workers", type=click.IntRange(1, 256), metavar="N", help="Split the work over so many processes.")
@click.option("--scheduler", metavar="ADDRESS", help="Split it over the Dask cluster at this address.")
@with_store
def verify(
    store: Store, checkpoint: Path | None, public_key: Path | None, workers: int | None, scheduler: str | None
) -> None:
    """Check the hashes, recompute every figure from the recorded inputs, and compare every table with the log.

    \b
    Example:
      clearbook verify --checkpoint monday.checkpoint --public-key house.pub
    """
    if (checkpoint is None) != (public_key is None):
        raise click.UsageError("a checkpoint proves nothing without its key; give both --checkpoint and --public-key")
    if workers and scheduler:
        raise click.UsageError("give either --workers or --scheduler")
    if (workers or scheduler) and not find_spec("distributed"):
        fail(USAGE, "this needs Dask; in clearbook's folder, run: pip install '.[cluster]'")
    signed = None
    if checkpoint and public_key:
        key = _public_key(public_key)
        with _text_of(checkpoint) as note:
            signed = Checkpoint.read(note, key)
    address = location(click.get_current_context().params["db"])
    with (
        cluster(address, workers, scheduler) if workers or scheduler else nullcontext() as pool,
        progress_bar() as progress,
    ):
        events = verification.verify(store, signed, progress, pool)
    covered = f", and the first {signed.size:,} are those that {signed.origin} signed" if signed else ""
    click.echo(printable(f"Verified {events:,} events: hashes, figures and tables all agree{covered}."))


@click.command
@wait_option
@with_store
def rebuild(store: Store) -> None:
    """Remake every report table from the log.

    \b
    Example:
      clearbook rebuild
    """
    with progress_bar() as progress:
        events = rebuilding.rebuild(store, progress)
    click.echo(f"Rebuilt the report tables from {events:,} events.")


@click.command
@click.argument("name", type=_FILE)
def keygen(name: Path) -> None:
    """Write NAME.key, which signs checkpoints and must stay secret, and NAME.pub, which checks them.

    \b
    Example:
      clearbook keygen house
    """
    if not is_key_name(name.name):
        raise click.UsageError("a key's name can hold no space and no +; choose another")
    key, secret, public = PrivateKey(name.name), Path(f"{name}.key"), Path(f"{name}.pub")
    if taken := [path for path in (secret, public) if os.path.lexists(path)]:
        fail(REFUSED, f"{taken[0]} exists, and a key is never overwritten; choose another name")
    for path, text, mode in ((secret, key.secret(), 0o600), (public, str(key.public), 0o644)):
        with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w", encoding="utf-8") as file:
            print(text, file=file, flush=True)
            os.fsync(file.fileno())
    say(f"Wrote {secret}, to keep secret, and {public}, to give to auditors.")


@click.command
@click.option("--key", type=_FILE, metavar="FILE", required=True, help="The private key to sign with.")
@with_store
def checkpoint(store: Store, key: Path) -> None:
    """Print a signed checkpoint: the log's size and root hash.

    \b
    Example:
      clearbook checkpoint --key house.key > monday.checkpoint
    """
    with _text_of(key) as text:
        signer = PrivateKey.read(text)
    with schema.opened(store) as db, schema.reading_damage():
        write_out(proofs.sign_checkpoint(db, signer).encode())


@click.command
@click.argument("position", type=int)
@click.option("--checkpoint", type=_FILE, metavar="FILE", required=True, help="A checkpoint that covers the event.")
@with_store
def prove(store: Store, position: int, checkpoint: Path) -> None:
    """Print one event with the proof that it is in a checkpoint.

    \b
    Example:
      clearbook prove 57 --checkpoint monday.checkpoint > event.proof
    """
    with _text_of(checkpoint) as note, schema.opened(store) as db, schema.reading_damage():
        proof = proofs.prove(db, position, note)
    # Escaped to ASCII, the proof reads the same however it is saved, and nothing in it can act on a terminal.
    click.echo(json.dumps(msgspec.to_builtins(proof), indent=2))


@click.command("check-proof")
@click.argument("file", type=_FILE)
@click.option("--public-key", type=_FILE, metavar="FILE", required=True, help="The key that signed its checkpoint.")
def check_proof(file: Path, public_key: Path) -> None:
    """Check what `prove` printed. It needs no ledger.

    \b
    Example:
      clearbook check-proof event.proof --public-key house.pub
    """
    key = _public_key(public_key)
    with _text_of(file) as text:
        event, signed = proofs.check_proof(text, key)
    about = f"Event {event.position:,}, {event.type} of {event.aggregate},"
    click.echo(printable(f"{about} is among the {signed.size:,} that {key.name} signed."))
