"""The sums behind a correction: each right amount with its formula, less what was booked."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import cast

from clearbook.domain.clearing.margin import Marking
from clearbook.domain.clearing.term_changes import base_shift
from clearbook.domain.obligation import MARGIN_SESSIONS, MOVES, Corrected, MarginSettled, Obligation, Posting
from clearbook.domain.series import Series, SessionCleared
from clearbook.projections.explain.formulas import contracts, held_rate, margin_formula, number

# By date and kind: an obligation's contracts and money, as all its events so far leave them.
PostingSums = dict[tuple[date, str], tuple[int, Decimal]]
Marks = list[tuple[MarginSettled, SessionCleared]]


def correction_formula(event: Corrected, obligation: Obligation, sums: PostingSums, series: Series) -> str | None:
    """The lines that lead to a correction's amount. The other arguments are as the correction left them."""
    marks = _marks(obligation, series) if event.now else {}
    lines = [
        line
        for each in event.differences
        for line in _difference(
            each, *sums[each.date, each.kind], marks.get((each.date, each.kind), []), obligation.sign
        )
    ]
    if len(amounts := [number(each.money) for each in event.differences if each.money]) > 1:
        lines.append(f"in all: {' + '.join(amounts)} = {event.amount or 0}")
    return "\n".join(lines) or None


def _difference(each: Posting, count: int, money: Decimal, marks: Marks, sign: int) -> Iterator[str]:
    about = f"{each.date} {each.kind}"
    if each.kind in MOVES:
        yield f"{about}: {contracts(abs(count))} in place of {abs(count - each.contracts):,}"
    elif each.kind not in MARGIN_SESSIONS:
        yield f"{about}: {each.contracts:+,} contracts{f' at {each.rate}' if each.rate else ''}: {each.money}"
    else:
        yield f"{about}: right {money} − booked {number(money - each.money)} = {each.money}"
        for marked, session in marks if count else ():
            lines = margin_formula(marked, session, sign * count // len(marks)).split("\n")
            yield from (f"    {line}" for line in (*held_rate(session), *lines))


def _marks(obligation: Obligation, series: Series) -> dict[tuple[date, str], Marks]:
    """One contract of the right trade, marked by the right sessions."""
    one = Obligation(obligation.id, sign=1, slot=obligation.slot, time=obligation.time, open=1, base=obligation.price)
    price = series.listing.initial_price if series.listing else None
    resolutions = {each.id: each for each in series.resolutions}
    marks: dict[tuple[date, str], Marks] = defaultdict(list)
    for session in series.sessions:
        if session.slot > obligation.slot and session.session in MARGIN_SESSIONS:
            resolution = resolutions.get(session.resolution or "")
            if resolution and not resolution.pay_difference:
                one.base += base_shift(resolution, price) or 0
            else:
                ((_, _, marked),) = Marking(session).mark([one])
                marks[session.date, session.session].append((cast(MarginSettled, marked), session))
        price = session.price
    return marks
