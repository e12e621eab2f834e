"""The terms of one series on one day: its contract's, as resolutions and amendments have changed them."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from clearbook.domain import codes
from clearbook.domain.days import DAY, Days
from clearbook.domain.records.models import Amendment, Expiry, Listing, Resolution, Rounding
from clearbook.domain.reference.aggregate import Reference
from clearbook.domain.reference.contract import Contract

Change = Amendment | Resolution
_THURSDAY = 3


@dataclass
class Terms:
    contract: Contract
    deliverables: dict[str, int]
    tick: Decimal
    tick_value: Decimal
    rounding: Rounding
    final_cap: bool
    last_trading_day: date
    settlement_day: date
    #: The resolutions and amendments that made these terms, in order.
    changes: list[Change]
    delivery_cancelled: bool = False

    @property
    def lot(self) -> int:
        return self.deliverables.get(self.contract.security, 0)

    @property
    def final_day(self) -> date:
        """The day whose evening is the last to pay margin (ROSN and TATN 9.1; RUAL, URKA and BR 4.2)."""
        return self.last_trading_day if self.contract.settlement == "staged" else self.settlement_day


def precedence(change: Change) -> tuple[date, bool, date, str]:
    """The later `effective` wins; on the same day, a resolution beats an amendment."""
    return change.effective, isinstance(change, Resolution), change.published, change.id


def last_day_by_rule(expiry: Expiry, code: str, days: Days) -> date | None:
    """ROSN and TATN 6; RUAL and URKA 3.4. BR 3 has no rule: the exchange lists the date."""
    month = codes.full_code(code)
    assert month is not None
    fifteenth = date(month.year, month.month, 15)
    if expiry == "before_15th":
        return days.before(fifteenth)
    if expiry == "third_thursday":
        return days.before(fifteenth + DAY * ((_THURSDAY - fifteenth.weekday()) % 7) + DAY)
    return None


def opening_last_day(listing: Listing, reference: Reference) -> date | None:
    """The last trading day as it stands on the first."""
    if listing.last_trading_day:
        return listing.last_trading_day
    amended = (each.expiry for each in amendments_until(listing.first_trading_day, listing, reference) if each.expiry)
    rules = [reference.contract_of(listing.code).expiry, *amended]
    return next(filter(None, (last_day_by_rule(rule, listing.code, reference.days) for rule in reversed(rules))), None)


def amendments_until(day: date, listing: Listing, reference: Reference) -> list[Amendment]:
    symbol = reference.contract_of(listing.code).symbol
    return sorted(
        (each for each in reference.amendments if each.symbol == symbol and each.effective <= day), key=precedence
    )


def terms_on(day: date, listing: Listing, resolutions: Iterable[Resolution], reference: Reference) -> Terms:
    contract, days = reference.contract_of(listing.code), reference.days
    last_day = opening_last_day(listing, reference)
    assert last_day is not None
    terms = Terms(
        contract,
        {contract.security: contract.lot},
        contract.tick,
        contract.tick_value,
        contract.rounding,
        contract.final_cap,
        last_day,
        _settlement_day(contract, last_day, None, days),
        changes=[],
    )
    by_rule, named_settlement = listing.last_trading_day is None, None
    in_force: list[Change] = [
        *amendments_until(day, listing, reference),
        *(each for each in resolutions if each.effective <= day),
    ]
    for change in sorted(in_force, key=precedence):
        if isinstance(change, Resolution):
            _resolve(terms, change)
            by_rule = by_rule and change.last_trading_day is None
            named_settlement = change.settlement_day or named_settlement
        elif change.effective <= terms.settlement_day:
            _amend(terms, change)
            moved = by_rule and change.expiry and last_day_by_rule(change.expiry, listing.code, days)
            if moved and change.effective <= min(moved, terms.last_trading_day):
                terms.last_trading_day = moved
        terms.settlement_day = _settlement_day(contract, terms.last_trading_day, named_settlement, days)
    return terms


def earliest_settlement(contract: Contract, last_trading_day: date) -> date:
    return last_trading_day + DAY if contract.settlement == "staged" else last_trading_day


def _settlement_day(contract: Contract, last_trading_day: date, named: date | None, days: Days) -> date:
    """ROSN and TATN 10.3; RUAL, URKA and BR 4.2. A named day lapses if the rule moves the last trading day past it."""
    if named and named >= earliest_settlement(contract, last_trading_day):
        return named
    return days.after(last_trading_day, "shares") if contract.settlement == "staged" else last_trading_day


def _resolve(terms: Terms, resolution: Resolution) -> None:
    """ROSN and TATN 17; RUAL and URKA 8.4; BR 7.2."""
    terms.changes.append(resolution)
    terms.last_trading_day = resolution.last_trading_day or terms.last_trading_day
    terms.delivery_cancelled |= resolution.cancel_delivery
    if resolution.lot:
        terms.deliverables[terms.contract.security] = resolution.lot
    if resolution.deliverables:
        terms.deliverables = dict(resolution.deliverables)


def _amend(terms: Terms, amendment: Amendment) -> None:
    """ROSN and TATN 18.3; RUAL and URKA 9.4; BR 8.4."""
    terms.changes.append(amendment)
    terms.tick = amendment.tick or terms.tick
    terms.tick_value = amendment.tick_value or terms.tick_value
    terms.rounding = amendment.rounding or terms.rounding
    if amendment.final_cap is not None:
        terms.final_cap = amendment.final_cap
    if amendment.lot:
        terms.deliverables[terms.contract.security] = amendment.lot
