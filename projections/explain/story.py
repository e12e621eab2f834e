"""The words for each of an obligation's events."""

from collections import defaultdict
from decimal import Decimal
from typing import NamedTuple

from clearbook.domain import obligation as events
from clearbook.domain.clearing.delivery.charges import DELIVERY_CHARGES
from clearbook.domain.codes import trade_id
from clearbook.domain.days import day_of
from clearbook.domain.money import ZERO, rounded, times
from clearbook.domain.obligation import MARGIN_SESSIONS, MarginSettled, Obligation, ObligationEvent
from clearbook.projections.explain.corrections import Totals, correction_formula
from clearbook.projections.explain.formulas import contracts, margin_formula, number, terms_of
from clearbook.projections.explain.sources import Sources
from clearbook.projections.view import View

_CHARGED_FOR = {
    "late_forfeit": "its own delivery was late",
    "failure_penalty": "its own delivery failed",
    "late_compensation": "the other side was not ready at stage 1",
    "failure_compensation": "the other side was not ready at stage 2",
    "default_penalty": "its position was closed by force",
}


class Told(NamedTuple):
    text: str
    formula: str | None = None
    clause: str | None = None
    terms: str | None = None
    source: str | None = None


class Story:
    def __init__(self, view: View, id: str, code: str) -> None:
        self.code, self._view, self._sources = code, view, Sources(view, code)
        self._contract = view.contract(code)
        self._obligation = Obligation(id)
        self._totals: Totals = defaultdict(lambda: (0, ZERO))

    def heading(self) -> str:
        o, margin = (
            self._obligation,
            sum((m for (_, kind), (_, m) in self._totals.items() if kind in MARGIN_SESSIONS), ZERO),
        )
        return f"{self._trade()} ({self._contract.name}). Open: {o.open:,}. Margin in all: {margin}."

    def tell(self, position: int, event: ObligationEvent) -> Told:
        base = self._obligation.base
        self._obligation.apply(event)
        for each in event.postings():
            count, money = self._totals[each.date, each.kind]
            self._totals[each.date, each.kind] = count + each.contracts, money + each.money
        match event:
            case events.Concluded():
                return self._concluded(position, event)
            case MarginSettled():
                return self._margin(position, event)
            case events.Charged():
                return self._charged(position, event)
            case events.Amended():
                return self._amended(position, event, base)
            case events.Corrected():
                return self._corrected(position, event)
            case events.Cancelled(change=None):
                return Told("The trade was cancelled.", source=self._sources.corrections(position))
        return self._ended(event)._replace(source=self._sources.cause(position))

    def _trade(self) -> str:
        o, scope = self._obligation, self._view.scope
        other = (
            f" {'from' if o.sign > 0 else 'to'} {o.counterparty}" if scope is None or o.counterparty in scope else ""
        )
        verb = "bought" if o.sign > 0 else "sold"
        return f"{o.account} {verb} {contracts(o.quantity)} of {self.code}{other} at {o.price:f}"

    def _concluded(self, position: int, event: events.Concluded) -> Told:
        place = (
            f"trading day {day_of(self._obligation.slot)}, {'before' if event.early else 'after'} the intraday session"
        )
        text = f"{self._trade()}, at {event.time}: {place}."
        if event.trading_day:
            return Told(f"Added by a correction. {text}", source=self._sources.corrections(position))
        if event.forced or event.transferred:
            return Told(
                f"A forced close. {text}", None, self._contract.clause("default"), None, self._sources.cause(position)
            )
        source = self._sources.trade(position, trade_id(self._obligation.id), event)
        return Told(text, clause=self._contract.clause("listing"), source=source)

    def _margin(self, position: int, event: MarginSettled) -> Told:
        session = self._sources.session(position)
        by = f"Resolution {session.resolution}" if session.resolution else f"The {event.session} session"
        verb = f"pays {-event.amount}" if event.amount < 0 else f"gets {event.amount}"
        text = (
            f"{by} marked {contracts(event.contracts)} from {event.base:f} to {event.price:f}: {event.account} {verb}."
        )
        topics = (
            "margin",
            "rate" if session.fx_rate else "",
            "final_price" if session.final else "",
            "cap" if session.cap else "",
        )
        clause = ", ".join(filter(None, map(self._contract.clause, topics)))
        formula = margin_formula(event, session, self._obligation.sign * event.contracts)
        cause = self._sources.record(position, "resolution", id=session.resolution) if session.resolution else None
        return Told(
            text,
            formula,
            clause,
            terms_of(session, self._contract.tick_currency),
            cause or self._sources.cause(position),
        )

    def _charged(self, position: int, event: events.Charged) -> Told:
        verb, sign = ("pays", "−") if isinstance(event, events.Penalised) else ("gets", "")
        charge = f"a {event.term or 'penalty'} of {abs(event.amount)}"
        text = f"{event.account} {verb} {charge}, because {_CHARGED_FOR[event.kind]}."
        clause, source = f"{self._contract.wording.source} {event.clause}", self._sources.cause(position)
        if event.rate is None:
            return Told(text, f"the sum that the clearing house set: {event.amount}", clause, None, source)
        terms = "the rate is the initial margin in force after the final session"
        tariff = self._view.reference.tariff(self._contract.symbol, event.date)
        if (fee := DELIVERY_CHARGES[event.kind].fee) and tariff:
            terms = f"the rate is the {fee} of {self._sources.record(position, **tariff.as_json())}"
        return Told(text, f"{sign}{event.rate} × {contracts(event.contracts)} = {event.amount}", clause, terms, source)

    def _amended(self, position: int, event: events.Amended, base: Decimal) -> Told:
        terms = ", ".join(
            f"{name} {_basket(value) if isinstance(value, dict) else value}" for name, value in event.terms.items()
        )
        shift = (
            None
            if event.base is None
            else f"base {base:f} + {number(event.base - base)} = {event.base:f}; no money moves"
        )
        source = self._sources.record(position, event.by, id=event.id)
        return Told(
            f"The {event.by} {event.id} changed its terms.", shift, self._contract.clause(event.by), terms, source
        )

    def _ended(self, event: ObligationEvent) -> Told:
        clause, count = self._contract.clause, contracts(abs(getattr(event, "change", 0) or 0))
        match event:
            case events.Netted():
                return Told(
                    f"{count} ended against the account's opposite ones, oldest first.", clause=clause("netting")
                )
            case events.Settled():
                return Told(f"{count} ended with the final margin.", clause=clause("settlement"))
            case events.DeliveryStaged():
                text = f"{contracts(event.contracts)} staged for delivery on {event.settlement_day}."
                return Told(
                    text, None, clause("delivery"), f"one contract: {_basket(event.deliverables)} at {event.price:f}"
                )
            case events.Delivered():
                moved = _basket({name: -event.change * each for name, each in event.deliverables.items()})
                price = rounded(event.price)
                cash = f"{price} × {number(Decimal(event.change))} = {times(price, event.change)}"
                formula = f"cash, outside the balance: {cash}\nsecurities: {moved}"
                return Told(
                    f"{count} delivered.", formula, clause("delivery"), f"one contract: {_basket(event.deliverables)}"
                )
            case events.Undelivered():
                return Told(f"{count} ended undelivered: the other side failed.", clause=clause("stages"))
            case events.Defaulted(cause="forced_close"):
                return Told(f"{count} ended in a forced close.", clause=clause("default"))
            case events.Defaulted():
                return Told(f"{count} ended undelivered: the account itself failed.", clause=clause("stages"))
        return Told(f"{count} ended: a resolution cancelled the delivery.", clause=clause("resolution"))

    def _corrected(self, position: int, event: events.Corrected) -> Told:
        text = f"A correction took it from {event.account}." if event.now is None else "A correction changed its past."
        if event.replaced:
            text += f" The right trade: {self._trade()}, at {self._obligation.time}."
        formula = correction_formula(event, self._obligation, self._totals, self._sources.series(position))
        return Told(text, formula, source=self._sources.corrections(position))


def _basket(securities: dict[str, int]) -> str:
    return ", ".join(f"{count} {name}" for name, count in securities.items())
