"""A table of clearbook's own records: a column for each field, under its own name or a common one."""

from datetime import date, datetime, time
from decimal import Decimal
from typing import Any, get_args

from clearbook.domain.codes import is_perpetual
from clearbook.domain.records.models import RECORDS, Record
from clearbook.infrastructure.files.layouts.layout import Column, Fields, Kind, Layout

# For each field, its other names, and then vaguer ones.
_SYNONYMS = {
    "id": ("trade id, trade no, trade number, deal id, deal no, номер сделки", "number, deal, ref, reference, номер"),
    "time": ("trade time, timestamp, datetime, date and time, время, время сделки, дата и время", "executed at"),
    "date": ("trade date, дата, дата сделки", "day, clearing date, session date"),
    "trading_day": ("trading date, дата торгов, торговый день", ""),
    "code": (
        "contract, contract code, series, контракт, код контракта, код инструмента",
        "instrument, symbol, ticker, security, secid, isin, инструмент, код, тикер",
    ),
    "quantity": ("qty, количество, кол-во", "contracts, lots, size, volume, vol"),
    "price": ("trade price, цена, цена сделки", "px"),
    "buyer": ("buyer account, buy account, buyer id, покупатель", ""),
    "seller": ("seller account, sell account, seller id, продавец", ""),
    "account": ("account id, account no, account number, acct, счет", "client, client code, клиент, код клиента"),
    "side": ("buy/sell, b/s, direction, направление", "operation, action, операция"),
    "amount": ("сумма", "sum"),
    "balance": ("closing balance, баланс, остаток средств", ""),
    "reason": ("причина, основание", ""),
    "session": ("clearing session, сессия", ""),
    "currency": ("ccy, валюта", ""),
    "first_trading_day": ("first trading date, first trade date, первый торговый день", ""),
    "last_trading_day": ("last trading date, last trade date, последний торговый день", ""),
    "initial_margin": ("го, гарантийное обеспечение", ""),
    "price_limit": ("", "limit, лимит"),
    "tick_value": ("step price, стоимость шага цены", ""),
    "fx_rate": ("fx, usd rate, exchange rate", "rate, курс"),
}
_SYNONYMS_IN_TYPE = {
    ("clearing", "price"): ("settlement price, settle price, settle, расчетная цена", "settlement, цена"),
    ("clearing", "date"): ("trade date, clearing date, дата", "day, trading day, session date, дата торгов"),
    ("rate", "value"): ("rate, курс", ""),
    ("index", "published"): ("timestamp, datetime", "time, время"),
    ("index", "name"): ("index", ""),
    ("account", "id"): ("", "account, account id, счет"),
    ("account", "name"): ("account name, наименование", ""),
    ("account", "parent"): ("parent id, parent account", ""),
}
_ON_REQUEST = {
    "listing": ("lot", "tick", "tick_value", "short_code", "underlying", "rounding", "settlement"),
    "clearing": ("contract_value",),
}
_REMARKS = {"trade": ("reference",), "collateral": ("reason",), "fee": ("reason",)}
_SHOWN_BY = {"account": ("parent",), "spread": ("codes",), "seal": ()}
_PARTIES = ("buyer", "seller", "transferee", "from_account", "to_account", "parent")
_KINDS_BY_NAME = {"id": Kind.ID, "code": Kind.CODE} | dict.fromkeys(_PARTIES, Kind.PARTY)
_KINDS = {date: Kind.DAY, datetime: Kind.TIME, time: Kind.TIME, Decimal: Kind.NUMBER, int: Kind.NUMBER, bool: Kind.FLAG}


def column(field: str, kind: Kind, record_type: str = "") -> Column:
    names, vaguer = _SYNONYMS_IN_TYPE.get((record_type, field)) or _SYNONYMS.get(field, ("", ""))
    return Column(kind, f"{field}, {names}", vaguer)


def _kind(annotation: Any) -> Kind | None:
    """The kind of the plain type inside an annotation such as `Annotated[Decimal, ...] | None`."""
    if isinstance(annotation, type) and annotation in _KINDS:
        return _KINDS[annotation]
    return next(filter(None, map(_kind, get_args(annotation))), None)


def _sessions(row: Fields) -> list[Fields]:
    """Only a perpetual has funding and a dividend. Beside another future's prices, such a column is a mere note."""
    if not is_perpetual(row.get("code", "")):
        return [{field: value for field, value in row.items() if field not in ("funding", "dividend")}]
    return [row]


def _layout(name: str, model: type[Record]) -> Layout:
    fields = {field.alias or attribute: field for attribute, field in model.model_fields.items()}
    kinds = {each: _KINDS_BY_NAME.get(each) or _kind(field.annotation) or Kind.TEXT for each, field in fields.items()}
    moment = next((each for each, field in fields.items() if field.annotation is datetime), None)
    kinds["type"] = Kind.TYPE
    if moment:
        kinds["date"] = Kind.DAY
    if name == "account":
        kinds["id"] = Kind.TEXT  # It must be read as the same account is in any other table.
    if name == "trade":
        kinds |= {"account": Kind.PARTY, "side": Kind.SIDE, "code": Kind.SERIES}
        kinds |= dict.fromkeys(("bought", "sold", "signed_quantity"), Kind.NUMBER)
    return Layout(
        name=name,
        type=name,
        columns={field: column(field, kind, name) for field, kind in kinds.items()},
        required=tuple(each for each, field in fields.items() if field.is_required()),
        moment=moment,
        records=_sessions if name == "clearing" else None,
        on_request=_ON_REQUEST.get(name, ()),
        remarks=_REMARKS.get(name, ()),
        shown_by=_SHOWN_BY.get(name),
        wordy=name == "account",
        gives_way=name in ("fee", "transfer"),
    )


# A correction holds another record, which a row cannot.
LAYOUTS = {name: _layout(name, model) for name, model in RECORDS.items() if name != "correction"}
