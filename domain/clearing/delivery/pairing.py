"""Who was ready for a staged delivery, and whose contracts meet whose: ROSN and TATN 12.2."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from clearbook.domain.clearing.delivery.charges import GRADES, Grade
from clearbook.domain.clearing.netting import Stretch, overlap
from clearbook.domain.codes import MARKET
from clearbook.domain.obligation import Obligation
from clearbook.domain.records.models import Delivery


class Graded(NamedTuple):
    """An account's contracts, counted by grade."""

    due: int
    late: int
    failed: int


# An obligation's contracts, counted by their own grade and that of the contracts that they met.
Pairs = dict[tuple[Grade, Grade], int]
# Where the contracts of each grade stand in a line.
Places = dict[Grade, Stretch]


def grade(
    account: str, position: int, reports: Iterable[Delivery], price: Decimal, basket: Mapping[str, int]
) -> Graded:
    """12.2.4, 12.2.5: the contracts that are due, late and failed. Stage 2 states a total, not an addition."""
    contracts = abs(position)
    if account == MARKET:
        return Graded(due=contracts, late=0, failed=0)
    covered = {1: 0, 2: 0}
    cash_account = securities_account = None
    for report in sorted(reports, key=lambda each: each.stage):
        cash_account = report.cash_account or cash_account
        securities_account = report.securities_account or securities_account
        if cash_account and securities_account and report.compliant:  # 12.2.1, 12.2.2
            covered[report.stage] = min(contracts, _assets_cover(report, position > 0, price, basket))
    ready = max(covered.values())
    return Graded(due=covered[1], late=ready - covered[1], failed=contracts - ready)


def _assets_cover(report: Delivery, buys: bool, price: Decimal, basket: Mapping[str, int]) -> int:
    """12.2.3. Ruling: ROSN needs the assets as TATN does, though its 12.2.4 and 12.2.5 omit them."""
    if buys:
        return int((report.cash or 0) // price)
    held = report.securities if isinstance(report.securities, dict) else {}
    return min(held.get(security, 0) // count for security, count in basket.items())


def pair(obligations: Sequence[Obligation], graded: Mapping[str, Graded]) -> list[Pairs]:
    """Ruling: each side lines up as due, late, failed, oldest first in each, and the two lines meet one to one."""
    lined_up, lines = _line_up(obligations, graded)
    return [_meet(at, lines[-o.sign]) for o, at in zip(obligations, lined_up, strict=True)]


def places(obligations: Sequence[Obligation], graded: Mapping[str, Graded]) -> list[Places]:
    """Where each obligation's contracts stand in their side's line. They meet those at the same places opposite."""
    return _line_up(obligations, graded)[0]


def _line_up(obligations: Sequence[Obligation], graded: Mapping[str, Graded]) -> tuple[list[Places], dict[int, Places]]:
    left = {account: list(counts) for account, counts in graded.items()}
    lengths: Counter[tuple[int, Grade]] = Counter()
    shares = []
    for o in obligations:
        share, rest = {}, o.open
        for index, own in enumerate(GRADES):
            if taken := min(rest, left[o.account][index]):
                share[own] = lengths[o.sign, own], taken
                lengths[o.sign, own] += taken
                left[o.account][index] -= taken
                rest -= taken
        shares.append(share)
    lines = {sign: _line([lengths[sign, each] for each in GRADES]) for sign in (1, -1)}
    lined_up = [
        {own: (start := lines[o.sign][own][0] + offset, start + count) for own, (offset, count) in share.items()}
        for o, share in zip(obligations, shares, strict=True)
    ]
    return lined_up, lines


def _line(lengths: list[int]) -> Places:
    return {each: (sum(lengths[:index]), sum(lengths[: index + 1])) for index, each in enumerate(GRADES)}


def _meet(at: Places, opposite: Places) -> Pairs:
    return {
        (own, other): met
        for own, stretch in at.items()
        for other, theirs in opposite.items()
        if (met := overlap(stretch, theirs))
    }
