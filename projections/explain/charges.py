"""Why a charge was due: its clause in plain words, and the facts to which the clause was applied."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from clearbook.domain.clearing.delivery.charges import DELIVERY_CHARGES
from clearbook.domain.money import rounded, times
from clearbook.domain.records.models import Default, Delivery
from clearbook.domain.reference.contract import Contract
from clearbook.domain.reference.terms import terms_on
from clearbook.domain.series import DeliveryFinished
from clearbook.projections.explain.formulas import basket, contracts
from clearbook.projections.explain.sources import Sources

_RULES = {
    "late_forfeit": "a side that is ready only at the second stage pays the tariff's fee for each such contract",
    "failure_penalty": "a side that is ready at neither stage pays the initial margin for each such contract",
    "late_compensation": (
        "a side that was ready at the first stage gets the tariff's compensation for each contract whose other side "
        "was not"
    ),
    "failure_compensation": (
        "a side that was ready at the first stage gets the initial margin for each contract whose other side was ready "
        "at neither stage"
    ),
    "default_penalty": "a member whose position is closed by force pays the penalty that the clearing rules set",
    "other": "the clearing house may charge a member under its clearing rules, and refund what it has charged",
}
_GROUNDS = {"variation_margin": "it had not paid its variation margin", "initial_margin": "it lacked initial margin"}


def clause_of(kind: str, contract: Contract) -> str | None:
    """The number of the clause behind a kind of charge. A series with terms of its own has none."""
    return DELIVERY_CHARGES[kind].clause if kind in DELIVERY_CHARGES else contract.liability


def rule(kind: str, contract: Contract | None) -> str:
    if contract and (clause := clause_of(kind, contract)):
        return f"Under {contract.wording.source} {clause}, {_RULES[kind]}."
    return f"{_RULES[kind].capitalize()}."


def _is_paid_by_account(kind: str) -> bool:
    """False for a compensation."""
    return kind not in DELIVERY_CHARGES or DELIVERY_CHARGES[kind].pays


def _name_of(kind: str) -> str:
    return "other charge" if kind == "other" else kind.replace("_", " ")


def heading(kind: str, amount: Decimal) -> str:
    """The name of a charge or, if the money goes the other way, of its reversal."""
    name = _name_of(kind)
    if _is_paid_by_account(kind) and amount > 0:
        return "Refund" if kind == "other" else f"Refund of {name}"
    return f"{name.capitalize()} taken back" if amount < 0 and not _is_paid_by_account(kind) else name.capitalize()


def change_of_charge(account: str, kind: str, day: date, amount: Decimal) -> str:
    """What a correction did to the charge of an earlier day, as a clause of a sentence."""
    charge = f"the {_name_of(kind)} of {day}"
    if _is_paid_by_account(kind):
        return f"{amount} of {charge} is refunded to {account}" if amount > 0 else f"{charge} grows by {-amount}"
    return f"{charge} grows by {amount}" if amount > 0 else f"{-amount} of {charge} is taken back from {account}"


def default_ground(sources: Sources, position: int, id: str) -> Iterator[str]:
    """Why a position was closed by force, by the default's record as it stood at a position."""
    defaults: Iterator[Default] = (each.record for each in sources.series(position).in_force("default"))
    for default in (each for each in defaults if each.id == id and sources.view.may_name(each.account)):
        yield (
            f"The clearing house closed {contracts(default.quantity)} of {default.account} at {default.time}, "
            f"because {_GROUNDS[default.ground]}, by {sources.record(position, 'default', id=id)}."
        )


def readiness(sources: Sources, position: int, account: str, by_the_close: bool) -> Iterator[str]:
    """What an account owed in a delivery against what it had ready, by the records as they stood at a position."""
    delivery, series = sources.deliveries(position, by_the_close).get(account), sources.series(position)
    if not (delivery and delivery.contracts and series.listing):
        yield f"By the corrected records, {account} had nothing to deliver."
        return
    terms = terms_on(delivery.settlement_day, series.listing, series.resolutions, sources.view.reference)
    yield f"Due from {account} on {delivery.settlement_day}, for {_owed(delivery, terms.deliverables)}."
    reports = {each.record.stage: each.record for each in series.in_force("delivery") if each.record.account == account}
    for stage in (1, 2):
        if report := reports.get(stage):
            source = sources.record(position, "delivery", account=account, stage=stage)
            earlier = reports.get(stage - 1, report)
            yield f"Ready at stage {stage}: {_ready(report, earlier, delivery)}, by {source}."
        elif reports and delivery.due < delivery.contracts:
            yield f"Ready at stage {stage}: nothing was reported."
    yield (
        f"So of its contracts {delivery.due:,} were ready in time, {delivery.late:,} late, "
        f"and {delivery.failed:,} at neither stage."
    )


def _owed(delivery: DeliveryFinished, deliverables: dict[str, int]) -> str:
    if delivery.side == "buy":
        return f"{contracts(delivery.contracts)} bought: {times(rounded(delivery.price), delivery.contracts)} in cash"
    securities = {name: count * delivery.contracts for name, count in deliverables.items()}
    return f"{contracts(delivery.contracts)} sold: {basket(securities)}"


def _ready(report: Delivery, earlier: Delivery, delivery: DeliveryFinished) -> str:
    """The assets that count for the account's side, and what kept them from counting, if anything did."""
    if delivery.side == "buy":
        assets = f"{report.cash} in cash" if report.cash else "no cash"
    else:
        assets = (basket(report.securities) if isinstance(report.securities, dict) else "") or "no securities"
    if not all(report.stated(name) or earlier.stated(name) for name in ("cash_account", "securities_account")):
        return f"{assets}, but its application did not name both a cash account and a securities account"
    return assets if report.compliant else f"{assets}, but its accounts did not meet the clearing house's requirements"
