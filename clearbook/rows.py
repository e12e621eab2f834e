"""The types of the rows that reports yield."""

from clearbook.projections.explain import Explanation, Step
from clearbook.projections.reports.accounts import AccountRow
from clearbook.projections.reports.balances import BalanceRow
from clearbook.projections.reports.calls import CallRow
from clearbook.projections.reports.changes import ChangeRow
from clearbook.projections.reports.charges import ChargeRow
from clearbook.projections.reports.concentration import ConcentrationRow
from clearbook.projections.reports.corrections import CorrectionRow
from clearbook.projections.reports.deliveries import DeliveryRow
from clearbook.projections.reports.exceptions import ExceptionRow
from clearbook.projections.reports.history import HistoryRow
from clearbook.projections.reports.ingests import IngestRow
from clearbook.projections.reports.margin import MarginRow
from clearbook.projections.reports.movements import MovementRow
from clearbook.projections.reports.obligations import ObligationRow
from clearbook.projections.reports.positions import PositionRow
from clearbook.projections.reports.profit import ProfitRow
from clearbook.projections.reports.seals import SealRow
from clearbook.projections.reports.series import SeriesRow
from clearbook.projections.reports.sessions import SessionRow
from clearbook.projections.reports.statement import StatementRow
from clearbook.projections.reports.trades import TradeRow

__all__ = [
    "AccountRow",
    "BalanceRow",
    "CallRow",
    "ChangeRow",
    "ChargeRow",
    "ConcentrationRow",
    "CorrectionRow",
    "DeliveryRow",
    "ExceptionRow",
    "Explanation",
    "HistoryRow",
    "IngestRow",
    "MarginRow",
    "MovementRow",
    "ObligationRow",
    "PositionRow",
    "ProfitRow",
    "SealRow",
    "SeriesRow",
    "SessionRow",
    "StatementRow",
    "Step",
    "TradeRow",
]
