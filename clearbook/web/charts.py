"""Lays out charts, for a template to draw as SVG. Places are percentages, so text keeps its size on a phone."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from math import ceil, floor
from typing import Literal, NamedTuple

from clearbook.domain.money import plain
from clearbook.projections.reports.concentration import ConcentrationRow
from clearbook.web.labels import percentage, shown

_MOST_STEPS = 5
_MOST_DATES = 4
_WIDEST_BAR = 5.0
_MOST_MEMBERS = 10


class Mark(NamedTuple):
    x: float
    y: float
    text: str


class Chart(NamedTuple):
    title: str
    period: str
    kind: Literal["line", "bars"]
    points: list[Mark]
    levels: list[Mark]
    dates: list[Mark]
    #: The height of zero, and the width of a bar.
    zero: float
    width: float


def chart(title: str, kind: Literal["line", "bars"], values: Mapping[date, Decimal | int]) -> Chart | None:
    """Days are evenly spaced, as trading days are on any exchange's chart."""
    if not values:
        return None
    # A bar's length means something only if it starts from zero.
    levels = _levels([Decimal(each) for each in values.values()] + ([Decimal(0)] if kind == "bars" else []))
    days, room = sorted(values), 100 / len(values)

    def height(value: Decimal | int) -> float:
        return round(float(100 * (levels[-1] - value) / (levels[-1] - levels[0])), 2)

    places = {day: round((number + 0.5) * room, 2) for number, day in enumerate(days)}
    every = ceil(len(days) / _MOST_DATES)
    return Chart(
        title,
        f"{days[0]} to {days[-1]}",
        kind,
        [Mark(places[day], height(values[day]), f"{day}: {shown(values[day])}") for day in days],
        [Mark(0, height(level), shown(plain(level))) for level in levels],
        [Mark(places[day], 100, f"{day.day} {day:%b}") for day in days[(every - 1) // 2 :: every]],
        height(0),
        round(min(0.6 * room, _WIDEST_BAR), 2),
    )


class Side(NamedTuple):
    #: As a percentage of the longest bar.
    length: float
    text: str


class Share(NamedTuple):
    member: str
    name: str | None
    short: Side
    long: Side


class Shares(NamedTuple):
    largest: list[Share]
    #: How many members hold the series.
    members: int


def shares_chart(
    rows: Sequence[ConcentrationRow], names_of: Callable[[list[str]], Mapping[str, str | None]]
) -> Shares | None:
    """The members with the largest side. A reader who is not told the open interest gets contracts alone."""
    if not (largest := sorted(rows, key=lambda row: max(row.long, row.short), reverse=True)[:_MOST_MEMBERS]):
        return None
    longest, names = max(largest[0].long, largest[0].short), names_of([row.member for row in largest])

    def side(contracts: int, share: Decimal | None) -> Side:
        text = shown(contracts) if share is None else f"{shown(contracts)} · {percentage(share)}"
        return Side(round(100 * contracts / longest, 2), text if contracts else "")

    shares = [
        Share(row.member, names[row.member], side(row.short, row.short_share), side(row.long, row.long_share))
        for row in largest
    ]
    return Shares(shares, len(rows))


def _levels(values: list[Decimal]) -> list[Decimal]:
    """Round figures that enclose the values: at least two."""
    low, high = min(values), max(values)
    span = high - low or Decimal(1)
    finest = min(min(int(each.as_tuple().exponent) for each in values), 0)
    unit = Decimal(1).scaleb(max((span / _MOST_STEPS).adjusted(), finest))
    step = next(unit * times for times in (1, 2, 5, 10) if unit * times * _MOST_STEPS >= span)
    first = floor(low / step)
    return [step * number for number in range(first, max(ceil(high / step), first + 1) + 1)]
