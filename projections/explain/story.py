"""The words for each of an obligation's events."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from clearbook.domain import obligation as events
from clearbook.domain.clearing.delivery.charges import CHARGE_KINDS, DELIVERY_CHARGES
from clearbook.domain.codes import trade_id
from clearbook.domain.days import day_of
from clearbook.domain.money import ZERO, rounded, times
from clearbook.domain.obligation import MARGIN_SESSIONS, MOVES, MarginSettled, Obligation, ObligationEvent
from clearbook.domain.series import SessionCleared
from clearbook.projections.explain import charges
from clearbook.projections.explain.corrections import PostingSums, correction_formula
from clearbook.projections.explain.formulas import basket, contracts, held_rate, margin_formula, number, terms_of
from clearbook.projections.explain.netting import netted_against
from clearbook.projections.explain.sources import Sources, origin
from clearbook.projections.views.view import View

_CHARGED_FOR = {
    "late_forfeit": "its own delivery was late",
    "failure_penalty": "its own delivery failed",
    "late_compensation": "the other side was not ready at stage 1",
    "failure_compensation": "the other side was not ready at stage 2",
    "default_penalty": "its position was closed by force",
}


class Told(NamedTuple):
    """The words of one step. `text` and `formula` may have several lines."""

    text: str
    formula: str | None = None
    clause: str | None = None
    terms: str | None = None
    source: str | None = None


class Story:
    """Follows one obligation through `life`, its events with their positions. `tell` takes each of them in turn."""

    def __init__(self, view: View, id: str, life: Sequence[tuple[int, ObligationEvent]]) -> None:
        self.code, self._view, self._life = life[0][1].code, view, life
        self._sources, self._contract = Sources(view, self.code), view.contract(self.code)
        self._obligation = Obligation(id)
        self._sums: PostingSums = defaultdict(lambda: (0, ZERO))

    def heading(self) -> str:
        """A correction leaves the obligation as it stood on the correction's day, so these are summed by date."""
        sums = [(kind, *each) for (day, kind), each in self._sums.items() if day <= self._view.as_of]
        margin = sum((money for kind, _, money in sums if kind in MARGIN_SESSIONS), ZERO)
        open = abs(sum(count for kind, count, _ in sums if kind in MOVES))
        return f"{self._trade()} ({self._contract.name}). Open: {open:,}. Margin in all: {margin}."

    def tell(self, position: int, event: ObligationEvent) -> Told:
        base = self._obligation.base
        self._obligation.apply(event)
        for each in event.postings():
            count, money = self._sums[each.date, each.kind]
            self._sums[each.date, each.kind] = count + each.contracts, money + each.money
        match event:
            case events.Concluded():
                return self._concluded(position, event)
            case events.Repriced():
                text = f"A session before its day set a new settlement price, so the transfer is at {event.price:f}."
                return Told(text, source=self._sources.cause(position))
            case MarginSettled():
                return self._margin(position, event)
            case events.Charged():
                return self._charged(position, event)
            case events.Amended():
                return self._amended(position, event, base)
            case events.Corrected():
                return self._corrected(position, event)
            case events.Cancelled():
                return self._cancelled(position, event)
            case events.DeliveryStaged():
                return self._staged(position, event)
            case events.Ending():
                return self._ended(position, event)._replace(source=self._sources.cause(position))
        raise TypeError(f"there are no words for {event.type}")

    def _trade(self) -> str:
        o = self._obligation
        other = f" {'from' if o.sign > 0 else 'to'} {o.counterparty}" if self._view.may_name(o.counterparty) else ""
        if o.is_transfer:
            other = f", against {o.counterparty}," if other else ""
            moved = f"{o.sign * o.quantity:+,} in the position of {o.account} in {self.code}"
            return f"A transfer made a change of {moved}{other} at {o.price:f}"
        verb = "bought" if o.sign > 0 else "sold"
        return f"{o.account} {verb} {contracts(o.quantity)} of {self.code}{other} at {o.price:f}"

    def _corrections(self, position: int, event: ObligationEvent) -> str:
        return self._sources.corrections(position, [(self._obligation.id, event)])

    def _concluded(self, position: int, event: events.Concluded) -> Told:
        day, id = day_of(self._obligation.slot), trade_id(self._obligation.id)
        text = f"{self._trade()}, at {event.time}: trading day {day}"
        if event.transfer:
            text = f"{self._trade()}, at the start of {day}. It is no trade"
        elif self._sources.had_intraday_session(day):
            text += f", {'before' if event.early else 'after'} the intraday session"
        if event.trading_day:
            return Told(f"Added by a correction. {text}.", source=self._corrections(position, event))
        if event.transfer:
            return Told(f"{text}.", source=self._sources.cause(position))
        if event.forced or event.transferred:
            ground = charges.default_ground(self._sources, position, id) if event.forced else ()
            text = "\n".join([f"A forced close. {text}.", *ground])
            return Told(text, clause=self._contract.clause("default"), source=self._sources.cause(position))
        source = f"trade {id}{origin(self._view, position, event.file, event.line)}"
        return Told(f"{text}.", clause=self._contract.clause("listing"), source=source)

    def _margin(self, position: int, event: MarginSettled) -> Told:
        session = self._sources.session(position)
        by = f"Resolution {session.resolution}" if session.resolution else f"The {event.session} session"
        verb = f"pays {-event.amount}" if event.amount < 0 else f"gets {event.amount}"
        marked = f"{contracts(event.contracts)} from {event.base:f} to {event.price:f}"
        topics = {"margin": True, "rate": session.fx_rate, "final_price": session.final, "cap": session.cap}
        clauses = (self._contract.clause(topic) for topic, applies in topics.items() if applies)
        cause = self._sources.record(position, "resolution", id=session.resolution) if session.resolution else None
        text = f"{by} marked {marked}: {event.account} {verb}.{self._left_out(event, session)}"
        return Told(
            text="\n".join([text, *held_rate(session)]),
            formula=margin_formula(event, session, self._obligation.sign * event.contracts),
            clause=", ".join(filter(None, clauses)) or None,
            terms=terms_of(session, self._contract.tick_currency),
            source=cause or self._sources.cause(position),
        )

    def _left_out(self, event: MarginSettled, session: SessionCleared) -> str:
        """Why a perpetual's evening margin lacks one of its terms, if it does."""
        if not (self._contract.is_perpetual and event.session == "evening"):
            return ""
        funding = " The session gave no funding." if session.funding is None else ""
        unearned = session.dividend and event.dividend is None
        return funding + (" The dividend is only for contracts of an earlier trading day." if unearned else "")

    def _charged(self, position: int, event: events.Charged) -> Told:
        verb, sign = ("pays", "−") if isinstance(event, events.Penalised) else ("gets", "")
        charge = f"a {event.term or 'penalty'} of {abs(event.amount)}"
        lines = [
            f"{event.account} {verb} {charge}, because {_CHARGED_FOR[event.kind]}.",
            *self._later_changes(position, event),
            charges.rule(event.kind, self._contract),
            *self._facts(position, event.account, event.kind, by_the_close=True),
        ]
        told = Told(
            text="\n".join(lines),
            formula=f"the sum that the clearing house set: {event.amount}",
            clause=f"{self._contract.wording.source} {event.clause}" if event.clause else None,
            source=self._sources.cause(position),
        )
        if event.rate is None:
            return told
        terms = "the rate is the initial margin in force after the final session"
        if fee := DELIVERY_CHARGES[event.kind].fee:
            tariff = self._sources.tariff(position, self._contract.symbol, event.date)
            terms = f"the rate is the {fee} of {tariff}"
        return told._replace(formula=f"{sign}{event.rate} × {contracts(event.contracts)} = {event.amount}", terms=terms)

    def _facts(self, position: int, account: str, kind: str, by_the_close: bool) -> Iterator[str]:
        if kind in DELIVERY_CHARGES:
            return charges.readiness(self._sources, position, account, by_the_close)
        return charges.default_ground(self._sources, position, trade_id(self._obligation.id))

    def _later_changes(self, position: int, charge: events.Charged) -> Iterator[str]:
        for at, event in self._life:
            same = (each for each in event.restated() if (each.date, each.kind) == (charge.date, charge.kind))
            if at > position and event.account == charge.account and (amount := sum((e.money for e in same), ZERO)):
                change = charges.change_of_charge(charge.account, charge.kind, charge.date, amount)
                yield f"Later, on {event.date}, {change}, by {self._corrections(at, event)}."

    def _amended(self, position: int, event: events.Amended, base: Decimal) -> Told:
        terms = (f"{name} {basket(value) if isinstance(value, dict) else value}" for name, value in event.terms.items())
        shift = None
        if event.base is not None:
            shift = f"base {base:f} + {number(event.base - base)} = {event.base:f}; no money moves"
        return Told(
            text=f"The {event.by} {event.id} changed its terms.",
            formula=shift,
            clause=self._power_to_cancel() if "cancel_delivery" in event.terms else self._contract.clause(event.by),
            terms=", ".join(terms),
            source=self._sources.record(position, event.by, id=event.id),
        )

    def _power_to_cancel(self) -> str | None:
        """A clause on suspension numbers its decisions in the order of `may_change`: ROSN 15.3, RUAL 8.1.3."""
        wording = self._contract.wording
        power = wording.powers.get("suspension")
        if not (power and power.clause and "cancel_delivery" in power.may_change):
            return None
        return f"{wording.source} {power.clause}.{power.may_change.index('cancel_delivery') + 1}"

    def _cancelled(self, position: int, event: events.Cancelled) -> Told:
        if event.change is None:
            what = "transfer" if self._obligation.is_transfer else "trade"
            return Told(f"The {what} was cancelled.", source=self._corrections(position, event))
        return Told(
            text=f"{contracts(event.contracts)} ended: a resolution cancelled the delivery.",
            clause=self._power_to_cancel(),
            source=self._sources.record(position, "resolution", cancel_delivery=True),
        )

    def _staged(self, position: int, event: events.DeliveryStaged) -> Told:
        return Told(
            text=f"{contracts(event.contracts)} staged for delivery on {event.settlement_day}.",
            clause=self._contract.clause("delivery"),
            terms=f"one contract: {basket(event.deliverables)} at {event.price:f}",
            source=self._sources.cause(position),
        )

    def _ended(self, position: int, event: events.Ending) -> Told:
        clause, count = self._contract.clause, contracts(abs(event.change))
        match event:
            case events.Netted():
                met = netted_against(self._sources, position, self._obligation.id, event)
                text = f"{count} ended against the account's opposite ones, oldest first: {met}."
                return Told(text, clause=clause("netting"))
            case events.Defaulted(cause="forced_close"):
                met = netted_against(self._sources, position, self._obligation.id, event)
                return Told(f"{count} ended in a forced close, against {met}.", clause=clause("default"))
            case events.Settled():
                return Told(f"{count} ended with the final margin.", clause=clause("settlement"))
            case events.Delivered():
                moved = basket({name: -event.change * each for name, each in event.deliverables.items()})
                price = rounded(event.price)
                cash = f"{price} × {number(Decimal(event.change))} = {times(price, event.change)}"
                formula = f"cash, outside the balance: {cash}\nsecurities: {moved}"
                terms = f"one contract: {basket(event.deliverables)}"
                return Told(f"{count} delivered.", formula, clause("delivery"), terms)
            case events.Undelivered():
                return Told(f"{count} ended undelivered: the other side failed.", clause=clause("stages"))
            case events.Defaulted(cause="failed_delivery"):
                return Told(f"{count} ended undelivered: the account itself failed.", clause=clause("stages"))
        raise TypeError(f"there are no words for {event.type}")

    def _corrected(self, position: int, event: events.Corrected) -> Told:
        text = f"A correction took it from {event.account}." if event.now is None else "A correction changed its past."
        if event.replaced:
            text += f" As corrected: {self._trade()}, at {self._obligation.time}."
        return Told(
            text="\n".join([text, *self._changed_charges(position, event)]),
            formula=correction_formula(
                event, self._obligation, self._sums, self._sources.marking(position, self._obligation.slot)
            ),
            source=self._corrections(position, event),
        )

    def _changed_charges(self, position: int, event: events.Corrected) -> Iterator[str]:
        amounts: dict[tuple[date, str], Decimal] = defaultdict(lambda: ZERO)
        for each in event.differences:
            amounts[each.date, each.kind] += each.money
        changed = [(day, kind, amount) for (day, kind), amount in amounts.items() if amount and kind in CHARGE_KINDS]
        for day, kind, amount in changed:
            change = charges.change_of_charge(event.account, kind, day, amount)
            yield f"{charges.heading(kind, amount)}: {change}."
        facts = (fact for _, kind, _ in changed for fact in self._facts(position, event.account, kind, False))
        yield from dict.fromkeys(facts)
