"""A ready Mesa model."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mesa

from ..agents.devices.fleet import Fleet
from ..agents.forecasting.day_ahead import Forecaster
from ..agents.house import HouseAgent
from .community import Community
from .scenario import Scenario
from .scenario_files import load_scenario
from .strategies.strategy import Strategy


class CommunityModel(mesa.Model):
    """A Mesa model of one community, with a `DataCollector`, ready for `batch_run`. It stops when its days are over."""

    def __init__(
        self,
        scenario: str | Path | Scenario = "village",
        strategy: str | type[Strategy] = "aggregated",
        *,
        seed: int | None = None,
        devices: Sequence[type[Fleet[Any]]] = (),
        forecaster: type[Forecaster] = Forecaster,
    ) -> None:
        scenario = load_scenario(scenario)
        seed = scenario.seed if seed is None else seed
        super().__init__(seed=seed)
        self.community = Community(self, scenario, strategy, seed=seed, devices=devices, forecaster=forecaster)
        self.datacollector = mesa.DataCollector(
            model_reporters={"net_kw": lambda model: model.community.net_kw},
            agenttype_reporters={HouseAgent: {"net_kw": "net_kw", "indoor_c": "indoor_c", "voltage_pu": "voltage_pu"}},
        )

    def step(self) -> None:
        self.community.step()
        self.datacollector.collect(self)
        self.running = not self.community.finished
