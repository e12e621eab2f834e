"""Which accounts the ledger knows."""

from clearbook.infrastructure.log.horizon import Horizon
from clearbook.infrastructure.stores.sql import Reader, Where, batches


def ever_named(db: Reader) -> list[str]:
    """Even those that only an undone ingest named."""
    return [account for (account,) in db.rows("SELECT DISTINCT account FROM holdings")]


def maybe_new(db: Reader, before: Horizon) -> set[str]:
    """The accounts whose totals changed after a horizon, less those that an ingest within it was the first to know."""
    accounts = {each for (each,) in db.rows("SELECT account FROM standings WHERE position > ?", (before.position,))}
    for batch in batches(sorted(accounts)):
        known = before.select("DISTINCT account", "holdings", Where().among("account", batch))
        accounts -= {account for (account,) in db.rows(*known)}
    return accounts
