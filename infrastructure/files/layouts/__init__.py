"""Every layout that a table may have."""

from collections.abc import Iterable

from clearbook.infrastructure.files.layouts import (
    f04,
    f07,
    fpos,
    iss_history,
    iss_rates,
    iss_securities,
    metatrader,
    own,
    quik,
    reports,
)
from clearbook.infrastructure.files.layouts.layout import Layout

_FOREIGN = (
    f04.LAYOUT,
    f07.LAYOUT,
    fpos.LAYOUT,
    iss_history.LAYOUT,
    iss_rates.LAYOUT,
    iss_securities.LAYOUT,
    quik.LAYOUT,
    *metatrader.LAYOUTS,
)

FOR_INGEST = (*_FOREIGN, *own.LAYOUTS.values(), reports.POSITIONS)
FOR_RECONCILE = (*_FOREIGN, reports.POSITIONS, reports.MARGIN, reports.BALANCES, reports.TRADES)


def known_headings(layouts: Iterable[Layout] = (*FOR_INGEST, *FOR_RECONCILE)) -> set[str]:
    """The `key` of every heading that one of these layouts knows."""
    columns = [column for layout in layouts for column in layout.columns.values()]
    return {name for column in columns for name in column.names | column.vaguer}
