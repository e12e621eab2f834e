"""What is done to a ledger in a trial."""

import json
from dataclasses import dataclass, field
from datetime import date

from tests.simulation.model.records import EDITION


@dataclass(frozen=True)
class Step:
    """An ingest of `records`, an undo, or the calendar's news; and what befalls the ledger just before it."""

    number: int
    records: list[dict] = field(default_factory=list)
    undoes: int | None = None  # the number of an earlier step
    and_later: bool = False
    calendar_news: bool = False
    edition: int = EDITION  # 1 if the first release books it
    partial: bool = False
    amend: date | None = None  # the date of the corrections
    tried_out: bool = False  # whether it is first booked and undone
    strict: bool = False  # whether it is first tried as a strict dry run
    failed_write: bool = False
    reopened: bool = False

    def __str__(self):
        usual = vars(Step(0))
        options = [
            f"{name}={value}" for name, value in vars(self).items() if name != "records" and value != usual[name]
        ]
        return "\n".join([f"# {' '.join(options)}", *map(json.dumps, self.records)])
