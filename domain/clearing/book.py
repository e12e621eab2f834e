"""A series together with its open obligations and the reference data: all that its rules need to decide."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import Final

from msgspec import Struct

from clearbook.domain import editions
from clearbook.domain.clearing.open_obligations import OpenObligations
from clearbook.domain.days import day_of
from clearbook.domain.records.models import Listing, Resolution
from clearbook.domain.reference.aggregate import Reference
from clearbook.domain.reference.contract import Contract
from clearbook.domain.reference.lookups import Lookups
from clearbook.domain.reference.terms import Terms, contract_of, precedence, terms_on
from clearbook.domain.refusal import AMEND, Refusal
from clearbook.domain.series import Note, Series, SessionCleared

# Until this edition, a closure could end a series before a resolution that named its last day took effect.
_NAMED_DAY_HOLDS_SINCE = 2
_NOTES_HAVE_FIGURES_SINCE = 2


class ReplayPolicy(Struct, frozen=True):
    """What a replay takes as it was booked, where a new record would be judged afresh."""

    #: The last day on which the booked series was still trading after its session.
    traded_through: date = date.min
    #: False in a replay for reference data alone, which is not to blame if a named day has since been closed.
    named_days_must_trade: bool = True
    #: By id: the defaults that keep the side on which they were booked, each with whether it bought.
    booked_defaults: Mapping[str, bool] = {}
    #: False if it takes every default and transfer as booked, whatever has become of its position.
    judges_positions: bool = True


class Rules(Struct, frozen=True):
    """How one record is decided."""

    edition: int = editions.CURRENT
    #: The only rates and index values that it may use; None for all that the ledger has.
    quotes: Lookups | None = None
    replay: ReplayPolicy = ReplayPolicy()


TODAYS = Rules()


class Book:
    """Its `rules` never change. Whoever needs others takes the same series `under` them."""

    def __init__(self, series: Series, reference: Reference, open: OpenObligations, rules: Rules = TODAYS) -> None:
        self.series, self.reference, self.open = series, reference, open
        self.code: Final = series.id
        self.rules: Final = rules
        self._terms: tuple[tuple[date, int, int], Terms] | None = None

    def under(self, rules: Rules) -> "Book":
        return (
            self if rules is self.rules or rules == self.rules else Book(self.series, self.reference, self.open, rules)
        )

    @property
    def edition(self) -> int:
        return self.rules.edition

    @property
    def known(self) -> Lookups:
        """The rates and index values that the record in hand may use."""
        return self.rules.quotes or self.reference.lookups

    @property
    def listing(self) -> Listing:
        if self.series.listing is None:
            raise unlisted(self.code)
        return self.series.listing

    @property
    def contract(self) -> Contract:
        return contract_of(self.listing, self.reference)

    def terms(self, day: date) -> Terms:
        key = day, self.series.version, self.reference.version
        if self._terms is None or self._terms[0] != key:
            look_ahead = self.edition >= _NAMED_DAY_HOLDS_SINCE or day <= self.rules.replay.traded_through
            terms = terms_on(day, self.listing, self.series.resolutions, self.reference, look_ahead, self.edition)
            self._terms = key, terms
        return self._terms[1]

    @property
    def price(self) -> Decimal | None:
        """The last settlement price that has been booked."""
        return self.price_on(date.min)

    def price_on(self, day: date, last: SessionCleared | None = None) -> Decimal | None:
        """The price in force on a day, after the series' last session or after the one given."""
        return price_in_force(self.listing, self.series.resolutions, last or self.series.last, day)

    def note(self, day: date, kind: str, message: str, *figures: Decimal) -> Note:
        return Note(day, kind, message, figures if self.edition >= _NOTES_HAVE_FIGURES_SINCE else ())

    def require_uncleared(self, slot: int, what: str) -> None:
        if slot < self.series.clock:
            raise Refusal(
                "already_cleared",
                f"{self.code} has been cleared into {day_of(self.series.clock)}, past {what} of {day_of(slot)}; "
                f"book it with a correction record{AMEND}, or, if that later date was a slip, undo the ingest that "
                "booked it",
            )


def price_in_force(
    listing: Listing, resolutions: Sequence[Resolution], last: SessionCleared | None, day: date
) -> Decimal | None:
    """The settlement price on a day: that of the last session, unless a resolution has since set another.

    ROSN and TATN 16.2; RUAL and URKA 8.1.4, 8.2.2; BR 7.1.
    """
    since = (each for each in resolutions if (last.date if last else date.min) < each.effective <= day)
    if resolved := max((each for each in since if each.settlement_price is not None), key=precedence, default=None):
        return resolved.settlement_price
    return last.price if last else listing.initial_price


def require_valid_price(contract: Contract, price: Decimal) -> None:
    if price <= 0 and contract.is_delivered:
        raise Refusal("invalid_field", f"the price {price:f} of a delivered contract must be above zero; change it")


def unlisted(code: str) -> Refusal:
    return Refusal("unknown_series", f"{code} is not listed; check the code, or add a listing record for it")
