"""The tables by which the log finds its own events. The projector fills them along with the report tables."""

from typing import Any

from clearbook.domain.catalogue import encode
from clearbook.infrastructure.stores.sql import table_of

#: The version of these and the report tables. Raise it whenever one changes, or the rows that an old event makes in it.
TABLE_VERSION = 1

#: The last position of each ingest.
INGESTS = table_of("ingests", "#position #recorded_at", "position", "recorded_at")

#: Stretches of the log, from `first` to `position`, that have one series (or none) and one date.
SPANS = table_of("spans", "#position #first series date", "position", "series date", "date")

#: Where the record with an identity is. Trades need no row: their obligations' ids find them.
RECORDS = table_of("records", "#position type identity code account date", "position type", "type identity", "account")

#: Each obligation, and each later version of its trade.
TRADE_VERSIONS = table_of(
    "obligations",
    "#position code trading_day id account price",
    "position",
    "code trading_day id",
    "account code trading_day id",
)

#: The extremes of the prices traded in a slot, which tell whether any trade needs checking against the limit.
PRICES = table_of("prices", "#position code #slot low high", "position slot", "slot code")

#: The listing and the resolutions. A correction's row replaces all the rows before it.
TERMS = table_of("terms", "#position code booked_on records", "position", "code")

#: A row with no state withdraws a session.
SESSIONS = table_of(
    "sessions",
    "#position #number code #slot resolution booked_on state",
    "position number",
    "code slot position number",
    "slot",
)

#: The working set that sessions mark. It alone changes: an obligation leaves it when its last contract ends.
OPEN = table_of("open_obligations", "code trading_day id state", "code trading_day id")

#: The stretches of the log that the undo which ends at `position` made void. It only saves time, so a ledger of an
#: earlier format does without it until it is rebuilt.
VOIDS = table_of("voids", "#first #last #position", "first", "position")

#: One row, which founding and `rebuild` write. A ledger that lacks the table has tables of version 1.
VERSION = table_of("table_version", "#version", "version")

#: The types of the rows of RECORDS that find a series with terms of its own, by its code and by its short code.
SPELLINGS = ("own code", "short code")
#: The type of the rows of RECORDS that lead from an account to its corrected and undone money.
ADJUSTMENT = "adjustment"


#: The types of the rows of RECORDS that find an account's entries in the register by its id, and by its parent's.
ENTRY, CLIENT = "entry of", "client of"
#: The type of the rows of RECORDS that find a trade by its reference.
TRADE_REFERENCE = "trade reference"


def as_text(value: Any) -> str:
    return encode(value).decode()
