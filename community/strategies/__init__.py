"""Control strategies, a file each."""

import re

from ...agents.errors import InputError
from ..setting_errors import with_suggestion
from .aggregated import Aggregated
from .auction import Auction
from .individual import Individual
from .peak_shaving import PeakShaving
from .profile_steering import ProfileSteering
from .strategy import Strategy
from .uncontrolled import Uncontrolled

BUILT_IN = {kind.name: kind for kind in (Uncontrolled, Individual, Aggregated, PeakShaving, ProfileSteering, Auction)}
COMPARED = ("uncontrolled", "individual", "aggregated")


def find_strategy(strategy: str | type[Strategy]) -> type[Strategy]:
    """Return the built-in strategy of a name, or a user's own class once its name is found fit for a folder."""
    if isinstance(strategy, str):
        if strategy not in BUILT_IN:
            raise InputError(with_suggestion(f"there is no strategy {strategy!r}", strategy, BUILT_IN))
        return BUILT_IN[strategy]
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,60}", getattr(strategy, "name", "")):
        raise InputError(f"strategy {strategy.__name__}: give it a `name` of letters, digits, - and _")
    return strategy
