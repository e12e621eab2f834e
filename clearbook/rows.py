"""The types of the rows that reports yield."""

from clearbook.projections.explain import Explanation, Step
from clearbook.projections.reports.balances import BalanceRow
from clearbook.projections.reports.charges import ChargeRow
from clearbook.projections.reports.corrections import CorrectionRow
from clearbook.projections.reports.deliveries import DeliveryRow
from clearbook.projections.reports.exceptions import ExceptionRow
from clearbook.projections.reports.history import HistoryRow
from clearbook.projections.reports.ingests import IngestRow
from clearbook.projections.reports.margin import MarginRow
from clearbook.projections.reports.obligations import ObligationRow
from clearbook.projections.reports.positions import PositionRow
from clearbook.projections.reports.series import SeriesRow
from clearbook.projections.reports.statement import StatementRow
from clearbook.projections.reports.trades import TradeRow

__all__ = [
    "BalanceRow",
    "ChargeRow",
    "CorrectionRow",
    "DeliveryRow",
    "ExceptionRow",
    "Explanation",
    "HistoryRow",
    "IngestRow",
    "MarginRow",
    "ObligationRow",
    "PositionRow",
    "SeriesRow",
    "StatementRow",
    "Step",
    "TradeRow",
]
