"""Names of time zones, as files and people spell them."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

# Files that say CET nearly always mean the wall clock, with summer time.
_CLOCKS = {
    "cet": "Europe/Brussels",
    "cet/cest": "Europe/Brussels",
    "mez": "Europe/Berlin",
    "eet": "Europe/Helsinki",
    "eet/eest": "Europe/Helsinki",
    "wet": "Europe/Lisbon",
    "wet/west": "Europe/Lisbon",
}
_FIXED = re.compile(r"(?:utc|gmt|z)?\s*(?:([+-])\s*(\d{1,2})(?::?([0-5]\d))?)?")


@cache
def _iana_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


def find_timezone(name: str) -> tzinfo | None:
    """Return the zone for an IANA name in any letter case, or for "UTC", "UTC+1" or "CET"; None if there is none."""
    name = name.strip().lower()
    if name and (fixed := _FIXED.fullmatch(name)):
        sign, hours, minutes = fixed.groups()
        if sign is None:
            return UTC
        offset = timedelta(hours=int(hours), minutes=int(minutes or 0))
        return timezone(-offset if sign == "-" else offset) if int(hours) <= 14 else None
    key = _CLOCKS.get(name) or _iana_names().get(name)
    return ZoneInfo(key) if key else None
