"""Screening of controllers for privacy and security concerns, by the ratings of Häring (2022).

The ratings are published; how they are combined is our own procedure. It is a design aid, not legal advice.
"""

from dataclasses import dataclass
from typing import Literal

Surface = Literal["home network", "smart meter", "data collector", "metering network", "head-end system"]

CONCERNS = (
    "price discrimination",
    "refusal of services",
    "targeted advertising",
    "appliance identification",
    "exposure of habits",
    "exposure of illness",
    "re-identification",
    "appliances switched off by an attacker",
    "burglary or vandalism",
    "being picked for valuable appliances",
    "kidnapping",
    "blocked vehicle charging",
)
PRIVACY_CONCERNS = 7
"""The first seven concern privacy, the others security."""
HIGH = 2

# A digit for each concern: 0 is not relevant, 1 relevant, 2 highly relevant.
_SURFACES: dict[Surface, str] = {
    "home network": "002222222222",
    "smart meter": "101222212222",
    "data collector": "002111111111",
    "metering network": "001111111111",
    "head-end system": "222222211111",
}
_DUTIES = {
    "GDPR Art. 5(1)(a)-(c), 12-15, 28": "222222211111",
    "GDPR Art. 5(1)(d), (e)": "111111111111",
    "GDPR Art. 5(1)(f), 32": "111222122222",
    "GDPR Art. 5(2), 24": "222222222222",
    "GDPR Art. 16-20": "222111100000",
    "GDPR Art. 21, 22": "222222200000",
    "confidentiality": "000000002220",
    "integrity and authenticity": "000000020000",
    "availability": "000000000002",
}


@dataclass(frozen=True)
class Controller:
    """What a controller declares about its data."""

    name: str
    surfaces: tuple[Surface, ...]
    """Where its data could be reached."""
    keeps_data: bool = False
    """It stores data about the household, or learns from them."""
    data_leave: bool = False
    """Data about the household leave the house."""

    @property
    def screening_due(self) -> bool:
        return self.keeps_data or self.data_leave

    @property
    def levels(self) -> dict[str, int]:
        """Each concern's highest rating over the surfaces. Local control that keeps nothing raises none of privacy."""
        return {
            concern: max((int(_SURFACES[surface][number]) for surface in self.surfaces), default=0)
            if self.screening_due or number >= PRIVACY_CONCERNS
            else 0
            for number, concern in enumerate(CONCERNS)
        }

    @property
    def duties(self) -> list[str]:
        """The legal articles and security goals that are highly relevant to a concern that is."""
        high = [number for number, level in enumerate(self.levels.values()) if level == HIGH]
        return [duty for duty, ratings in _DUTIES.items() if any(int(ratings[number]) == HIGH for number in high)]
