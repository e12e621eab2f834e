"""What lets a reader with only a token check the log: its size and root, the published checkpoint, and proofs."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from msgspec import Struct
from starlette.exceptions import HTTPException
from starlette.requests import Request

from clearbook.audit import proofs
from clearbook.following import feed
from clearbook.infrastructure.integrity import Discrepancy
from clearbook.infrastructure.integrity.checkpoints import Checkpoint, read_text, to_base64
from clearbook.infrastructure.log import reading, schema
from clearbook.infrastructure.stores.base import Connection
from clearbook.reading.queries import BadQuery
from clearbook.web.parameters import Parameters, read_number

_NONE_PUBLISHED = "no checkpoint is published on this server; ask the ledger's keeper to publish one"
_UNREADABLE = "the published checkpoint cannot be read; tell the ledger's keeper"
_LAGGING = "this server reads a replica that has not yet caught up with the checkpoint; try again shortly"


class Integrity(Struct, frozen=True):
    """The log as it stands, and the latest checkpoint that its keeper published."""

    size: int
    root: str
    #: The signed note, word for word.
    checkpoint: str | None
    #: Null if the server finds that the log begins with that checkpoint; otherwise, why not.
    problem: str | None


def read_checkpoint(path: Path) -> str:
    """Raises Discrepancy unless the file holds a checkpoint, so a key given by mistake is never served."""
    note = read_text(path)
    Checkpoint.read(note, None)
    return note


def published(request: Request) -> str:
    """Read afresh each time, so that a new one needs no restart."""
    path: Path | None = request.app.state.checkpoint
    if path is None or not path.exists():
        raise HTTPException(404, _NONE_PUBLISHED)
    try:
        return read_checkpoint(path)
    except Discrepancy as error:
        request.state.trouble = f"{path}: {error}"
        raise HTTPException(503, _UNREADABLE) from None


def integrity(request: Request) -> Integrity:
    note = problem = None
    try:
        # Before the log is opened, or a checkpoint published meanwhile would seem to lie beyond its end.
        note = published(request)
        with _log_holding(request, note) as db:
            proofs.require_within(db, Checkpoint.read(note, None))
    except HTTPException as error:
        problem = error.detail
    with schema.opened(request.app.state.store) as db:
        head = proofs.tree_head(db)
    return Integrity(head.size, to_base64(head.root), note, problem)


def inclusion_proof(parameters: Parameters) -> proofs.InclusionProof:
    note = _checkpoint_to_prove(parameters)
    position, size = read_number(parameters.required("position"), "position"), Checkpoint.read(note, None).size
    if not 1 <= position <= size:
        raise BadQuery(
            f"the checkpoint covers positions 1 to {size}; give one of those, or wait for a later checkpoint"
        )
    with _log_holding(parameters.request, note) as db:
        return proofs.prove(db, position, note)


def consistency_proof(parameters: Parameters) -> proofs.ConsistencyProof:
    note, since = _checkpoint_to_prove(parameters), _pasted(parameters, "since")
    with _log_holding(parameters.request, note, since) as db:
        return proofs.prove_consistency(db, since, note)


def _checkpoint_to_prove(parameters: Parameters) -> str:
    # A proof holds the hashes of neighbouring events, and an event that can be guessed can be told from its hash.
    if parameters.request.state.token.accounts is not None:
        raise HTTPException(
            403, "proofs can reveal other accounts' events, so they need a token that sees all accounts"
        )
    return _pasted(parameters, "checkpoint") if "checkpoint" in parameters.given else published(parameters.request)


def _pasted(parameters: Parameters, name: str) -> str:
    """A checkpoint as a form or a shell sends it: with any line ends, and perhaps without its last."""
    note = "".join(f"{line.strip()}\n" for line in parameters.required(name).split("\n"))
    try:
        Checkpoint.read(note, None)
    except Discrepancy:
        raise BadQuery(f"{name} is not a checkpoint; give its whole text, down to the last signature") from None
    return note


@contextmanager
def _log_holding(request: Request, *notes: str) -> Iterator[Connection]:
    """The log, which ought to hold these checkpoints. If it proves not to, that is a conflict."""
    store = request.app.state.store
    with schema.opened(store) as db, schema.reading_damage():
        if reading.head(db) < max(Checkpoint.read(each, None).size for each in notes) and feed.is_replica(store, db):
            raise HTTPException(503, _LAGGING)
        try:
            yield db
        except Discrepancy as error:
            raise HTTPException(409, str(error)) from None
