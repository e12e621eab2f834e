"""The report tables.

All but OPEN only grow, and each row bears the position of the event that made it, so leaving out the later rows
gives the books as they were known at any earlier time. A `Horizon` does that, and leaves out undone ingests too.
Dates are ISO text. Decimals are text, too, and are summed in Python, where no sum can overflow.
`booked_on` is a correction's date, and empty in any other row.
"""

from clearbook.infrastructure.log.index import INGESTS, OPEN, PRICES, RECORDS, SESSIONS, SPANS, TERMS, TRADE_VERSIONS
from clearbook.infrastructure.stores.sql import table_of

# Which of the two views of the past count a row of MARGIN_SUMS or CHARGE_SUMS.
BOTH, AS_BOOKED, RESTATED = 0, 1, 2


MARGIN_SUMS = table_of(
    "margin",
    "#position #slot code account #counted #contracts amount",
    "position slot account counted",
    "slot code account",
    "account slot code",
    "code slot account",
)

#: `source` tells apart the charges that are shown one by one.
CHARGE_SUMS = table_of(
    "charges",
    "#position date code account kind source #counted rate #contracts amount",
    "position date code account kind source counted rate",
    "date code account kind source",
    "account date code kind source",
)

#: Each account and series that STANDINGS knows. Money outside any series has an empty code.
HOLDINGS = table_of("holdings", "#position account code", "account code", "position", "code account")

#: Running totals at the end of a date. `standings.py` explains them.
STANDINGS = table_of(
    "standings",
    "#position account code #gap date #contracts #dealings margin charges collateral",
    "account code gap date position",
    "position",
)

#: A count of -1 withdraws a note.
NOTES = table_of(
    "notes", "#position #number date kind code message booked_on #count", "position number", "date kind code message"
)

DELIVERY_STATES = table_of(
    "deliveries", "#position code account booked_on state", "position", "code account", "account code"
)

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
