"""What one bought contract is worth, and how far it moves, under each kind of rounding."""

from decimal import ROUND_HALF_UP, Decimal

KOPECK, FIVE_PLACES = Decimal("0.01"), Decimal("0.00001")


def rounded(value, unit=KOPECK):
    return value.quantize(unit, ROUND_HALF_UP)


def worth(price, mark):
    if mark.rounding == "legs5":
        return rounded(price * rounded(mark.tick_value / mark.tick, FIVE_PLACES))
    return rounded(price * mark.tick_value / mark.tick)


def move(base, mark, carry=0):
    """`carry` is a perpetual's dividend less its funding, for one contract."""
    if mark.rounding == "difference":
        return rounded((mark.price - base) * mark.tick_value / mark.tick + carry)
    return worth(mark.price, mark) - worth(base, mark)
