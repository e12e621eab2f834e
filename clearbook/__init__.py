"""An event-sourced ledger of exchange futures obligations.

The names here, with those of `clearbook.records`, `clearbook.rows` and `clearbook.events`, are the whole public API.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "BadQuery",
    "ClearingApplication",
    "ClearingFollower",
    "Discrepancy",
    "Ledger",
    "Problem",
    "Receipt",
    "Refused",
    "StorageError",
    "UndoReceipt",
    "consume",
]

_MODULES = {
    "BadQuery": "reading.queries",
    **dict.fromkeys(("ClearingApplication", "ClearingFollower"), "following.application"),
    "Discrepancy": "infrastructure.integrity",
    "Ledger": "ledger",
    **dict.fromkeys(("Problem", "Receipt", "Refused", "UndoReceipt"), "receipt"),
    "StorageError": "infrastructure.stores.base",
    "consume": "following.consumer",
}

if TYPE_CHECKING:
    from clearbook.following.application import ClearingApplication, ClearingFollower
    from clearbook.following.consumer import consume
    from clearbook.infrastructure.integrity import Discrepancy
    from clearbook.infrastructure.stores.base import StorageError
    from clearbook.ledger import Ledger
    from clearbook.reading.queries import BadQuery
    from clearbook.receipt import Problem, Receipt, Refused, UndoReceipt
else:

    def __getattr__(name):
        """Imports each name when it is first used, so that a command can hear Ctrl-C before anything slow is loaded."""
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"clearbook.{_MODULES[name]}"), name)

    def __dir__():
        return sorted({*globals(), *__all__})
