"""Opposite contracts end each other: ROSN and TATN 11.1; RUAL and URKA 6.2; BR 5.2."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date

from clearbook.domain.aggregate import AppliedEvent
from clearbook.domain.obligation import Obligation

# Some contracts of a line, counted from its head: from the first up to, not including, the second.
Stretch = tuple[int, int]


def overlap(one: Stretch, other: Stretch) -> int:
    return max(0, min(one[1], other[1]) - max(one[0], other[0]))


def net(day: date, obligations: Sequence[Obligation]) -> Iterator[AppliedEvent]:
    """Ruling: an account's bought and sold contracts stand in two lines, oldest first, and are paired off."""
    lengths: dict[int, dict[str, int]] = {1: defaultdict(int), -1: defaultdict(int)}
    forced: dict[str, list[Stretch]] = defaultdict(list)
    for o in obligations:
        start = lengths[o.sign][o.account]
        lengths[o.sign][o.account] = start + o.open
        if o.forced:
            forced[o.account].append((start, start + o.open))
    forced = {account: _merged(stretches) for account, stretches in forced.items()}

    paired: dict[int, dict[str, int]] = {1: defaultdict(int), -1: defaultdict(int)}
    for o in obligations:
        account, sign = o.account, o.sign
        start = paired[sign][account]
        if not (ended := min(o.open, lengths[-sign][account] - start)):
            continue
        paired[sign][account] = start + ended
        # Ruling: a pair that holds a contract of a forced close ends, on both sides, as defaulted.
        defaulted = sum(overlap((start, start + ended), each) for each in forced[account]) if account in forced else 0
        if ended > defaulted:
            yield o.net(day, ended - defaulted)
        if defaulted:
            yield o.default(day, defaulted, "forced_close")


def _merged(stretches: list[Stretch]) -> list[Stretch]:
    merged: list[Stretch] = []
    for start, end in sorted(stretches):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        else:
            merged.append((start, end))
    return merged


def positions(obligations: Sequence[Obligation]) -> dict[str, int]:
    net: dict[str, int] = defaultdict(int)
    for o in obligations:
        net[o.account] += o.sign * o.open
    return net


def open_interest(obligations: Sequence[Obligation]) -> int:
    return sum(position for position in positions(obligations).values() if position > 0)
