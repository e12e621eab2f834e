"""The terms of one series on one day: its contract's, as resolutions and amendments have changed them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import partial
from itertools import count
from typing import assert_never

from clearbook.domain import codes, editions
from clearbook.domain.days import DAY, Days
from clearbook.domain.records.fields import END
from clearbook.domain.records.models import Amendment, Expiry, Listing, Resolution, Rounding
from clearbook.domain.reference.aggregate import Reference
from clearbook.domain.reference.contract import Contract, own_contract

Change = Amendment | Resolution
_THURSDAY = 3
# Until this edition, TATN was delivered on the next day on which shares trade, even if futures did not.
_TATN_SETTLES_ON_TRADING_DAY_SINCE = 3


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
        return self.last_trading_day if self.contract.is_staged else self.settlement_day


def precedence(change: Change) -> tuple[date, bool, date, str]:
    """The later `effective` wins; on the same day, a resolution beats an amendment."""
    return change.effective, isinstance(change, Resolution), change.published, change.id


def contract_of(listing: Listing, reference: Reference) -> Contract:
    """The terms that a series begins with: its listing's own, or else its specification's."""
    return own_contract(listing) if listing.has_own_terms else reference.contract_of(listing.code)


def last_day_by_rule(expiry: Expiry, code: str, days: Days) -> date | None:
    """ROSN and TATN 6; RUAL and URKA 3.4. BR 3 has no rule: the exchange lists the date. A perpetual's is END."""
    if (month := codes.full_code(code)) is None:
        return END
    fifteenth = date(month.year, month.month, 15)
    match expiry:
        case "before_15th":
            return days.before(fifteenth)
        case "third_thursday":
            return days.before(fifteenth + DAY * ((_THURSDAY - fifteenth.weekday()) % 7) + DAY)
        case "listed" | "never":
            return None
    assert_never(expiry)


def opening_last_day(listing: Listing, reference: Reference) -> date | None:
    """The last trading day as it stands on the first."""
    if listing.last_trading_day:
        return listing.last_trading_day
    amended = (each.expiry for each in amendments_until(listing.first_trading_day, listing, reference) if each.expiry)
    rules = [contract_of(listing, reference).expiry, *amended]
    return next(filter(None, (last_day_by_rule(rule, listing.code, reference.days) for rule in reversed(rules))), None)


def amendments_until(day: date, listing: Listing, reference: Reference) -> list[Amendment]:
    """An amendment changes a specification, so it leaves alone a series that has terms of its own."""
    symbol = None if listing.has_own_terms else reference.contract_of(listing.code).symbol
    return sorted(
        (each for each in reference.amendments if each.symbol == symbol and each.effective <= day), key=precedence
    )


def terms_on(
    day: date,
    listing: Listing,
    resolutions: Iterable[Resolution],
    reference: Reference,
    look_ahead: bool = True,
    edition: int = editions.CURRENT,
) -> Terms:
    """With `look_ahead`, a series does not end while a resolution that names its dates is yet to take effect."""
    contract, days = contract_of(listing, reference), reference.days
    settles = partial(can_settle, contract, days, edition)
    # Only between a correction of the specification and the series' own restatement can there be no last day.
    last_day = opening_last_day(listing, reference) or END
    terms = Terms(
        contract=contract,
        deliverables={contract.security: contract.lot},
        tick=contract.tick,
        tick_value=contract.tick_value,
        rounding=contract.rounding,
        final_cap=contract.final_cap,
        last_trading_day=last_day,
        settlement_day=_settlement_day(contract, last_day, None, settles),
        changes=[],
    )
    resolutions = sorted(resolutions, key=precedence)
    naming_dates = [each for each in resolutions if look_ahead and each.names_dates]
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
        elif change.effective <= max([terms.settlement_day, *(each.effective for each in naming_dates)]):
            _amend(terms, change)
            moved = by_rule and change.expiry and last_day_by_rule(change.expiry, listing.code, days)
            if moved and change.effective <= min(moved, terms.last_trading_day):
                terms.last_trading_day = moved
        terms.settlement_day = _settlement_day(contract, terms.last_trading_day, named_settlement, settles)
    _await(terms, [each for each in naming_dates if each.effective > day], named_settlement, settles)
    return terms


def _await(
    terms: Terms, coming: list[Resolution], named_settlement: date | None, settles: Callable[[date], bool]
) -> None:
    """ROSN and TATN 6, 15. A date that would pass before the next resolution replaces it is replaced already."""
    for each in (each for each in coming if each.last_trading_day):
        if terms.last_trading_day >= each.effective:
            break
        terms.last_trading_day = each.last_trading_day or terms.last_trading_day
        named_settlement = each.settlement_day or named_settlement
        terms.settlement_day = _settlement_day(terms.contract, terms.last_trading_day, named_settlement, settles)
    if coming and coming[0].settlement_day and terms.settlement_day < coming[0].effective:
        terms.settlement_day = coming[0].settlement_day


def earliest_settlement(contract: Contract, last_trading_day: date) -> date:
    return last_trading_day + DAY if contract.is_staged else last_trading_day


def can_settle(contract: Contract, days: Days, edition: int, day: date) -> bool:
    """ROSN and TATN 10.3 deliver on a day on which shares trade, and TATN's must be a Trading Day too."""
    needs_futures = contract.wording.source == "TATN" and edition >= _TATN_SETTLES_ON_TRADING_DAY_SINCE
    return days.trades(day, "shares") and (days.trades(day) or not needs_futures)


def _settlement_day(
    contract: Contract, last_trading_day: date, named: date | None, settles: Callable[[date], bool]
) -> date:
    """ROSN and TATN 10.3; RUAL, URKA and BR 4.2. A named day lapses if the rule moves the last trading day past it."""
    if named and named >= earliest_settlement(contract, last_trading_day):
        return named
    if not contract.is_staged:
        return last_trading_day
    return next(filter(settles, (last_trading_day + DAY * later for later in count(1))))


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
    if amendment.rounding and not terms.contract.is_perpetual:
        terms.rounding = amendment.rounding
    if amendment.final_cap is not None and not terms.contract.is_perpetual:
        terms.final_cap = amendment.final_cap
    if amendment.lot:
        terms.deliverables[terms.contract.security] = amendment.lot
