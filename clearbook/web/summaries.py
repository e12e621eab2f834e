"""Columns that a page has in place of a report's own, where those are too many or too long for a table."""

from collections.abc import Callable
from typing import Any, NamedTuple

from clearbook.projections.reports.changes import ChangeRow
from clearbook.projections.reports.charges import ChargeRow
from clearbook.projections.reports.corrections import CorrectionRow
from clearbook.projections.reports.ingests import IngestRow
from clearbook.projections.reports.movements import MovementRow
from clearbook.projections.reports.seals import SealRow
from clearbook.web import labels


class Summary(NamedTuple):
    #: The report's columns that it stands for.
    replaces: tuple[str, ...]
    style: str
    text: Callable[[Any], str]


def _changes(row: CorrectionRow) -> str:
    fields = labels.compared_fields(row.was, row.now)
    if row.action != "replaced":
        return labels.first_few([f"{each.name.replace('_', ' ')} {each.was or each.now}" for each in fields])
    changed = (each for each in fields if each.was != each.now)
    return "; ".join(f"{each.name.replace('_', ' ')} {each.was or 'none'} → {each.now or 'none'}" for each in changed)


def _moved(row: CorrectionRow) -> str:
    amounts = [f"{account}: {labels.shown(amount)}" for account, amount in row.moved.items()]
    return (labels.first_few(amounts, "\n") or "Nothing") + ("\n(jointly with other corrections)" if row.joint else "")


def _undo(row: IngestRow) -> str:
    if row.undo_position is None:
        return ""
    by, reason = f" by {row.undo_by}" if row.undo_by else "", f": {row.undo_reason}" if row.undo_reason else ""
    return f"Undone{by} at position {row.undo_position}, on {labels.shown(row.undo_recorded_at)} UTC{reason}"


def _lifting(row: SealRow) -> str:
    by, reason = f" by {row.lifted_by}" if row.lifted_by else "", f": {row.lifted_reason}" if row.lifted_reason else ""
    lifted = f"Lifted{by} at position {row.lifted_position}, on {labels.shown(row.lifted_at)} UTC{reason}. "
    return f"{lifted if row.lifted_position else ''}Root of the log: {row.root}"


def _reason(row: CorrectionRow | ChangeRow | MovementRow) -> str:
    is_ground = isinstance(row, MovementRow) and not row.id  # Such as `late_delivery`, and no user's own words.
    return f"Reason: {row.reason.replace('_', ' ') if is_ground else row.reason}" if row.reason else ""


#: By type of row, and by the name of the page's column. A column in the style `data` has a line under its row.
SUMMARIES: dict[type, dict[str, Summary]] = {
    CorrectionRow: {
        "what_changed": Summary(("was", "now"), "prose", _changes),
        "money_moved": Summary(("moved", "joint", "judged_with"), "lines", _moved),
        "its_reason": Summary(("reason",), "data", _reason),
    },
    ChangeRow: {"its_reason": Summary(("reason",), "data", _reason)},
    MovementRow: {"its_reason": Summary(("reason",), "data", _reason)},
    ChargeRow: {"why": Summary(("reason", "ground"), "why", lambda _: "Why")},
    SealRow: {
        "lifting": Summary(("root", "lifted_position", "lifted_at", "lifted_by", "lifted_reason"), "data", _lifting)
    },
    IngestRow: {
        "from_files": Summary(("files", "checked"), "prose", lambda row: ", ".join(row.files)),
        "undo": Summary(("undo_position", "undo_recorded_at", "undo_by", "undo_reason"), "data", _undo),
    },
}
