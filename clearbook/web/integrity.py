"""What lets a reader with only a token check the log: its size and root, the published checkpoint, and proofs."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace
from starlette.exceptions import HTTPException
from starlette.requests import Request

from clearbook.audit import proofs
from clearbook.infrastructure.integrity import Discrepancy
from clearbook.infrastructure.integrity.checkpoints import Checkpoint, read_text, to_base64
from clearbook.infrastructure.log import reading, schema
from clearbook.infrastructure.stores.base import Connection
from clearbook.reading.queries import BadQuery
from clearbook.web.checks import Check, Lagging, Verified, check_tree, failed, log_holding, unchecked
from clearbook.web.parameters import Parameters, read_number

_NONE_PUBLISHED = "no checkpoint is published on this server; ask the ledger's keeper to publish one"
_UNREADABLE = "the published checkpoint cannot be read; tell the ledger's keeper"
_NOT_VERIFYING = "this server does not run verify; the ledger's keeper can start it with --verify-every"
_NOT_YET = "the first run of verify has not finished yet"
_REPLACED = "the tree is no longer the one that verify checked: it was damaged, rewritten, or restored from a backup"
_WITHHELD = "the cause can tell of other accounts, so only a token that sees all accounts is told it"


class Checks(Struct, frozen=True):
    """That the tree extends the published checkpoint, the events match the tree, and the figures match the events."""

    tree: Check
    events: Check
    figures: Check


class Integrity(Struct, frozen=True):
    """The log as it stands, the latest checkpoint that its keeper published, and what this server has checked."""

    size: int
    #: Null if the tree is damaged.
    root: str | None
    #: The signed note, word for word.
    checkpoint: str | None
    #: Null if the tree extends that checkpoint and no check has failed; otherwise, why not.
    problem: str | None
    checks: Checks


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
    store, note, root = request.app.state.store, None, None
    try:
        # Before the log is opened, or a checkpoint published meanwhile would seem to lie beyond its end.
        note = published(request)
        of_tree = check_tree(store, Checkpoint.read(note, None))
    except HTTPException as error:
        of_tree = unchecked(error.detail)
    try:
        with log_holding(store) as db:
            head = proofs.tree_head(db)
        size, root = head.size, to_base64(head.root)
    except Discrepancy as found:
        of_tree = failed(str(found))
        with schema.opened(store) as db:
            size = reading.last_position(db)
    last: Verified | None = request.app.state.last_verify
    if last and last.of_tree.result == "failed" and of_tree.result != "failed":
        of_tree = last.of_tree  # Taking the checkpoint away does not end an alarm; only the next run does.
    checks = Checks(of_tree, *_last_verify(request, last))
    failures = (each.reason for each in (checks.tree, checks.events, checks.figures) if each.result == "failed")
    return Integrity(size, root, note, next(failures, of_tree.reason), checks)


def _last_verify(request: Request, last: Verified | None) -> tuple[Check, Check]:
    """What it found of the events and of the figures. That holds only for the log which it read."""
    state = request.app.state
    if last is None:
        return (unchecked(_NOT_YET if state.verifying else _NOT_VERIFYING),) * 2
    if last.events and check_tree(state.store, Checkpoint("", last.events, last.root)).result == "failed":
        return failed(_REPLACED), unchecked("the figures that were checked are those of another log")

    def told(check: Check) -> Check:
        is_secret = check.result == "failed" and request.state.token.accounts is not None
        return replace(check, reason=_WITHHELD) if is_secret else check

    return told(last.of_events), told(last.of_figures)


def inclusion_proof(parameters: Parameters) -> proofs.InclusionProof:
    return prove_event(parameters, pasted(parameters, "checkpoint") if "checkpoint" in parameters.given else None)


def prove_event(parameters: Parameters, note: str | None) -> proofs.InclusionProof:
    """Against this checkpoint, or else the published one."""
    _require_whole_scope(parameters.request)
    note = note or published(parameters.request)
    position, size = read_number(parameters.required("position"), "position"), Checkpoint.read(note, None).size
    if not 1 <= position <= size:
        raise BadQuery(
            f"the checkpoint covers positions 1 to {size}; give one of those, or wait for a later checkpoint"
        )
    with _proving(parameters.request, note) as db:
        return proofs.prove(db, position, note)


def consistency_proof(parameters: Parameters) -> proofs.ConsistencyProof:
    _require_whole_scope(parameters.request)
    note = pasted(parameters, "checkpoint") if "checkpoint" in parameters.given else published(parameters.request)
    return prove_growth(parameters.request, pasted(parameters, "since"), note)


def prove_growth(request: Request, since: str, note: str) -> proofs.ConsistencyProof:
    with _proving(request, note, since) as db:
        return proofs.prove_consistency(db, since, note)


def _require_whole_scope(request: Request) -> None:
    # A proof holds the hashes of neighbouring events, and an event that can be guessed can be told from its hash.
    if request.state.token.accounts is not None:
        raise HTTPException(
            403, "proofs can reveal other accounts' events, so they need a token that sees all accounts"
        )


def pasted(parameters: Parameters, name: str) -> str:
    """A checkpoint as a form or a shell sends it: with any line ends, and perhaps without its last."""
    note = "".join(f"{line.strip()}\n" for line in parameters.required(name).split("\n"))
    try:
        Checkpoint.read(note, None)
    except Discrepancy:
        raise BadQuery(f"{name} is not a checkpoint; give its whole text, down to the last signature") from None
    return note


@contextmanager
def _proving(request: Request, *notes: str) -> Iterator[Connection]:
    """The log, which ought to hold these checkpoints. If it proves not to, that is a conflict."""
    try:
        with log_holding(request.app.state.store, max(Checkpoint.read(each, None).size for each in notes)) as db:
            yield db
    except Lagging as error:
        raise HTTPException(503, str(error)) from None
    except Discrepancy as error:
        raise HTTPException(409, str(error)) from None
