"""Open obligations as a view sees them, worked back from how they stand today, so that a long life costs no more."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

from clearbook.domain.obligation import MarginSettled, Netted, Obligation
from clearbook.infrastructure.log import reading
from clearbook.infrastructure.log.open_table import OpenTable
from clearbook.projections.views.view import View

# A session marks an obligation, and may net it.
_EVENTS_A_SESSION = 2


class OpenInView:
    """`uncounted` is the position of the series' first event that is too late for the view, if it has one."""

    def __init__(self, view: View, code: str, uncounted: int | None) -> None:
        self._view, self._code, self._uncounted = view, code, uncounted

    def obligations(self, keys: Sequence[tuple[str, str]]) -> dict[str, Obligation]:
        """By id: those with these trading days and ids that are still open, and whose margin in the view is known.

        Only their terms, open contracts and margin are those of the view. The rest must be summed from their events.
        """
        known = {each.id: each for each in OpenTable(self._view.db, self._code).at(keys) if each.earned is not None}
        if self._uncounted is None:
            return known
        tails: dict[str, list[reading.Stored]] = defaultdict(list)
        versions = {id: each.version for id, each in known.items()}
        for stored in reading.last_few(self._view.db, versions, self._longest_tail):
            tails[stored.aggregate].append(stored)
        return {id: each for id, each in known.items() if self._steps_back(each, tails[id], self._uncounted)}

    @cached_property
    def _longest_tail(self) -> int:
        """Enough events to reach one that is earlier than all the uncounted, if only sessions have made those."""
        sql = "SELECT COUNT(*) FROM sessions WHERE code = ? AND position >= ?"
        return _EVENTS_A_SESSION * int(self._view.db.rows(sql, (self._code, self._uncounted))[0][0]) + 1

    def _steps_back(self, obligation: Obligation, tail: list[reading.Stored], uncounted: int) -> bool:
        """Takes its uncounted events back, and says whether it could."""
        for stored in reversed(tail):
            if stored.position < uncounted:
                return True
            if not isinstance(event := stored.event(), MarginSettled | Netted):
                return False
            if event.date > self._view.as_of or stored.position > self._view.position:
                obligation.step_back(event)
        return False
