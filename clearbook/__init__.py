"""An event-sourced ledger of exchange futures obligations.

The names here, with those of `clearbook.records` and `clearbook.rows`, are the whole public API.
"""

from clearbook.consumer import consume
from clearbook.infrastructure.audit import Discrepancy
from clearbook.infrastructure.stores.base import StorageError
from clearbook.ledger import Ledger
from clearbook.receipt import Problem, Receipt, Refused

__all__ = ["Discrepancy", "Ledger", "Problem", "Receipt", "Refused", "StorageError", "consume"]
