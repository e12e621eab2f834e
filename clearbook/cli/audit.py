"""The auditor's commands."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from datetime import UTC, datetime
from importlib.util import find_spec
from pathlib import Path

import click
import msgspec

from clearbook.audit import proofs, signing, verification
from clearbook.audit.cluster import cluster
from clearbook.cli.common import REFUSED, USAGE, fail, location, progress_bar, say, wait_option, with_store, write_out
from clearbook.infrastructure.integrity import Discrepancy
from clearbook.infrastructure.integrity.checkpoints import Checkpoint, PrivateKey, PublicKey, is_key_name, read_text
from clearbook.infrastructure.log import schema
from clearbook.infrastructure.output import printable
from clearbook.infrastructure.output.replacing import replacing
from clearbook.infrastructure.stores.base import Store
from clearbook.upkeep import rebuilding

_FILE = click.Path(path_type=Path)
_HOST_NAME = re.compile(r"[\w-]+(\.[\w-]+)+")
_LATEST_TIME = datetime(9999, 1, 1, tzinfo=UTC).timestamp()


@contextmanager
def _text_of(path: Path) -> Iterator[str]:
    """Reads a key, a checkpoint or a proof. A fault that the block finds in it is reported with the file's name."""
    try:
        yield read_text(path)
    except Discrepancy as found:
        fail(REFUSED, f"{path}: {found}")


@click.command
@click.option("--checkpoint", type=_FILE, metavar="FILE", help="Also check that the log begins with this checkpoint.")
@click.option("--since", type=_FILE, metavar="FILE", help="Trust this checkpoint's events, and check only later ones.")
@click.option("--public-key", type=_FILE, metavar="FILE", help="The key that signed the checkpoint.")
@click.option("--workers", type=click.IntRange(1, 256), metavar="N", help="Split the work over so many processes.")
@click.option("--scheduler", metavar="ADDRESS", help="Split it over the Dask cluster at this address.")
@with_store
def verify(
    store: Store,
    checkpoint: Path | None,
    since: Path | None,
    public_key: Path | None,
    workers: int | None,
    scheduler: str | None,
) -> None:
    """Check the hashes, recompute every figure from the recorded inputs, and compare every table with the log.

    \b
    Example:
      clearbook verify --checkpoint monday.checkpoint --public-key house.pub
      clearbook verify --since monday.checkpoint --public-key house.pub
    """
    if checkpoint and since:
        raise click.UsageError("give either --checkpoint, to check every event, or --since, to check only later ones")
    checkpoint = checkpoint or since
    if (checkpoint is None) != (public_key is None):
        flag = "--since" if since else "--checkpoint"
        raise click.UsageError(f"a checkpoint proves nothing without its key; give both {flag} and --public-key")
    if workers and scheduler:
        raise click.UsageError("give either --workers or --scheduler")
    if (workers or scheduler) and not find_spec("distributed"):
        fail(USAGE, "this needs Dask; in clearbook's folder, run: pip install '.[cluster]'")
    signed = None
    if checkpoint and public_key:
        key = signing.read_key(public_key, PublicKey)
        with _text_of(checkpoint) as note:
            signed = Checkpoint.read(note, key)
    address = location(click.get_current_context().params["db"])
    with (
        cluster(address, workers, scheduler) if workers or scheduler else nullcontext() as pool,
        progress_bar() as progress,
    ):
        events = verification.verify(store, signed, progress, pool, only_since=since is not None)
    if signed and since:
        checked = f"Verified the {events - signed.size:,} events after the {signed.size:,} that {signed.origin} signed"
        click.echo(printable(f"{checked}: hashes, figures and tables all agree. The signed ones were taken on trust."))
        return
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
@click.option("--name", "key_name", metavar="TEXT", help="The name that checkpoints bear.  [default: the files' name]")
def keygen(name: Path, key_name: str | None) -> None:
    """Write NAME.key, which signs checkpoints and must stay secret, and NAME.pub, which checks them.

    A NAME such as example.com/books, where there is no such folder, names the key, and its files are books.key and
    books.pub.

    \b
    Example:
      clearbook keygen house --name example.com/books
    """
    if key_name is None and len(name.parts) > 1 and _HOST_NAME.fullmatch(name.parts[0]) and not name.parent.is_dir():
        key_name, name = name.as_posix(), Path(name.name)
    key_name = name.name if key_name is None else key_name
    if not is_key_name(key_name):
        raise click.UsageError("a key's name cannot be empty, and can hold no space and no +; choose another")
    key, secret, public = PrivateKey(key_name), Path(f"{name}.key"), Path(f"{name}.pub")
    if taken := [path for path in (secret, public) if os.path.lexists(path)]:
        fail(REFUSED, f"{taken[0]} exists, and a key is never overwritten; choose another name")
    signing.write_keys(key, secret, public)
    say(f"Wrote {secret}, to keep secret, and {public}, to give to auditors.")


def _only_a_checkpoint(_: click.Context, __: click.Parameter, target: Path | None) -> Path | None:
    """Keeps a slip in --output from replacing the key or the ledger."""
    if target is None or not target.is_file() or not target.stat().st_size:
        return target
    with suppress(Discrepancy):
        Checkpoint.read(read_text(target), None)
        return target
    raise click.UsageError(f"--output names {target}, which is no checkpoint and would be lost; choose another file")


_output_option = click.option(
    "--output",
    "target",
    type=click.Path(dir_okay=False, path_type=Path),
    callback=_only_a_checkpoint,
    help="Write to this file, replacing an earlier checkpoint in one step.",
)


def _publish(note: str, target: Path | None) -> None:
    if target is None:
        write_out(note.encode())
        return
    with replacing(target) as file:
        file.write(note.encode())


@click.command
@click.option("--key", type=_FILE, metavar="FILE", required=True, help="The private key to sign with.")
@_output_option
@with_store
def checkpoint(store: Store, key: Path, target: Path | None) -> None:
    """Print a signed checkpoint: the log's size and root hash.

    The last one signed is kept beside the key, and a log that does not extend it is refused.

    \b
    Example:
      clearbook checkpoint --key house.key --output monday.checkpoint
    """
    signer = signing.read_key(key, PrivateKey)
    with signing.one_at_a_time(key):
        _publish(signing.sign_checkpoint(store, signer, key, lambda warning: say(f"warning: {warning}")), target)


@click.command
@click.argument("position", type=int, required=False)
@click.option("--since", type=_FILE, metavar="FILE", help="Prove instead that the checkpoint extends this earlier one.")
@click.option("--checkpoint", type=_FILE, metavar="FILE", required=True, help="The checkpoint to prove against.")
@with_store
def prove(store: Store, position: int | None, since: Path | None, checkpoint: Path) -> None:
    """Print the proof that one event is in a checkpoint, or that a checkpoint extends an earlier one.

    \b
    Example:
      clearbook prove 57 --checkpoint monday.checkpoint > event.proof
      clearbook prove --since monday.checkpoint --checkpoint tuesday.checkpoint > tuesday.proof
    """
    if (position is None) == (since is None):
        raise click.UsageError("give either an event's POSITION, or --since with an earlier checkpoint")
    proof: proofs.InclusionProof | proofs.ConsistencyProof
    with schema.opened(store) as db, schema.reading_damage():
        if since:
            with _text_of(since) as earlier:
                proofs.require_within(db, Checkpoint.read(earlier, None))
        with _text_of(checkpoint) as note:
            if position is None:
                proof = proofs.prove_consistency(db, earlier, note)
            else:
                proof = proofs.prove(db, position, note)
    # Escaped to ASCII, the proof reads the same however it is saved, and nothing in it can act on a terminal.
    click.echo(json.dumps(msgspec.to_builtins(proof), indent=2))


@click.command("check-proof")
@click.argument("file", type=_FILE)
@click.option("--public-key", type=_FILE, metavar="FILE", required=True, help="The key that signed its checkpoints.")
@click.option(
    "--witness",
    "witnesses",
    type=_FILE,
    metavar="FILE",
    multiple=True,
    help="Also require a cosignature by this public key; may be repeated.",
)
def check_proof(file: Path, public_key: Path, witnesses: tuple[Path, ...]) -> None:
    """Check a proof of either kind that `prove` printed. It needs no ledger.

    \b
    Example:
      clearbook check-proof event.proof --public-key house.pub
    """
    key, witness_keys = (
        signing.read_key(public_key, PublicKey),
        [signing.read_key(each, PublicKey) for each in witnesses],
    )
    with _text_of(file) as text:
        proof = proofs.check_proof(text, key)
        cosigned = [(each.name, each.require_cosigned(proof.checkpoint)) for each in witness_keys]
    size = Checkpoint.read(proof.checkpoint, None).size
    if isinstance(proof, proofs.InclusionProof):
        about = f"Event {proof.event.position:,}, {proof.event.type} of {proof.event.aggregate},"
        proven = f"{about} is among the {size:,} that {key.name} signed."
    else:
        earlier = Checkpoint.read(proof.since, None).size
        proven = f"The {size:,} events that {key.name} signed begin with the {earlier:,} it signed before."
    click.echo(printable(proven))
    for name, seconds in cosigned:
        time = datetime.fromtimestamp(min(seconds, _LATEST_TIME), UTC)
        click.echo(printable(f"{name} witnessed that checkpoint at {time:%Y-%m-%d %H:%M:%S} UTC."))


@click.command
@click.argument("proof", type=_FILE)
@click.option("--public-key", type=_FILE, metavar="FILE", required=True, help="The operator's key, which signed it.")
@click.option("--key", type=_FILE, metavar="FILE", required=True, help="Your own private key, to cosign with.")
@_output_option
def witness(proof: Path, public_key: Path, key: Path, target: Path | None) -> None:
    """Cosign a checkpoint, if PROOF shows that it extends the last one that your key witnessed.

    PROOF is what `prove --since` printed. The first checkpoint of a log is taken on trust, and may be given by itself.
    It needs no ledger.

    \b
    Example:
      clearbook witness tuesday.proof --public-key house.pub --key auditor.key
    """
    operator, signer = signing.read_key(public_key, PublicKey), signing.read_key(key, PrivateKey)
    with _text_of(proof) as text:
        offer = signing.Offer.read(text, operator)
    with signing.one_at_a_time(key):
        _publish(signing.cosign_checkpoint(offer, signer, key, datetime.now(UTC), say), target)
