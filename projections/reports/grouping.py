"""A report's figures, summed by account, member, series, kind or month."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

from msgspec import Struct, defstruct

from clearbook.projections.reports.base import Key, Keyed, Query, Report
from clearbook.projections.views.view import View

#: What a report of dated amounts can be grouped by.
GROUPS = ("account", "member", "code", "kind", "month")


def _reader(group: str, view: View, query: Query) -> Callable[[Any], Any]:
    """How a group is read from a row. The kind of a row of margin is its session."""
    match group:
        case "member":
            view.register.load(query.accounts(view))
            member_of = cache(lambda account: view.member_of(account, query.values("under")))
            return lambda row: member_of(row.account)
        case "kind":
            return lambda row: getattr(row, "kind", None) or row.session
        case "month":
            return lambda row: f"{row.date:%Y-%m}"
    return lambda row: getattr(row, group) or ""


def grouped_by(report: Report[Any], groups: tuple[str, ...]) -> Report[Any]:
    """Its columns are the groups in the order given, those that the report keeps, and the sums.

    Each figure is summed as it stands, so one account's spare money never covers another's shortfall.
    """
    groups += tuple(each for each in report.kept if each in GROUPS and each not in groups)
    alike = tuple(each for each in report.kept if each not in GROUPS)
    figures = tuple(each for each in report.columns if each in alike or each in report.sums)
    row_type = _row_type(groups, tuple((each, report.hints[each]) for each in figures))

    def rows(view: View, query: Query) -> Keyed[Any]:
        readers, sums = [_reader(each, view, query) for each in groups], dict[Key, list[Any]]()
        for _, row in report.rows(view, replace(query, after=())):
            own = [getattr(row, each) for each in figures]
            if (so_far := sums.setdefault(tuple(read(row) for read in readers), own)) is not own:
                for number, name in enumerate(figures):
                    if name not in alike and own[number] is not None:
                        so_far[number] += own[number]
        for key in sorted(sums):
            yield key, row_type(*(part or None for part in key), *sums[key])

    return replace(report, row=row_type, key=(str,) * len(groups), rows=rows, ordered_by=None, long_columns=())


@cache
def _row_type(groups: tuple[str, ...], figures: tuple[tuple[str, Any], ...]) -> type[Struct]:
    fields: list[Any] = [(each, str | None if each == "code" else str) for each in groups]
    summary = f"The figures, summed by {', '.join(groups)}."
    return defstruct("GroupRow", [*fields, *figures], frozen=True, namespace={"__doc__": summary})
