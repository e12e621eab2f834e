"""Every layout that a table may have."""

from clearbook.infrastructure.files.layouts import (
    f04,
    f07,
    fpos,
    iss_history,
    iss_rates,
    iss_securities,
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
)

FOR_INGEST = (*_FOREIGN, *own.LAYOUTS.values())
FOR_RECONCILE = (*_FOREIGN, reports.POSITIONS, reports.MARGIN, own.LAYOUTS["trade"])
