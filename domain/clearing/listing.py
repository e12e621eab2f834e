"""Opening a series: ROSN and TATN 8; RUAL and URKA 3.1, 3.2; BR 3."""

from collections.abc import Callable, Sequence

from clearbook.domain.aggregate import AppliedEvent, Received
from clearbook.domain.clearing.book import Book, require_valid_price
from clearbook.domain.codes import is_perpetual, symbol_of
from clearbook.domain.records.fields import END
from clearbook.domain.records.models import Listing, Record
from clearbook.domain.reference.aggregate import Reference
from clearbook.domain.reference.contract import Contract, own_contract
from clearbook.domain.reference.terms import amendments_until, opening_last_day
from clearbook.domain.refusal import Refusal
from clearbook.domain.series import Listed, listing_and_resolutions


def list_series(book: Book, received: Received[Listing]) -> list[AppliedEvent]:
    listing, reference = received.record, book.reference
    if not listing.has_own_terms and symbol_of(book.code).upper() not in reference.contracts:
        remedy = "give the listing its lot, tick and tick_value, or add a specification record"
        raise Refusal("unknown_symbol", f"no contract has the symbol of {book.code}; {remedy}")
    contract = own_contract(listing) if listing.has_own_terms else reference.contract(symbol_of(book.code))
    if contract.is_perpetual != is_perpetual(book.code):
        remedy = f"its code is {contract.symbol}" if contract.is_perpetual else "its code needs a month"
        kind = "a perpetual" if contract.is_perpetual else "no perpetual"
        raise Refusal("invalid_field", f"{contract.symbol} is {kind}, so {remedy}; change {book.code}")
    amended = [each.expiry for each in amendments_until(listing.first_trading_day, listing, reference) if each.expiry]
    last_day = opening_last_day(listing, reference)
    if last_day is None or (last_day != END and listing.last_trading_day is None and amended[-1:] == ["listed"]):
        raise Refusal(
            "missing_date",
            f"the exchange names the last trading day of {book.code}{contract.cite('term')}; give last_trading_day",
        )
    if book.rules.replay.named_days_must_trade and not contract.is_perpetual:
        reference.days.require_trading(last_day)
    if last_day < listing.first_trading_day:
        raise Refusal(
            "bad_dates",
            f"{book.code} would start trading on {listing.first_trading_day}, after its last trading day, {last_day}; "
            "check the code and the dates",
        )
    if listing.initial_price is not None:
        require_valid_price(contract, listing.initial_price)
    return [book.series.apply(Listed.of(received, listing.first_trading_day, code=book.code))]


def twin_codes(contract: Contract, code: str) -> tuple[str, str | None]:
    """The primary and the additional code of a series' month."""
    month = code.rpartition("-")[2]
    return f"{contract.symbol}-{month}", contract.additional and f"{contract.additional}-{month}"


def require_ground(code: str, reference: Reference, terms: Callable[[str], Sequence[Record]]) -> None:
    """ROSN and TATN 8.2; RUAL and URKA 3.2. The one rule that looks at two series: `code` may be either of them.

    `terms` gives a series' listing and resolutions.
    """
    contract = reference.contracts.get(symbol_of(code).upper())
    if contract is None or contract.additional is None:
        return
    primary, additional = twin_codes(contract, code)
    listing, _ = listing_and_resolutions(terms(str(additional)))
    if listing is None or listing.has_own_terms:
        return
    first_day, (_, resolutions) = listing.first_trading_day, listing_and_resolutions(terms(primary))
    if not any(each.deliverables and each.published <= first_day for each in resolutions):
        raise Refusal(
            "not_permitted",
            f"{additional} can be listed only after a resolution changes the deliverables of "
            f"{primary}{contract.cite('additional')}; give that resolution, published by {first_day}",
        )


def can_lose_ground(code: str, type: str, reference: Reference) -> bool:
    """Whether a record of this type in this series can leave an additional code without its ground."""
    contract = reference.contracts.get(symbol_of(code).upper())
    return type == "correction" or (type == "listing" and contract is not None and contract.symbol != symbol_of(code))
