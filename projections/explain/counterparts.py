"""Whose contracts an account's met in a delivery, where those were not ready in time."""

from collections import Counter
from collections.abc import Iterator, Sequence

from clearbook.domain.clearing.delivery.charges import DELIVERY_CHARGES, Grade
from clearbook.domain.clearing.delivery.pairing import Graded, places
from clearbook.domain.clearing.netting import overlap
from clearbook.domain.clearing.open_obligations import oldest_first
from clearbook.domain.obligation import Obligation
from clearbook.domain.refusal import some_of
from clearbook.domain.series import DeliveryFinished
from clearbook.projections.views.view import View

_MOST_NAMED = 10
_READY = {"late": "ready only at stage 2", "failed": "ready at neither stage"}


def who_was_not_ready(
    view: View, account: str, kind: str, staged: list[Obligation], deliveries: Sequence[DeliveryFinished]
) -> Iterator[str]:
    """For a compensation. `staged` are all the series' obligations that were open at the close."""
    graded = {each.account: Graded(each.due, each.late, each.failed) for each in deliveries}
    staged = oldest_first([each for each in staged if each.account in graded])
    lined_up, rule = list(zip(staged, places(staged, graded), strict=True)), DELIVERY_CHARGES[kind]
    own = [(each.sign, at[rule.own]) for each, at in lined_up if each.account == account and rule.own in at]
    met: Counter[tuple[str, Grade]] = Counter()
    for other, at in (each for each in lined_up if view.may_name(each[0].account)):
        for grade in (each for each in rule.other if each in at):
            met[other.account, grade] += sum(overlap(mine, at[grade]) for sign, mine in own if sign != other.sign)
    if named := [f"{count:,} of {name} that were {_READY[grade]}" for (name, grade), count in met.items() if count]:
        yield f"Its contracts that were ready in time met {some_of(named, _MOST_NAMED)}."
