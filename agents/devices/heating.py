"""The heating systems of all houses: each a building, a tank, and the loop and thermostat between them."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
from numba import njit
from pydantic import Field, model_validator

from ..arrays import Bools, Floats, Ints, Records, record_type
from ..conditions import Conditions
from ..control.coasting import choose_coasting, coasting_goal_c, count_warmth
from ..control.preheating import preheating_kw
from ..control.setpoint_rules import ROOM, RuleSettings, SetpointRules, blank_signals
from ..control.thermostat import space_heat_kw, track_need
from ..learning.rooms import LearnedRooms
from ..learning.surrogate import Surrogate
from ..settings import Settings
from .building import BuildingSettings, building_kwh, exposure, step_home
from .heat_outlook import heat_outlook
from .tank import TankSettings, build_tanks, step_tank, tank_kwh

BAND_BELOW_K, BAND_ABOVE_K = 0.5, 1.5
OVERHEATING_C = 26.0
NOMINAL_COP = 3.0
"""Turns stored heat into electricity in houses that have no heat pump to say better."""


class HeatingSettings(Settings):
    """Building, tank and heating loop. With no heat source of its own, a house gets its heat from outside, unbilled."""

    building: BuildingSettings = BuildingSettings()
    """The envelope."""
    tank: TankSettings = TankSettings()
    """The buffer."""
    emitter_kw: float = Field(default=9.0, ge=0)
    """The most heat that floor or radiators give (assumed). With 0 the rooms are not heated and have no set point."""
    loop_kg_s: float = Field(default=0.17, gt=0)
    """The largest flow of the heating loop."""
    tap_min_c: float = 32.0
    """Hot water counts as unserved while the tank's top is below this (assumed). The rooms are cut off 1 K sooner."""
    preheat_k: float = Field(default=BAND_ABOVE_K, ge=0)
    """How far above the comfort temperature a schedule may warm the building."""
    preheat_caution: float = Field(default=1.0, ge=0, le=2)
    """At 1, preheating also suits a day 1 K milder and 40 % nearer to a clear sky. At 0 it trusts the forecast."""
    coast_k: float = Field(default=0.42, ge=0, le=BAND_BELOW_K)
    """How far below the set point a schedule may let the rooms coast, with warmth that it gave them before."""
    initial_c: float | None = None
    """Indoors at the start; by default the comfort temperature, or more if sun and people alone keep that up."""
    rule: RuleSettings | None = None
    """A local rule that moves the thermostat."""
    learned_file: str | None = Field(default=None, min_length=1)
    """A network from `commflex study fit-house`. It and the building in it take the place of `building`."""

    @model_validator(mode="after")
    def _has_one_building(self) -> Self:
        if self.learned_file and self.building != BuildingSettings():
            raise ValueError("learned_file holds a building of its own; give either it or the table `building`")
        return self

    @model_validator(mode="after")
    def _taps_are_warmer_than_the_return(self) -> Self:
        if self.tap_min_c < self.tank.return_c + 1:
            raise ValueError(
                f"tap_min_c is {self.tap_min_c:g} but tank.return_c is {self.tank.return_c:g}; "
                "set it at least 1 K above the return"
            )
        return self


# Sources add to `source_kw`, `source_kg_s` and `supply_c`, and room units to `extra_kw`, in their `advance`.
HOME = record_type(
    floats="""floor_resistance_k_per_kw envelope_resistance_k_per_kw floor_capacity_kwh_per_k zone_capacity_kwh_per_k
        heat_recovery volume_m3 shade_above_c emitter_kw loop_kg_s tap_min_c loop_min_c preheat_k preheat_caution
        coast_k coasting_k warmth_kh comfort_c
        floor_c zone_c indoor_c unheated_floor_c unheated_zone_c unheated_c need_kw loss_kw_per_k gain_kw
        space_kw tap_kw extra_kw source_kw most_source_kw source_kg_s supply_c spill_kwh backup_c gas_efficiency
        nominal_cop in_kwh out_kwh stored_kwh heat_kwh unserved_kwh discomfort_kelvin_hours
        overheating_kelvin_hours locked_out_hours""",
    flags="heated has_source scheduled wants_warmth spills gas_first",
)


class Heating:
    """Every house's heating system, stepped after the devices that feed it."""

    def __init__(
        self,
        settings: Sequence[HeatingSettings],
        comfort_c: Floats,
        seed: int,
        networks: Mapping[str, Surrogate] | None = None,
    ) -> None:
        self.learned = LearnedRooms([house.learned_file for house in settings], networks or {})
        settings = [
            house.model_copy(update={"building": twin}) if twin else house
            for house, twin in zip(settings, self.learned.twins, strict=True)
        ]
        self.homes = homes = np.zeros(len(settings), HOME)
        for name in set(HOME.names or ()) & set(BuildingSettings.model_fields):
            homes[name] = [getattr(house.building, name) for house in settings]
        for name in set(HOME.names or ()) & set(HeatingSettings.model_fields):
            homes[name] = [getattr(house, name) for house in settings]
        # A learned house departs from its twin whatever its schedule, and a rule uses the band's lower part itself.
        homes["coast_k"] *= [house.learned_file is None and house.rule is None for house in settings]
        homes["comfort_c"], homes["nominal_cop"] = comfort_c, NOMINAL_COP
        homes["loop_min_c"], homes["heated"] = homes["tap_min_c"] + 1, homes["emitter_kw"] > 0
        self._given_c = np.array([house.initial_c for house in settings], float)
        self._tank_settings = [house.tank for house in settings]
        self._cycle_share = np.random.default_rng([seed, 0x7A2C]).uniform(0.3, 1.0, len(settings))
        self.tanks = build_tanks(self._tank_settings, np.array([house.tank.return_c for house in settings]))
        self.serves_hot_water = np.ones(len(settings), bool)
        self.signals = blank_signals(len(settings))
        self._rules = SetpointRules([house.rule for house in settings], np.arange(len(settings)), ROOM)
        self.has_rules = any(house.rule for house in settings)

        self._azimuth_deg = np.array(sorted({w.azimuth_deg for house in settings for w in house.building.windows}))
        self._aperture_m2 = np.zeros((len(self._azimuth_deg), len(settings)))
        for i, house in enumerate(settings):
            for window in house.building.windows:
                plane = np.searchsorted(self._azimuth_deg, window.azimuth_deg)
                self._aperture_m2[plane, i] += window.area_m2 * house.building.solar_gain_share

    def connect(self, house: int, empty_c: float, refill_c: float) -> None:
        """Note that a source heats a house's tank between two temperatures. The first source sets the tank's start."""
        if self.homes["has_source"][house]:
            return
        self.homes["has_source"][house] = True
        given = self._tank_settings[house]
        start_c = given.initial_c or empty_c + self._cycle_share[house] * (refill_c - empty_c)
        self.tanks[house] = build_tanks([given], np.array([start_c]))[0]

    def start_at_comfort(self, houses: Ints) -> None:
        """Note that some houses are kept at their comfort temperature in summer too, and so start there."""
        given_c = self._given_c[houses]
        self._given_c[houses] = np.where(np.isnan(given_c), self.homes["comfort_c"][houses], given_c)

    def start(self, outlook: Conditions) -> None:
        """Put each building in the steady state that suits the first forecast."""
        homes, living = self.homes, outlook.living
        gain_kw = (living.gain_kw + self.sun_kw(outlook)).mean(axis=0)
        _settle(
            homes, self.tanks, self._given_c, outlook.weather.outdoor_c.mean(), gain_kw, living.air_m3_h.mean(axis=0)
        )
        self.learned.start(homes)
        self._twins = homes.copy()

    def sun_kw(self, conditions: Conditions, *, clear: bool = False) -> Floats:
        """Return the sun [step, house] that the windows let in without blinds."""
        if not len(self._azimuth_deg):
            return np.zeros((conditions.period.steps, len(self.homes)))
        upright_deg = np.full(len(self._azimuth_deg), 90.0)
        return conditions.weather.plane_w_m2(upright_deg, self._azimuth_deg, clear=clear) @ self._aperture_m2 / 1000

    def look_ahead(self, outlook: Conditions) -> None:
        """Work out `self.outlook`, from which the heat sources make their offers."""
        choose_coasting(self.homes, outlook.living.setpoint_c)
        sun_kw, clear_sun_kw = self.sun_kw(outlook), self.sun_kw(outlook, clear=True)
        self.outlook = heat_outlook(self.homes, outlook, sun_kw, clear_sun_kw, self.serves_hot_water)
        self._horizon = outlook.period

    def begin(self, day: Conditions) -> None:
        self.day = day
        self._sun_kw = self.sun_kw(day)
        self._tap_kw = day.living.hot_water_kw * self.serves_hot_water

    def forget_day(self) -> None:
        del self.day, self.outlook, self._sun_kw, self._tap_kw

    def observe(self, step: int) -> None:
        """Let each thermostat say what it wants in this step."""
        day, step_h = self.day, self.day.period.step_h
        living = day.living
        self._rules.update(self.signals, step_h)
        _observe(
            self.homes,
            step,
            day.weather.outdoor_c,
            self._sun_kw,
            living.gain_kw,
            living.air_m3_h,
            living.setpoint_c,
            self._rules.heating_shift_k,
            self._tap_kw,
            step_h,
        )

    def advance(self, step: int) -> None:
        """Run tanks and buildings for one step, and keep their accounts."""
        day, horizon = self.day, self._horizon
        living = day.living
        minutes = (day.period.start.value - horizon.start.value) // 60_000_000_000 + step * day.period.step_minutes
        _advance(
            self.homes,
            self._twins,
            self.tanks,
            step,
            day.weather.outdoor_c,
            self._sun_kw,
            living.gain_kw,
            living.air_m3_h,
            living.setpoint_c,
            living.occupied,
            self.outlook.ceiling_kwh,
            self.outlook.free_kw,
            minutes // horizon.step_minutes,
            horizon.step_h,
            day.period.step_h,
        )
        self.learned.advance(self.homes, step, day, self._sun_kw)


@njit(cache=True)
def _settle(homes: Records, tanks: Records, given_c: Floats, outdoor_c: float, gain_kw: Floats, air: Floats) -> None:
    for i in range(len(homes)):
        home = homes[i]
        loss_kw_per_k, _ = exposure(home, home.comfort_c, outdoor_c, air[i], 0.0)
        home.need_kw = loss_kw_per_k * (home.comfort_c - outdoor_c) - gain_kw[i]
        zone_c = max(home.comfort_c, min(outdoor_c + gain_kw[i] / loss_kw_per_k, home.shade_above_c))
        zone_c = zone_c if np.isnan(given_c[i]) else given_c[i]
        home.zone_c = home.indoor_c = home.unheated_zone_c = home.unheated_floor_c = zone_c
        home.floor_c = zone_c + min(max(home.need_kw, 0.0), home.emitter_kw) * home.floor_resistance_k_per_kw
        home.stored_kwh = building_kwh(home) + tank_kwh(tanks[i])


@njit(cache=True)
def _observe(
    homes: Records,
    step: int,
    outdoor_c: Floats,
    sun_kw: Floats,
    gain_kw: Floats,
    air_m3_h: Floats,
    setpoint_c: Floats,
    shift_k: Floats,
    tap_kw: Floats,
    step_h: float,
) -> None:
    for i in range(len(homes)):
        home, goal_c = homes[i], coasting_goal_c(homes[i], setpoint_c[step, i] + shift_k[i])
        home.loss_kw_per_k, let_in_kw = exposure(home, home.zone_c, outdoor_c[step], air_m3_h[step, i], sun_kw[step, i])
        home.gain_kw = gain_kw[step, i] + let_in_kw
        track_need(home, home.loss_kw_per_k * (goal_c - outdoor_c[step]) - home.gain_kw, step_h)
        home.space_kw, home.tap_kw = space_heat_kw(home, goal_c, step_h), tap_kw[step, i]
        home.source_kw = home.source_kg_s = home.supply_c = home.extra_kw = 0.0
        home.scheduled = home.spills = False


@njit(cache=True)
def _advance(
    homes: Records,
    twins: Records,
    tanks: Records,
    step: int,
    outdoor_c: Floats,
    sun_kw: Floats,
    gain_kw: Floats,
    air_m3_h: Floats,
    setpoint_c: Floats,
    occupied: Bools,
    ceiling_kwh: Floats,
    coming_kw: Floats,
    slot: int,
    slot_h: float,
    step_h: float,
) -> None:
    air_c = outdoor_c[step]
    for i in range(len(homes)):
        home, tank = homes[i], tanks[i]
        if home.spills:
            home.space_kw = preheating_kw(
                home, tank_kwh(tank), ceiling_kwh[i, slot], air_c, coming_kw[i, slot:], slot_h, step_h
            )
        if home.has_source:
            space_kw, tap_kw, lost_kw = step_tank(tank, home, home.tap_kw, step_h)
            source_kw = home.source_kw
        else:
            space_kw, tap_kw, lost_kw = home.space_kw, home.tap_kw, 0.0
            source_kw = space_kw + tap_kw
        home.space_kw = space_kw
        home.floor_c, home.zone_c, home.indoor_c = step_home(
            home, home.floor_c, home.zone_c, air_c, space_kw, home.gain_kw + home.extra_kw, home.loss_kw_per_k, step_h
        )
        home.in_kwh += (source_kw + home.gain_kw + max(home.extra_kw, 0.0)) * step_h
        lost_kw += home.loss_kw_per_k * (home.indoor_c - air_c) + max(-home.extra_kw, 0.0)
        home.out_kwh += (tap_kw + lost_kw) * step_h
        home.stored_kwh = building_kwh(home) + tank_kwh(tank)
        home.heat_kwh += (space_kw + tap_kw + max(home.extra_kw, 0.0)) * step_h
        home.unserved_kwh += max(home.tap_kw - tap_kw, 0.0) * step_h

        if home.coast_k > 0 and home.has_source:
            goal_c = setpoint_c[step, i]
            count_warmth(home, twins[i], goal_c, air_c, air_m3_h[step, i], sun_kw[step, i], gain_kw[step, i], step_h)

        # The same house without heating tells which part of a warm room the heating caused.
        loss_kw_per_k, let_in_kw = exposure(home, home.unheated_zone_c, air_c, air_m3_h[step, i], sun_kw[step, i])
        free_kw = gain_kw[step, i] + let_in_kw
        home.unheated_floor_c, home.unheated_zone_c, home.unheated_c = step_home(
            home, home.unheated_floor_c, home.unheated_zone_c, air_c, 0.0, free_kw, loss_kw_per_k, step_h
        )
        if occupied[step, i] and home.heated:
            cold_k = setpoint_c[step, i] - BAND_BELOW_K - home.indoor_c
            warm_k = home.indoor_c - max(setpoint_c[step, i] + BAND_ABOVE_K, home.unheated_c)
            home.discomfort_kelvin_hours += max(cold_k, warm_k, 0.0) * step_h
        home.overheating_kelvin_hours += max(home.indoor_c - OVERHEATING_C, 0.0) * step_h
