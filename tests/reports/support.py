from clearbook.projections.reports import REPORTS
from clearbook.projections.reports.base import Query
from clearbook.reading import queries


def seen(store, report, scope=None, view=None, **query):
    """The rows of a report, as a reader of the accounts in `scope` gets them."""
    with queries.viewing(store, scope=scope, **view or {}) as opened:
        return [row for _, row in queries.run(REPORTS[report], opened, Query(**query))]
