"""Has the log been altered? Its root, the published checkpoint, and proofs to check on one's own machine."""

from typing import Any

from fastapi import APIRouter, Request
from starlette.exceptions import HTTPException
from starlette.responses import Response

from clearbook.infrastructure.integrity.checkpoints import Checkpoint
from clearbook.reading.queries import BadQuery
from clearbook.web.integrity import consistency_proof, inclusion_proof, integrity
from clearbook.web.parameters import PAST, Parameters
from clearbook.web.rendering import render

router = APIRouter()


@router.get("/integrity")
def integrity_page(request: Request) -> Response:
    # The view of the past only passes through here, on its way to the next page.
    parameters = Parameters(request, ["position", "since", *PAST])
    log, status = integrity(request), 200
    values: dict[str, Any] = {"inclusion": None, "consistency": None, "refusal": None}
    try:
        if "position" in parameters.given:
            values["inclusion"] = inclusion_proof(parameters)
        if "since" in parameters.given:
            values["consistency"] = proof = consistency_proof(parameters)
            values["earlier"] = Checkpoint.read(proof.since, None)
    except BadQuery as error:
        status, values["refusal"] = 400, str(error)
    except HTTPException as error:
        status, values["refusal"] = error.status_code, error.detail
    signed = log.checkpoint and Checkpoint.read(log.checkpoint, None)
    return render(request, "integrity.html", status, title="Integrity", log=log, signed=signed, dated=False, **values)
