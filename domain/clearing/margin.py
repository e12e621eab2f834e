"""Variation margin: ROSN and TATN 9; RUAL and URKA 4.3, 4.4; BR 4.3, 4.9."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, time
from decimal import Decimal
from fractions import Fraction
from functools import cache, cached_property

from clearbook.domain.aggregate import AppliedEvent
from clearbook.domain.days import START, Days, slot
from clearbook.domain.money import ZERO, plain, rounded, times
from clearbook.domain.obligation import MarginInputs, Obligation
from clearbook.domain.records.models import Rounding
from clearbook.domain.series import SessionCleared

# Until this edition, a dividend went only to the contracts of earlier trading days.
_EVENING_EARNS_DIVIDEND_SINCE = 3
_EVENING_EARNS_DIVIDEND_FROM = date(2024, 1, 29)
_END_OF_EVENING = time(23, 50)


def dividend_held_at(day: date, days: Days, edition: int) -> datetime | None:
    """The exchange's notice of 2024-01-22: a dividend follows the position at 23:50 on the trading day before.

    Ruling: so a trade of the weekend in between earns none.
    """
    if edition < _EVENING_EARNS_DIVIDEND_SINCE or day < _EVENING_EARNS_DIVIDEND_FROM:
        return None
    return datetime.combine(days.before(day), _END_OF_EVENING)


@dataclass(frozen=True)
class Basis:
    """How a session turns prices into roubles: the tick value W, the tick R, and where it rounds."""

    tick_value: Decimal
    tick: Decimal
    rounding: Rounding

    @classmethod
    def of(cls, session: SessionCleared) -> "Basis":
        return cls(session.tick_value, session.tick, session.rounding)

    @cached_property
    def ratio(self) -> Fraction:
        """W / R, which need not be a finite decimal."""
        exact = Fraction(self.tick_value) / Fraction(self.tick)
        return Fraction(rounded(exact, 5)) if self.rounding == "legs5" else exact

    def value(self, price: Decimal) -> Decimal:
        return rounded(Fraction(price) * self.ratio)

    def move(self, base: Decimal, price: Decimal, extra: Decimal | None = None) -> Decimal:
        """For one bought contract. `extra` is what a perpetual adds before rounding: its dividend less its funding."""
        if self.rounding == "difference":
            return rounded(Fraction(price - base) * self.ratio + Fraction(extra or 0))
        return self.value(price) - self.value(base)


class Marking:
    """One session's marking of obligations at its price."""

    def __init__(self, session: SessionCleared) -> None:
        self._session = session
        self._basis = Basis.of(session)
        self._funding = self._for_the_lot(session.funding)
        self.capped = False

    def mark(self, obligations: Iterable[Obligation]) -> Iterator[AppliedEvent]:
        session, margin = self._session, cache(self._margin)
        # BR 4.3.2: the evening pays the whole day at its own rate, less what the intraday session paid.
        carried = session.session == "intraday" and session.rounding != "difference"
        mark = MarginInputs(
            session.date,
            session.code,
            session.session,
            session.price,
            session.tick_value,
            session.tick,
            carried,
            self._funding,
        )
        # Ruling: the dividend goes to contracts held since an earlier day, and so to transferred ones too.
        dividend, start_of_day = self._for_the_lot(session.dividend), slot(session.date, START)
        held_at = session.held_at
        for o in obligations:
            earned = dividend if o.slot <= start_of_day or (held_at and o.time <= held_at) else None
            yield o.settle_margin(mark, margin(o.base, o.paid, earned), earned)

    def _for_the_lot(self, one_unit: Decimal | None) -> Decimal | None:
        return None if one_unit is None else plain(one_unit * (self._session.lot or 0))

    def _margin(self, base: Decimal, paid: Decimal, dividend: Decimal | None) -> Decimal:
        move = self._basis.move(base, self._session.price, (dividend or ZERO) - (self._funding or ZERO))
        margin, cap = move - paid, self._session.cap
        if cap is None or abs(margin) <= cap:
            return margin
        self.capped = True
        return times(cap, 1 if margin > 0 else -1)  # BR 4.9
