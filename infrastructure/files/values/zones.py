"""Time zones by name."""

import re
from datetime import timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, available_timezones

from clearbook.domain.refusal import quote

_OFFSET = re.compile(r"(?:UTC|GMT)?([+-])(0?[0-9]|1[0-4])(?::?([0-5][0-9]))?", re.IGNORECASE)


@lru_cache(maxsize=16)
def zone_named(name: str) -> tzinfo:
    if found := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(offset if found[1] == "+" else -offset)
    spelt = {each.lower(): each for each in available_timezones()} | {"msk": "Europe/Moscow"}
    if name.lower() not in spelt:
        raise ValueError(f"--timezone {quote(name)} is not known; give one such as Asia/Yekaterinburg, UTC or +05:00")
    return ZoneInfo(spelt[name.lower()])
