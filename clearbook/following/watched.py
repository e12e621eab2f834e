"""The reports that can be watched: what names a row of each, and whose rows a change can reach."""

from collections.abc import Callable
from typing import Any, NamedTuple

from clearbook.domain.refusal import quote
from clearbook.projections.reports.balances import BALANCES
from clearbook.projections.reports.base import Report
from clearbook.projections.reports.calls import CALLS
from clearbook.projections.reports.positions import POSITIONS
from clearbook.projections.reports.series import SERIES
from clearbook.projections.views.differences import Differences
from clearbook.reading.queries import BadQuery

_ARRANGING = ("group_by", "sort", "limit")


class Watched(NamedTuple):
    report: Report[Any]
    #: The columns that name a row.
    key: tuple[str, ...]
    #: The accounts whose rows can differ. None for the report that has no accounts.
    reached: Callable[[Differences], set[str]] | None

    @property
    def filters(self) -> tuple[str, ...]:
        """Fields of a Query."""
        return tuple(each for each in self.report.options if each not in _ARRANGING)


def _by_price_or_margin(changed: Differences) -> set[str]:
    return changed.accounts | changed.holders(None if changed.reference else changed.repriced)


def _by_any_session(changed: Differences) -> set[str]:
    """A session of any series can begin or end anyone's call."""
    return changed.holders(None) if changed.reference or changed.cleared or changed.seals else changed.accounts


WATCHED = {
    each.report.name: each
    for each in (
        Watched(POSITIONS, ("account", "code"), _by_price_or_margin),
        Watched(BALANCES, ("account",), _by_price_or_margin),
        Watched(SERIES, ("code",), None),
        Watched(CALLS, ("account", "date", "session"), _by_any_session),
    )
}


def watched(name: str) -> Watched:
    if name not in WATCHED:
        raise BadQuery(f"{quote(name)} cannot be watched; give one of {', '.join(WATCHED)}")
    return WATCHED[name]
