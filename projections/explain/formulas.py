"""The margin formulas with their numbers put in. The figures themselves come from the domain."""

from decimal import Decimal

from clearbook.domain.clearing.margin import Basis
from clearbook.domain.money import ZERO, plain, rounded, times
from clearbook.domain.obligation import MarginSettled
from clearbook.domain.series import SessionCleared


def contracts(count: int) -> str:
    return f"{count:,} contract{'' if abs(count) == 1 else 's'}"


def basket(securities: dict[str, int]) -> str:
    return ", ".join(f"{count} {name}" for name, count in securities.items())


def number(value: Decimal) -> str:
    return f"({value:f})" if value < 0 else f"{value:f}"


def margin_formula(event: MarginSettled, session: SessionCleared, signed: int) -> str:
    """`signed` is the number of contracts marked, below zero if they were sold."""
    basis, price, base = Basis.of(session), number(event.price), number(event.base)
    ratio = f"{event.tick_value:f} / {event.tick:f}"
    move = basis.move(event.base, event.price, (event.dividend or ZERO) - (event.funding or ZERO))
    lines = []
    if basis.rounding == "legs5":
        exact, ratio = ratio, format(plain(rounded(basis.ratio, 5)), "f")
        lines.append(f"W / R = Round({exact}, 5) = {ratio}")
    if basis.rounding == "difference":
        names = figures = ""
        for sign, name, one_unit, counted in (
            ("−", "funding", session.funding, event.funding),
            ("+", "dividend", session.dividend, event.dividend),
        ):
            if one_unit is not None and counted is not None:
                lines.append(f"{name} × lot = {number(one_unit)} × {session.lot} = {counted:f}")
                names, figures = f"{names} {sign} {name} × lot", f"{figures} {sign} {number(counted)}"
        lines.append(f"Round((SP − base) × W / R{names}, 2) = Round(({price} − {base}) × {ratio}{figures}, 2) = {move}")
    else:
        legs = f"{number(basis.value(event.price))} − {number(basis.value(event.base))}"
        lines.append("Round(SP × W / R, 2) − Round(base × W / R, 2)")
        lines.append(f"= Round({price} × {ratio}, 2) − Round({base} × {ratio}, 2) = {legs} = {move}")
    if event.paid:
        lines.append(f"less what the intraday session paid: {move} − {number(event.paid)} = {move - event.paid}")
    if event.each != move - (event.paid or 0):
        lines.append(f"held within the initial margin of {session.cap}: {event.each}")
    held = f"{contracts(abs(signed))} {'bought' if signed > 0 else 'sold'}"
    lines.append(f"for {held}: {number(event.each)} × {number(Decimal(signed))} = {times(event.each, signed)}")
    return "\n".join(lines)


def held_rate(session: SessionCleared) -> list[str]:
    """A sentence, if the session's rate was held to its limit."""
    return [f"{note.message[0].upper()}{note.message[1:]}." for note in session.notes if note.kind == "fx_clamped"]


def terms_of(session: SessionCleared, currency: str) -> str:
    rate = f" at {session.fx_rate:f} RUB for 1 {currency}" if session.fx_rate else ""
    index = f"; the price is the index published at {session.index_published}" if session.index_published else ""
    tick = f"tick R = {session.tick:f}, tick value W = {session.tick_value:f} RUB"
    resolved = f"; the price is that of resolution {session.priced_by}" if session.priced_by else ""
    return f"{tick}{rate}, rounding by {session.rounding}{index}{resolved}"
