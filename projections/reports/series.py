from datetime import date
from decimal import Decimal

from msgspec import Struct

from clearbook.domain.records.fields import END
from clearbook.infrastructure.log.loading import series_codes
from clearbook.projections.reports.base import Keyed, Query, Report
from clearbook.projections.views.view import View


class SeriesRow(Struct, frozen=True):
    """Each series from its first trading day, with its status, dates and open interest."""

    code: str
    status: str
    first_trading_day: date
    last_trading_day: date | None
    settlement_day: date | None
    lot: int
    price: Decimal | None
    open_interest: int


def _rows(view: View, query: Query) -> Keyed[SeriesRow]:
    for code in [query.code] if query.code else series_codes(view.db, view.horizon):
        series = view.series(code) if (code,) > query.after else None
        if series and series.listing.first_trading_day <= view.as_of:
            terms, status = view.terms(series), series.last.status if series.last else "trading"
            ends = terms.last_trading_day != END
            interest = 0 if status == "settled" else view.bought(query.accounts(view), code)
            row = SeriesRow(
                code=code,
                status=status,
                first_trading_day=series.listing.first_trading_day,
                last_trading_day=terms.last_trading_day if ends else None,
                settlement_day=terms.settlement_day if ends else None,
                lot=terms.lot,
                price=series.price,
                open_interest=interest,
            )
            yield (code,), row


SERIES = Report("series", SeriesRow, ("code",), (str,), _rows, "--as-of 2012-09-14")
