"""Has the log been altered? Three checks, the published checkpoint, and proofs to check on one's own machine."""

from typing import Any

from fastapi import APIRouter, Request
from starlette.exceptions import HTTPException
from starlette.responses import Response

from clearbook.infrastructure.integrity.checkpoints import Checkpoint
from clearbook.reading.queries import BadQuery
from clearbook.web.checks import Check, check_tree
from clearbook.web.integrity import Integrity, integrity, pasted, prove_event, prove_growth
from clearbook.web.parameters import PAST, Parameters
from clearbook.web.rendering import render

router = APIRouter()


@router.get("/integrity")
def integrity_page(request: Request) -> Response:
    # The view of the past only passes through here, on its way to the next page.
    parameters = Parameters(request, ["position", "since", *PAST])
    log, status = integrity(request), 200
    values: dict[str, Any] = dict.fromkeys(("kept", "inclusion", "consistency", "refusal"))
    notes = [log.checkpoint] if log.checkpoint else []
    try:
        if "since" in parameters.given:
            note = pasted(parameters, "since")
            values["kept"] = check_tree(request.app.state.store, Checkpoint.read(note, None))
            if values["kept"].result == "passed":
                notes = sorted([note, *notes], key=_size)
            elif values["kept"].result == "failed":
                status = 409
        if notes[1:] and request.state.token.accounts is None:
            values["consistency"] = prove_growth(request, *notes)
        if "position" in parameters.given:
            values["inclusion"] = prove_event(parameters, notes[-1] if notes else None)
    except BadQuery as error:
        status, values["refusal"] = 400, str(error)
    except HTTPException as error:
        status, values["refusal"] = error.status_code, error.detail
    verdict, covered = _verdict(log, values["kept"])
    values |= {"log": log, "sizes": [_size(each) for each in notes], "verdict": verdict, "covered": covered}
    signed = log.checkpoint and Checkpoint.read(log.checkpoint, None)
    return render(request, "integrity.html", status, title="Integrity", signed=signed, dated=False, **values)


def _size(note: str) -> int:
    return Checkpoint.read(note, None).size


def _verdict(log: Integrity, kept: Check | None) -> tuple[str, int]:
    """The result of all the checks together, and for how many events they all passed."""
    of_tree = [log.checks.tree, *([kept] if kept else [])]
    if any(each.result == "failed" for each in (*of_tree, log.checks.events, log.checks.figures)):
        return "failed", 0
    signed = max(each.events or 0 for each in of_tree)
    covered = min(signed, log.checks.events.events or 0, log.checks.figures.events or 0)
    return "passed" if covered else "not checked", covered
