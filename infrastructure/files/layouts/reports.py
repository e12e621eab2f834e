"""clearbook's own `positions` and `margin` reports, read back."""

from clearbook.infrastructure.files.layouts.layout import Fields, Kind, Layout
from clearbook.infrastructure.files.layouts.own import column
from clearbook.infrastructure.output.text import unguarded


def _as_reported(row: Fields) -> list[Fields]:
    return [row | {"account": unguarded(row["account"])} if "account" in row else row]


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
