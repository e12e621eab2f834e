"""Exact decimal arithmetic."""

from contextlib import AbstractContextManager
from decimal import ROUND_HALF_UP, Context, Decimal, localcontext
from fractions import Fraction
from functools import lru_cache

ZERO = Decimal("0.00")

# The bounds in `fields` keep every product and sum far below this many digits, so nothing is ever rounded by accident.
_EXACT = Context(prec=120, rounding=ROUND_HALF_UP)

#: Adds two amounts in kopecks. A million obligations have few different sums, and so share one object for each.
shared_sum = lru_cache(4096)(_EXACT.add)


def exactly() -> AbstractContextManager[Context]:
    """The context for all arithmetic, whatever precision the calling program has set for itself."""
    return localcontext(_EXACT)


def rounded(value: Fraction | Decimal, places: int = 2) -> Decimal:
    """Round(x, n) of the specifications: a half goes away from zero."""
    numerator, denominator = value.as_integer_ratio()
    units = (2 * abs(numerator) * 10**places + denominator) // (2 * denominator)
    return Decimal(units if numerator > 0 else -units).scaleb(-places, _EXACT)


def times(amount: Decimal, contracts: int) -> Decimal:
    """An amount for so many contracts; never the minus zero that Decimal gives for 0 × -1."""
    return amount * contracts + ZERO


def plain(value: Decimal) -> Decimal:
    """The one spelling of a number: no trailing zeros, no minus zero."""
    return Decimal(format(value.normalize(_EXACT), "f")) if value else Decimal(0)
