"""A class for each type of event, as ClearingApplication gives them: `obligation.netted` is `ObligationNetted`.

Each has the fields of its type, and `originator_id`, `originator_version` and `timestamp`.
"""

from typing import TYPE_CHECKING, Any

from clearbook.infrastructure.repository import DOMAIN_EVENTS

_BY_NAME = {each.__name__: each for each in DOMAIN_EVENTS.values()}
globals().update(_BY_NAME)
__all__ = list(_BY_NAME)

if TYPE_CHECKING:
    # The classes come from the catalogue when this module is imported, so a type checker cannot list them.
    def __getattr__(name: str) -> Any: ...
