"""clearbook's own reports, read back."""

from dataclasses import replace

from clearbook.infrastructure.files.layouts.layout import Fields, Kind, Layout
from clearbook.infrastructure.files.layouts.own import LAYOUTS, column
from clearbook.infrastructure.output.text import unguarded

#: What the report of balances says of an account, beside the balance itself.
PARTS_OF_A_BALANCE = ("collateral", "margin", "charges", "fees", "required", "shortfall")


def _as_reported(row: Fields) -> list[Fields]:
    return [row | {name: unguarded(row[name]) for name in ("id", "account", "buyer", "seller") if name in row}]


def _report(name: str, optional: dict[str, Kind], **required: Kind) -> Layout:
    columns = {field: column(field, kind) for field, kind in (required | optional).items()}
    return Layout(name=name, type=name, columns=columns, required=tuple(required), records=_as_reported, gives_way=True)


POSITIONS = _report(
    "positions",
    {"date": Kind.DAY, "price": Kind.NUMBER, "value": Kind.NUMBER},
    account=Kind.TEXT,
    code=Kind.CODE,
    quantity=Kind.NUMBER,
)
MARGIN = _report("margin", {"session": Kind.TEXT}, date=Kind.DAY, code=Kind.CODE, account=Kind.TEXT, amount=Kind.NUMBER)
BALANCES = _report(
    "balances",
    {"date": Kind.DAY} | dict.fromkeys(PARTS_OF_A_BALANCE, Kind.NUMBER),
    account=Kind.TEXT,
    balance=Kind.NUMBER,
)
TRADES = replace(LAYOUTS["trade"], records=_as_reported)
