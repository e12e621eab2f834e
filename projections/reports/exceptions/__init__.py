"""The report `exceptions`.

`notes` gives what the sessions stored. All else is worked out when asked, because it depends on records that may come
in any order, or be undone: `price_limits`, `slips`, and the `departures` from the usual course.
"""

import datetime as dt
from collections.abc import Collection
from heapq import merge
from typing import NamedTuple

from clearbook.projections.reports.base import Keyed, Query, Report
from clearbook.projections.reports.exceptions import departures, notes, price_limits, slips
from clearbook.projections.reports.exceptions.row import ExceptionRow, Finder
from clearbook.projections.views.view import View

__all__ = ["EXCEPTIONS", "ExceptionRow"]


class _Search(NamedTuple):
    finder: Finder
    kinds: Collection[str]
    #: Whether its rows can name an account, and a series.
    of_account: bool = False
    of_series: bool = False


_SEARCHES = (
    _Search(price_limits.breaches, ["outside_price_limit"], of_series=True),
    _Search(notes.of_sessions, notes.KINDS, of_series=True),
    _Search(departures.shortfalls, ["shortfall"], of_account=True),
    _Search(slips.large_changes_of_quotes, ["large_move"]),
    _Search(slips.doubtful_deliveries, ["doubtful_delivery"], of_account=True, of_series=True),
    _Search(slips.backdated_money, ["backdated"], of_account=True, of_series=True),
    _Search(departures.overdue_series, ["overdue_series"], of_series=True),
    _Search(departures.waived, ["waived"], of_series=True),
    _Search(departures.undone, ["undone"]),
    _Search(departures.early_grounds, ["early_ground"], of_series=True),
    _Search(departures.lifted_seals, ["seal_lifted"]),
)


def _rows(view: View, query: Query) -> Keyed[ExceptionRow]:
    """Unless restated, each day is judged by the records that were in force at its end."""
    first = max(query.since or dt.date.min, dt.date.fromisoformat(query.after[0]) if query.after else dt.date.min)
    found = (
        search.finder(view, query, first)
        for search in _SEARCHES
        if query.kind in (None, *search.kinds)
        and (search.of_account or not query.chooses_accounts)
        and (query.code is None or search.of_series)
    )
    return merge(*found, key=lambda each: each[0])


EXCEPTIONS = Report(
    "exceptions",
    ExceptionRow,
    ("account", "code", "since", "kind"),
    (str,) * 4,
    _rows,
    "--from 2012-09-01 --kind shortfall",
    tuple(dict.fromkeys(kind for search in _SEARCHES for kind in search.kinds)),
)
