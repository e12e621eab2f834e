"""Every layout that a table may have."""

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
FOR_RECONCILE = (*_FOREIGN, reports.POSITIONS, reports.MARGIN, own.LAYOUTS["trade"])


def known_headings() -> set[str]:
    """The `key` of every heading that some layout knows."""
    columns = [column for layout in (*FOR_INGEST, *FOR_RECONCILE) for column in layout.columns.values()]
    return {name for column in columns for name in column.names | column.vaguer}
