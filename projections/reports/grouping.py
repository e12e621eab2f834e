"""A report's amounts, summed by account, series, kind or month."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from functools import cache
from typing import Any

from msgspec import Struct, defstruct

from clearbook.domain.money import ZERO
from clearbook.projections.reports.base import Key, Keyed, Query, Report
from clearbook.projections.views.view import View

#: What rows can be grouped by, and how each is read from a row. The kind of a row of margin is its session.
GROUPS: dict[str, Callable[[Any], str]] = {
    "account": lambda row: row.account,
    "code": lambda row: row.code or "",
    "kind": lambda row: getattr(row, "kind", None) or row.session,
    "month": lambda row: f"{row.date:%Y-%m}",
}


def grouped_by(report: Report[Any], groups: tuple[str, ...]) -> Report[Any]:
    """Its columns are the groups, in the order given, and `amount`."""
    row_type, readers = _row_type(groups), [GROUPS[each] for each in groups]

    def rows(view: View, query: Query) -> Keyed[Any]:
        sums: dict[Key, Decimal] = defaultdict(lambda: ZERO)
        for _, row in report.rows(view, replace(query, after=())):
            sums[tuple(read(row) for read in readers)] += row.amount
        for key in sorted(sums):
            yield key, row_type(*(part or None for part in key), sums[key])

    return replace(report, row=row_type, key=(str,) * len(groups), rows=rows, ordered_by=None)


@cache
def _row_type(groups: tuple[str, ...]) -> type[Struct]:
    fields: list[Any] = [(each, str | None if each == "code" else str) for each in groups]
    summary = f"The amounts, summed by {', '.join(groups)}."
    return defstruct("GroupRow", [*fields, ("amount", Decimal)], frozen=True, namespace={"__doc__": summary})
