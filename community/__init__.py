"""The public API: scenarios, runs and results, and what it takes to embed or extend the agents.

Names are imported on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..agents.aggregator import AggregatorAgent
    from ..agents.conditions import Conditions
    from ..agents.devices.fleet import DeviceSettings, Fleet
    from ..agents.errors import InputError
    from ..agents.forecasting.day_ahead import Forecaster
    from ..agents.grid_operator import GridOperatorAgent
    from ..agents.house import HouseAgent
    from ..agents.period import Period
    from .community import Community
    from .model import CommunityModel
    from .results.loading import Results, load_results
    from .results.sweep import SweepResults
    from .running import compare, run
    from .scenario import Scenario
    from .scenario_files import load_scenario
    from .strategies.strategy import PlanRequest, Strategy
    from .sweeping import sweep

__all__ = [
    "AggregatorAgent",
    "Community",
    "CommunityModel",
    "Conditions",
    "DeviceSettings",
    "Fleet",
    "Forecaster",
    "GridOperatorAgent",
    "HouseAgent",
    "InputError",
    "Period",
    "PlanRequest",
    "Results",
    "Scenario",
    "Strategy",
    "SweepResults",
    "compare",
    "load_results",
    "load_scenario",
    "run",
    "sweep",
]

_HOMES = {
    "AggregatorAgent": "..agents.aggregator",
    "Community": ".community",
    "CommunityModel": ".model",
    "Conditions": "..agents.conditions",
    "DeviceSettings": "..agents.devices.fleet",
    "Fleet": "..agents.devices.fleet",
    "Forecaster": "..agents.forecasting.day_ahead",
    "GridOperatorAgent": "..agents.grid_operator",
    "HouseAgent": "..agents.house",
    "InputError": "..agents.errors",
    "Period": "..agents.period",
    "PlanRequest": ".strategies.strategy",
    "Results": ".results.loading",
    "Scenario": ".scenario",
    "Strategy": ".strategies.strategy",
    "SweepResults": ".results.sweep",
    "compare": ".running",
    "load_results": ".results.loading",
    "load_scenario": ".scenario_files",
    "run": ".running",
    "sweep": ".sweeping",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
