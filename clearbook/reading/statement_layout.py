"""A statement as its client reads it. It names no other account, and gives no correction's reason, which might."""

from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal
from operator import attrgetter
from typing import Any

from clearbook.domain.money import ZERO
from clearbook.domain.records.fields import END
from clearbook.infrastructure.output.cells import grouped, spelled
from clearbook.infrastructure.output.document import Document, Section
from clearbook.infrastructure.stores.times import to_time
from clearbook.projections.reports.corrections import CorrectionRow
from clearbook.projections.reports.deliveries import DeliveryRow
from clearbook.projections.views.scope import visible_record
from clearbook.projections.views.view import View
from clearbook.reading.statements import Statement

_MONEY = {
    "collateral": "Collateral paid in, less withdrawn",
    "margin": "Variation margin",
    "charges": "Penalties, compensations and other charges",
    "fees": "Fees",
}
_KINDS = {"margin": "Variation margin", "other": "Charge"}
# The fields that date a record, the most telling first.
_DAYS = ("trading_day", "date", "time", "effective", "from", "first_trading_day", "published")

Facts = list[tuple[str, object]]


def common_facts(view: View, since: date | None) -> Facts:
    """What the statements of all accounts say alike."""
    end = "the latest record" if view.as_of == END else view.as_of
    if view.is_sealed:
        status = f"Sealed: the books are final through {view.sealed_through}."
    elif view.restated:
        status = "Restated, and so not sealed: each correction counts on the days that it concerns."
    elif view.sealed_through and view.sealed_through >= (since or date.min):
        status = f"Sealed only through {view.sealed_through}: later figures can still change."
    else:
        status = "Not sealed: these figures can still change."
    recorded_at = to_time(view.end_of_ingest(view.position).recorded_at)
    return [
        ("Period", f"{since or 'The beginning'} to {end}"),
        ("Status", status),
        ("Log position", f"{view.position}, recorded {recorded_at:%Y-%m-%d %H:%M:%S} UTC"),
        ("Amounts", "In roubles"),
    ]


def laid_out(statement: Statement, facts: Facts) -> Document:
    sections = [
        _balance(statement),
        _cover(statement),
        _positions(statement),
        _profit(statement),
        _calls(statement),
        _deliveries("Deliveries", statement.deliveries, "Below zero, the account paid or delivered."),
        *(
            [_deliveries("Deliveries due", statement.due, "Below zero, the account must bring it.")]
            if statement.due
            else []
        ),
        _corrections(statement),
        _trades(statement),
        _movements(statement),
    ]
    return Document(
        f"Statement of {statement.name or statement.account}", [("Account", statement.account), *facts], sections
    )


def _sum(rows: Iterable[Any], column: str) -> Decimal:
    return sum((getattr(row, column) for row in rows), ZERO)


def _words(name: str) -> str:
    return name.replace("_", " ").capitalize()


def _balance(statement: Statement) -> Section:
    opening, closing = statement.opening, statement.closing
    rows = [
        ("Opening balance", _sum(opening, "balance")),
        *((label, _sum(closing, name) - _sum(opening, name)) for name, label in _MONEY.items()),
    ]
    return Section("Balance", ("Item", "Amount"), rows, ("Closing balance", _sum(closing, "balance")))


def _cover(statement: Statement) -> Section:
    required, lacking = _sum(statement.closing, "required"), _sum(statement.closing, "shortfall")
    codes = ", ".join(statement.unmargined)
    note = f"The initial margin of {codes} is not known, so these figures leave that out." if codes else None
    rows = [("Initial margin required", required), ("Shortfall", lacking)]
    return Section("Margin at the close", ("Item", "Amount"), rows, note=note)


def _positions(statement: Statement) -> Section:
    opening = {each.code: each.quantity for each in statement.opening_positions}
    closing = {each.code: (each.quantity, each.price, each.value) for each in statement.closing_positions}
    rows = [(code, opening.get(code, 0), *closing.get(code, (0, None, None))) for code in sorted({*opening, *closing})]
    columns = "Series", "Opening", "Closing", "Settlement price", "Closing value"
    return Section("Positions", columns, rows, note="In contracts. Below zero, the position is short.")


def _trades(statement: Statement) -> Section:
    which = attrgetter("trading_day", "time", "id", "reference", "code")
    rows = [
        (*which(row), "Bought" if row.buyer == statement.account else "Sold", row.quantity, row.price)
        for row in sorted(statement.trades, key=attrgetter("trading_day", "time"))
    ]
    return Section(
        "Trades", ("Trading day", "Time, Moscow", "ID", "Reference", "Series", "Side", "Contracts", "Price"), rows
    )


def _movements(statement: Statement) -> Section:
    balance, rows = _sum(statement.opening, "balance"), []
    for row in statement.movements:
        balance += row.amount
        # Only a record's reason is free text. That of a penalty is the name of its ground.
        reason = row.reason if row.id or not row.reason else f"Ground: {row.reason.replace('_', ' ')}"
        details = ", ".join(filter(None, (row.id, reason, row.correction and f"correction {row.correction}")))
        rows.append(
            (row.date, _KINDS.get(row.kind) or _words(row.kind), row.code, details or None, row.amount, balance)
        )
    total = "Total", None, None, None, _sum(statement.movements, "amount"), None
    return Section("Movements", ("Date", "Kind", "Series", "Details", "Amount", "Balance"), rows, total)


def _profit(statement: Statement) -> Section:
    rows = [
        (each.code, each.realised + each.unrealised - each.margin, each.margin, each.realised, each.unrealised)
        for each in statement.profit
    ]
    return Section(
        "Profit",
        ("Series", "Unrealised at the opening", "Variation margin", "Realised", "Unrealised at the close"),
        rows,
        ("Total", *(sum((row[at] for row in rows), ZERO) for at in (1, 2, 3, 4))),
        "Margin is realised when its contracts end, the oldest first. Fees and charges are not counted here.",
    )


def _calls(statement: Statement) -> Section:
    rows = [
        (row.date, _words(row.session), row.amount, row.peak, row.ended, _words(row.outcome)) for row in statement.calls
    ]
    return Section("Margin calls", ("Date", "Session", "First shortfall", "Largest", "Ended", "Outcome"), rows)


def _deliveries(title: str, deliveries: list[DeliveryRow], note: str) -> Section:
    rows = [
        (
            row.date,
            row.code,
            _words(row.side),
            row.contracts,
            row.late or None,
            row.failed or None,
            row.price,
            row.cash,
            _listed(row.securities),
        )
        for row in sorted(deliveries, key=attrgetter("date"))
    ]
    columns = "Date", "Series", "Side", "Contracts", "Late", "Failed", "Price", "Cash", "Securities"
    return Section(title, columns, rows, note=note)


def _listed(securities: Mapping[str, int]) -> str | None:
    return ", ".join(f"{name} {grouped(count)}" for name, count in securities.items()) or None


def _corrections(statement: Statement) -> Section:
    rows, told = [], set()
    for row in statement.corrections:
        record, amount = row.now or row.was or {}, row.moved.get(statement.account, ZERO)
        day = next((date.fromisoformat(str(record[name])[:10]) for name in _DAYS if record.get(name)), None)
        change = _change(row, statement.account)
        # Corrections that were judged together each bear what they all moved.
        joint = (row.date, frozenset(row.moved.items())) if row.joint and amount else None
        if joint:
            change += "; its amount is in that of a correction above" if joint in told else "; judged with others"
        rows.append((row.date, row.id, day, change, None if joint and joint in told else amount))
        told.add(joint)
    note = "Each was booked in this period, whichever day it concerns. Its amount is already in the closing balance."
    return Section("Corrections", ("Booked", "ID", "Concerns", "What changed", "Amount"), rows, note=note)


def _change(row: CorrectionRow, account: str) -> str:
    was, now = (each and visible_record(each, [account]) for each in (row.was, row.now))
    if not (was or now):
        return "A record of other accounts"
    record = now or was or {}
    what = " ".join(
        str(each) for each in (_words(row.record_type), record.get("id"), row.code and f"in {row.code}") if each
    )
    if not (was and now):
        return f"{what} was {'added' if now else 'cancelled'}"
    fields = (name for name in {**was, **now} if was.get(name) != now.get(name))
    changes = [f"{name.replace('_', ' ')} {_told(was.get(name))} became {_told(now.get(name))}" for name in fields]
    return f"{what}: {'; '.join(changes) or 'the other party was changed'}"


def _told(value: object) -> str:
    return spelled(value) or "(none)"
