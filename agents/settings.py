"""The base of every scenario table, and the site."""

from typing import Any, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import BaseModel, ConfigDict, Field, field_validator


class Settings(BaseModel):
    """A scenario table. It refuses unknown keys, and the docstring under each field is its reference text."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        return self  # It is frozen, and a run copies its state every day.


class Site(Settings):
    """Where the community is. The default is Twenthe, in the east of the Netherlands."""

    latitude_deg: float = Field(default=52.27, ge=-90, le=90)
    """Degrees north."""
    longitude_deg: float = Field(default=6.89, ge=-180, le=180)
    """Degrees east."""
    timezone: str = "Europe/Amsterdam"
    """IANA name of the local time, which habits, tariffs and market days follow."""

    @field_validator("timezone")
    @classmethod
    def _timezone_exists(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"{name!r} is not a time zone; give an IANA name such as 'Europe/Copenhagen'") from None
        return name
