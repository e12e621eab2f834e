"""A series together with its open obligations: all that its rules need to decide."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import date
from decimal import Decimal
from operator import attrgetter
from typing import Any, TypeVar

from clearbook.domain.days import day_of
from clearbook.domain.obligation import Obligation
from clearbook.domain.records.models import Listing
from clearbook.domain.reference.aggregate import Reference
from clearbook.domain.reference.terms import Terms, terms_on
from clearbook.domain.refusal import Refusal
from clearbook.domain.series import Series

T = TypeVar("T")


class OpenObligations:
    """Those stored earlier are fetched only when a rule asks, so that a trade costs nothing more on a busy series."""

    def __init__(self, stored: Callable[[], Iterable[Obligation]] = tuple, latest_stored: int = 0) -> None:
        self._stored, self._latest_stored = stored, latest_stored
        self._by_account: dict[str, list[Obligation]] | None = None
        self._shared: dict[Any, Any] = {}
        self.fetched = False
        self.in_hand: list[Obligation] = []

    def shared(self, value: T) -> T:
        """A day's trades repeat few accounts and prices. One object for each saves memory, and hashing it again."""
        found: T = self._shared.setdefault(value, value)
        return found

    def add(self, obligation: Obligation) -> None:
        self.in_hand.append(obligation)
        if self._by_account is not None:
            self._by_account[obligation.account].append(obligation)

    def all(self) -> list[Obligation]:
        if not self.fetched:
            self.in_hand, self.fetched = [*self._stored(), *self.in_hand], True
        return self.in_hand

    def before(self, slot: int) -> list[Obligation]:
        """Oldest first."""
        found = [each for each in self.all() if each.slot < slot]
        # Stable sorts, a field at a time, need no million key tuples, and cost little on sorted runs.
        for field in ("sign", "rank", "time", "slot"):
            found.sort(key=attrgetter(field), reverse=field == "sign")
        return found

    def of(self, account: str) -> list[Obligation]:
        if self._by_account is None:
            self._by_account = defaultdict(list)
            for each in self.all():
                self._by_account[each.account].append(each)
        return self._by_account[account]

    def latest_day(self) -> date | None:
        latest = max((each.slot for each in self.in_hand), default=0)
        latest = latest if self.fetched else max(latest, self._latest_stored)
        return day_of(latest) if latest else None

    def keep(self, obligations: Iterable[Obligation]) -> None:
        """From now on, those of these that are still open."""
        self.in_hand, self.fetched, self._by_account = [each for each in obligations if each.open], True, None


class Book:
    def __init__(self, series: Series, reference: Reference, open: OpenObligations) -> None:
        self.series, self.reference, self.open = series, reference, open
        self.code = series.id
        self.contract = reference.contract_of(series.id)
        self._terms: tuple[tuple[date, int, int], Terms] | None = None

    @property
    def listing(self) -> Listing:
        if self.series.listing is None:
            raise unlisted(self.code)
        return self.series.listing

    def terms(self, day: date) -> Terms:
        key = day, self.series.version, self.reference.version
        if self._terms is None or self._terms[0] != key:
            self._terms = key, terms_on(day, self.listing, self.series.resolutions, self.reference)
        return self._terms[1]

    @property
    def price(self) -> Decimal | None:
        """The last settlement price."""
        return self.series.last.price if self.series.last else self.listing.initial_price

    def require_uncleared(self, slot: int, what: str) -> None:
        if slot < self.series.clock:
            raise Refusal(
                "already_cleared",
                f"{self.code} has been cleared into {day_of(self.series.clock)}, past {what} of {day_of(slot)}; "
                "book it with a correction record",
            )

    def require_valid_price(self, price: Decimal) -> None:
        if price <= 0 and self.contract.settlement != "cash":
            raise Refusal("invalid_field", f"the price {price:f} of a delivered contract must be above zero; change it")


def unlisted(code: str) -> Refusal:
    return Refusal("unknown_series", f"{code} is not listed; check the code, or add a listing record for it")
