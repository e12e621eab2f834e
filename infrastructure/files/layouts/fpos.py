"""fpos: the clearing house's report of positions and the day's margin."""

from clearbook.infrastructure.files.layouts.layout import Column, Fields, Kind, Layout, LeftOut

_CLIENT = "CL"


def _clients(row: Fields) -> list[Fields]:
    """The other rows add up the clients of a firm."""
    if "level" not in row:
        raise ValueError("account is empty, so the row may be a client's or a firm's; fill it in")
    if row.pop("level").upper() != _CLIENT:
        raise LeftOut("totals of a firm")
    return [row]


LAYOUT = Layout(
    name="fpos positions",
    type="fpos",
    marks=("kod", "pos_end"),
    columns={
        "date": Column(Kind.DAY, "date"),
        "account": Column(Kind.TEXT, "kod"),
        "level": Column(Kind.TEXT, "account"),
        "code": Column(Kind.CODE, "isin"),
        "quantity": Column(Kind.NUMBER, "pos_end"),
        "position_margin": Column(Kind.NUMBER, "var_marg_p"),
        "trade_margin": Column(Kind.NUMBER, "var_marg_d"),
    },
    required=("date", "account", "level", "code", "quantity", "position_margin", "trade_margin"),
    records=_clients,
    decimal_point=True,
)
