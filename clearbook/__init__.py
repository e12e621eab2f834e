"""An event-sourced ledger of exchange futures obligations.

The names here, with those of `clearbook.records`, `clearbook.rows` and `clearbook.events`, are the whole public API.
"""

from typing import TYPE_CHECKING

from clearbook.consumer import consume
from clearbook.infrastructure.audit import Discrepancy
from clearbook.infrastructure.stores.base import StorageError
from clearbook.ledger import Ledger
from clearbook.receipt import Problem, Receipt, Refused

__all__ = ["ClearingApplication", "Discrepancy", "Ledger", "Problem", "Receipt", "Refused", "StorageError", "consume"]

if TYPE_CHECKING:
    from clearbook.application import ClearingApplication
else:

    def __getattr__(name):
        """Imports the `eventsourcing` library only for those who use it, so that every command starts quickly."""
        if name != "ClearingApplication":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from clearbook.application import ClearingApplication

        return ClearingApplication
