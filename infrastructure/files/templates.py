"""An example of each type of record, for a user to start a file from."""

import json

from clearbook.domain.records.models import RECORDS
from clearbook.domain.records.parsing import field_names
from clearbook.infrastructure.output import csv_chunks

_EXAMPLES = {
    "specification": "symbol=LKOH like=ROSN short=LK underlying=LKOH lot=10",
    "calendar": "date=2012-11-05 trading=false market=both",
    "schedule": "from=2012-09-03 evening=18:45 intraday=14:00 next_day=19:00",
    "tariff": "symbol=ROSN from=2012-09-03 late_fee=100.00 late_compensation=50.00",
    "index": "name=BRENT published=2012-09-14T18:00:00 value=116.90",
    "rate": "currency=USD date=2012-09-14 value=30.5125 session=evening",
    "listing": "code=ROSN-12.12 first_trading_day=2012-06-15 initial_margin=3000.00",
    "trade": "id=1 time=2012-09-14T10:00:00 code=ROSN-12.12 buyer=ALFA seller=BETA quantity=5 price=21000",
    "clearing": "date=2012-09-14 code=ROSN-12.12 session=evening price=21150",
    "delivery": "code=ROSN-12.12 account=ALFA stage=1 cash_account=C1 securities_account=S1 cash=105000.00",
    "default": "id=D1 time=2012-09-17T12:00:00 code=ROSN-12.12 account=BETA ground=variation_margin quantity=2 "
    "price=21200 transferee=GAMMA",
    "collateral": "type=collateral id=P1 date=2012-09-14 account=ALFA amount=50000.00",
    "charge": "id=C1 date=2012-09-14 account=ALFA amount=25.00 reason=commission",
    "fee": "type=fee id=F1 date=2012-09-14 account=ALFA amount=1.50 code=ROSN-12.12",
    "account": "id=ALFA name=Alfa",
    "spread": "id=ROSN from=2012-09-03 codes=ROSN-9.12;ROSN-12.12",
    "seal": "type=seal date=2012-09-14",
    "transfer": "id=T1 date=2012-09-14 code=ROSN-12.12 position=5 from_account=ALFA to_account=BETA",
    "resolution": "id=R1 code=ROSN-12.12 ground=suspension published=2012-11-01 effective=2012-11-12 "
    "last_trading_day=2012-11-30",
    "amendment": "id=A1 symbol=ROSN published=2012-10-01 effective=2012-10-15 tick=5 tick_value=5",
}
_CORRECTION = {
    "type": "correction",
    "id": "K1",
    "date": "2012-09-17",
    "reason": "booked twice",
    "cancel": {"type": "trade", "code": "ROSN-12.12", "id": "1"},
}


def template(record_type: str) -> bytes:
    """A CSV header of every field, and one row. A correction cannot be a row, so it is a line of JSON."""
    if record_type == "correction":
        return f"{json.dumps(_CORRECTION)}\n".encode()
    example = dict(pair.split("=") for pair in _EXAMPLES[record_type].split())
    # A column of types is there only where the other headings would be taken for another type's, or for none.
    fields = [*(["type"] if "type" in example else []), *field_names(RECORDS[record_type])]
    return b"".join(csv_chunks([[example.get(field, "").replace(";", " ") for field in fields]], fields))
