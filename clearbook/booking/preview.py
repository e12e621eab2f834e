"""What a dry run shows of the corrections that `--amend` would make."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

from clearbook.booking.context import Context
from clearbook.domain.money import ZERO
from clearbook.projections.reports.base import Query
from clearbook.projections.reports.changes import CHANGES
from clearbook.projections.views.corrections import correction_named
from clearbook.projections.views.view import View
from clearbook.receipt import Mended, Receipt


def with_preview(receipt: Receipt, context: Context) -> Receipt:
    """The ingest must still be in the log."""
    view = context.view()
    moved: dict[str, Decimal] = defaultdict(lambda: ZERO)
    for _, row in CHANGES.run(view, Query(kind="correction", after=(context.journal.start + 1,))):
        if row.account and row.amount:
            moved[row.account] += row.amount
    changes = sorted(_mended(view, context), key=lambda each: (each.file or "", each.line))
    return replace(receipt, changes=changes, moved=dict(sorted(moved.items())))


def _mended(view: View, context: Context) -> Iterator[Mended]:
    for received in context.plan.corrections.values():
        booked, target = correction_named(view, received.record.id), received.record.target
        was, now = booked.was or {}, booked.now or {}
        differing = {name: (was.get(name), now.get(name)) for name in {**now, **was} if was.get(name) != now.get(name)}
        differing.pop("type", None)
        name, action = context.intake.sources[received.file].name or None, "replaced" if was else "added"
        yield Mended(name, received.line, f"{target.type} {target.identity}", action, differing)
