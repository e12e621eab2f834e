"""The report tables.

All but OPEN only grow, and each row bears the position of the event that made it, so leaving out the later rows
gives the books as they were known at any earlier time. A `Horizon` does that, and leaves out undone ingests too.
Dates are ISO text. Decimals are text, too, and are summed in Python, where no sum can overflow.
`booked_on` is a correction's date, and empty in any other row.
"""

from clearbook.infrastructure.stores.sql import ColumnType, Table

#: The version of these tables. Raise it whenever a table changes, or the rows that an old event makes in it.
TABLE_VERSION = 1

# Which of the two views of the past count a row of MARGIN_SUMS or CHARGE_SUMS.
BOTH, AS_BOOKED, RESTATED = 0, 1, 2


def _table(name: str, columns: str, key: str, *indexes: str) -> Table:
    """A column is text unless it is marked # as an integer."""
    types: dict[str, ColumnType] = {each.lstrip("#"): "integer" if "#" in each else "text" for each in columns.split()}
    return Table(name, types, tuple(key.split()), tuple(tuple(each.split()) for each in indexes))


#: The last position of each ingest.
INGESTS = _table("ingests", "#position #recorded_at", "position", "recorded_at")

#: Stretches of the log, from `first` to `position`, that have one series (or none) and one date.
SPANS = _table("spans", "#position #first series date", "position", "series date", "date")

#: Where the record with an identity is. Trades need no row: their obligations' ids find them.
RECORDS = _table("records", "#position type identity code account date", "position type", "type identity", "account")

#: Each obligation, and each later version of its trade.
TRADE_VERSIONS = _table(
    "obligations",
    "#position code trading_day id account price",
    "position",
    "code trading_day id",
    "account code trading_day id",
)

#: The extremes of the prices traded in a slot, which tell whether any trade needs checking against the limit.
PRICES = _table("prices", "#position code #slot low high", "position slot", "slot code")

MARGIN_SUMS = _table(
    "margin",
    "#position #slot code account #counted #contracts amount",
    "position slot account counted",
    "slot code account",
    "account slot code",
    "code slot account",
)

#: `source` tells apart the charges that are shown one by one.
CHARGE_SUMS = _table(
    "charges",
    "#position date code account kind source #counted rate #contracts amount",
    "position date code account kind source counted rate",
    "date code account kind source",
    "account date code kind source",
)

#: Each account and series that STANDINGS knows. Money outside any series has an empty code.
HOLDINGS = _table("holdings", "#position account code", "account code", "position", "code account")

#: Running totals at the end of a date. `standings.py` explains them.
STANDINGS = _table(
    "standings",
    "#position account code #gap date #contracts #dealings margin charges collateral",
    "account code gap date position",
    "position",
)

#: The listing and the resolutions. A correction's row replaces all the rows before it.
TERMS = _table("terms", "#position code booked_on records", "position", "code")

#: A row with no state withdraws a session.
SESSIONS = _table(
    "sessions",
    "#position #number code #slot resolution booked_on state",
    "position number",
    "code slot position number",
    "slot",
)

#: A count of -1 withdraws a note.
NOTES = _table(
    "notes", "#position #number date kind code message booked_on #count", "position number", "date kind code message"
)

DELIVERY_STATES = _table(
    "deliveries", "#position code account booked_on state", "position", "code account", "account code"
)

#: The working set that sessions mark. It alone changes: an obligation leaves it when its last contract ends.
OPEN = _table("open_obligations", "code trading_day id state", "code trading_day id")

#: One row, which founding and `rebuild` write. A ledger that lacks the table has tables of version 1.
VERSION = _table("table_version", "#version", "version")

GROWING = (
    INGESTS,
    SPANS,
    RECORDS,
    TRADE_VERSIONS,
    PRICES,
    MARGIN_SUMS,
    CHARGE_SUMS,
    HOLDINGS,
    STANDINGS,
    TERMS,
    SESSIONS,
    NOTES,
    DELIVERY_STATES,
)
TABLES = (*GROWING, OPEN)
