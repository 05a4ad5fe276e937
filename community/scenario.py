"""A scenario: everything that, with its input files, decides a run."""

from datetime import date
from typing import Literal

from pydantic import Field, field_validator

from ..agents.forecasting.day_ahead import ForecastSettings
from ..agents.operation.auction import AuctionSettings
from ..agents.operation.compensation_settings import CompensationSettings
from ..agents.operation.congestion import CongestionSettings
from ..agents.operation.faults import FaultSettings
from ..agents.operation.grid_check import GridCheckSettings
from ..agents.operation.inverters import InverterSettings
from ..agents.operation.island import IslandSettings
from ..agents.settings import Settings, Site
from ..flexoffers.negotiation import NegotiationSettings
from ..grid.settings import GridSettings
from .houses import MAX_HOUSES, HouseSettings
from .inputs import Co2Settings, PriceSettings, WeatherSettings
from .money.tariff import TariffSettings
from .objectives import ObjectiveSettings
from .results.settings import OutputSettings

FORMAT = 1
MAX_DAYS = 7400


class PlanningSettings(Settings):
    """The day-ahead plan, made at each local midnight."""

    grid_check: bool = True
    """A load flow checks the aggregator's plan, and the limits that it breaks come back as constraints."""
    horizon_hours: int = Field(default=36, ge=25, le=168)
    """How far each plan looks. Only its first day is carried out."""
    objective: ObjectiveSettings = ObjectiveSettings()
    """What `aggregated` plans for."""
    negotiation: NegotiationSettings = NegotiationSettings()
    """When the aggregator and its houses stop negotiating."""
    grid_margins: GridCheckSettings = GridCheckSettings()
    """How far inside the grid's limits a plan stays."""
    portfolio_limit_kw: float | None = Field(default=None, gt=0)
    """The most that all aggregators together plan to import under `aggregated`; by default there is no limit."""
    peak_of: Literal["community", "heat_pumps"] = "community"
    """Whose peak `peak-shaving` lowers."""
    steering_price_weight: float = Field(default=0.0, ge=0)
    """How much `profile-steering` heeds prices; with 0 it only flattens."""
    auction: AuctionSettings = AuctionSettings()
    """The bids of `auction`."""
    auction_limit_kw: float | None = Field(default=None, gt=0)
    """The most that the houses behind one transformer may buy or sell in `auction`; by default there is no limit."""


class OperationSettings(Settings):
    """The short-term layer of `aggregated`, and the inverters, which act under every strategy."""

    compensation: bool = True
    """Deviations from the plan are made up for by near neighbours."""
    congestion: bool = True
    """Voltage violations and overloads are relieved by re-dispatch."""
    deviations: CompensationSettings = CompensationSettings()
    """How deviations are made up for."""
    relief: CongestionSettings = CongestionSettings()
    """How violations are relieved."""
    inverters: InverterSettings = InverterSettings()
    """Volt-var and volt-watt."""


class Scenario(Settings):
    """A community, its grid, its inputs and its control. Get one from `load_scenario`."""

    format: Literal[1] = FORMAT
    """The version of this file format."""
    name: str = Field(default="scenario", min_length=1, max_length=200)
    """For the summary and the report; by default the file's name."""
    start: date = Field(default=date(2021, 2, 8), ge=date(1950, 1, 1), le=date(2150, 1, 1))
    """The run begins at this local midnight."""
    days: int = Field(default=7, ge=1, le=MAX_DAYS)
    """Local days to run."""
    step_minutes: int = Field(default=5, ge=1)
    """Length of a step; it must divide an hour."""
    seed: int = Field(default=0, ge=0, lt=2**63)
    """Draws the residents, the clouds and the forecast errors, which are the same for every strategy."""
    house_count: int | None = Field(default=None, ge=1, le=MAX_HOUSES)
    """How many houses there are, in the mix of the groups; by default, as many as the groups hold."""
    site: Site = Site()
    """Where it is."""
    prices: PriceSettings = PriceSettings()
    """Day-ahead prices."""
    weather: WeatherSettings = WeatherSettings()
    """Temperature, sun and wind."""
    co2: Co2Settings = Co2Settings()
    """CO₂ in the grid's electricity."""
    tariff: TariffSettings = TariffSettings()
    """What the houses pay."""
    forecast: ForecastSettings = ForecastSettings()
    """What planners know."""
    planning: PlanningSettings = PlanningSettings()
    """The day-ahead plan."""
    operation: OperationSettings = OperationSettings()
    """The short-term layer."""
    grid: GridSettings = GridSettings()
    """The low-voltage grid."""
    faults: FaultSettings = FaultSettings()
    """Lost messages, links and meters."""
    islands: IslandSettings = IslandSettings()
    """Times off the grid."""
    output: OutputSettings = OutputSettings()
    """Which tables are written."""
    houses: tuple[HouseSettings, ...] = Field(min_length=1)
    """The groups of houses. In place of these, `houses_file` may name a CSV file with a house in each row."""

    @field_validator("step_minutes")
    @classmethod
    def _step_divides_an_hour(cls, minutes: int) -> int:
        if 60 % minutes:
            raise ValueError(f"{minutes} does not divide an hour; use 1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30 or 60")
        return minutes
