"""The reports. To add one, write its module and list it here."""

from typing import Any

from clearbook.projections.reports.accounts import ACCOUNTS
from clearbook.projections.reports.balances import BALANCES
from clearbook.projections.reports.base import Report
from clearbook.projections.reports.calls import CALLS
from clearbook.projections.reports.changes import CHANGES
from clearbook.projections.reports.charges import CHARGES
from clearbook.projections.reports.concentration import CONCENTRATION
from clearbook.projections.reports.corrections import CORRECTIONS
from clearbook.projections.reports.deliveries import DELIVERIES
from clearbook.projections.reports.exceptions import EXCEPTIONS
from clearbook.projections.reports.history import HISTORY
from clearbook.projections.reports.ingests import INGESTS
from clearbook.projections.reports.margin import MARGIN
from clearbook.projections.reports.movements import MOVEMENTS
from clearbook.projections.reports.obligations import OBLIGATIONS
from clearbook.projections.reports.positions import POSITIONS
from clearbook.projections.reports.profit import PROFIT
from clearbook.projections.reports.seals import SEALS
from clearbook.projections.reports.series import SERIES
from clearbook.projections.reports.sessions import SESSIONS
from clearbook.projections.reports.statement import STATEMENT
from clearbook.projections.reports.trades import TRADES

_ALL: list[Report[Any]] = [
    POSITIONS,
    MARGIN,
    CHARGES,
    DELIVERIES,
    BALANCES,
    SERIES,
    OBLIGATIONS,
    TRADES,
    EXCEPTIONS,
    HISTORY,
    STATEMENT,
    MOVEMENTS,
    PROFIT,
    CALLS,
    ACCOUNTS,
    CONCENTRATION,
    SESSIONS,
    CORRECTIONS,
    CHANGES,
    SEALS,
    INGESTS,
]
REPORTS = {report.name: report for report in _ALL}
