"""What each thermostat will ask for under a forecast, and how much of it the building could take early."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from ..arrays import Bools, Floats, Records
from ..conditions import Conditions
from ..control.coasting import coasting_goal_c
from ..control.preheating import lag_h, rising_h, warmest_c
from ..control.thermostat import space_heat_kw, track_need
from .building import building_kwh, capacity_kwh_per_k, exposure, step_home

MILDER_K, SUNNIER_SHARE = 1.0, 0.4
"""Cautious preheating also suits a day this much milder, and this share of the way from the forecast to a clear sky."""
LEAST_DEMAND_KW = 0.2
"""A cautious home that needs less than this does not preheat: in a warm spell, the heat would stay for days."""
BEYOND_H = 12.0
"""Heat given early is shed by giving less later. Beyond the horizon, this many hours of demand are counted on."""


@dataclass(frozen=True)
class HeatOutlook:
    """Arrays are [house, slot]."""

    space_kwh: Floats
    tap_kwh: Floats
    zone_c: Floats
    preheat_kwh: Floats
    """Heat that the building can take ahead of need, without leaving the comfort band then or later."""
    ceiling_kwh: Floats
    """The building's heat when it has taken all that."""
    free_kw: Floats
    """Heat from sun, people and appliances."""


def heat_outlook(
    homes: Records, outlook: Conditions, sun_kw: Floats, clear_sun_kw: Floats, serves_taps: Bools
) -> HeatOutlook:
    living, step_h, outdoor_c = outlook.living, outlook.period.step_h, outlook.weather.outdoor_c
    people = (living.gain_kw, living.air_m3_h, living.setpoint_c, step_h)
    caution = homes["preheat_caution"]
    space_kwh, zone_c, held_kwh = _thermostats(homes.copy(), outdoor_c, 0 * caution, sun_kw, *people)
    sunnier_kw = sun_kw + SUNNIER_SHARE * caution * np.maximum(clear_sun_kw - sun_kw, 0)
    mild_space_kwh, mild_zone_c, _ = _thermostats(homes.copy(), outdoor_c, MILDER_K * caution, sunnier_kw, *people)
    preheat_kwh = _preheat_kwh(homes, mild_space_kwh, mild_zone_c, step_h)
    ceiling_kwh = np.where(preheat_kwh > 0, held_kwh + preheat_kwh, -np.inf)
    tap_kwh, free_kw = (living.hot_water_kw * serves_taps).T * step_h, (living.gain_kw + sun_kw).T.copy()
    return HeatOutlook(space_kwh, tap_kwh, zone_c, preheat_kwh, ceiling_kwh, free_kw)


@njit(cache=True)
def _thermostats(
    homes: Records,
    outdoor_c: Floats,
    milder_k: Floats,
    sun_kw: Floats,
    gain_kw: Floats,
    air_m3_h: Floats,
    setpoint_c: Floats,
    step_h: float,
) -> tuple[Floats, Floats, Floats]:
    shape = (len(homes), len(outdoor_c))
    space_kwh, zone_c, held_kwh = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    for i in range(len(homes)):
        home = homes[i]
        for t in range(shape[1]):
            air_c, goal_c = outdoor_c[t] + milder_k[i], coasting_goal_c(home, setpoint_c[t, i])
            loss_kw_per_k, let_in_kw = exposure(home, home.zone_c, air_c, air_m3_h[t, i], sun_kw[t, i])
            free_kw = gain_kw[t, i] + let_in_kw
            track_need(home, loss_kw_per_k * (goal_c - air_c) - free_kw, step_h)
            space_kw = space_heat_kw(home, goal_c, step_h)
            home.floor_c, home.zone_c, zone_c[i, t] = step_home(
                home, home.floor_c, home.zone_c, air_c, space_kw, free_kw, loss_kw_per_k, step_h
            )
            space_kwh[i, t], held_kwh[i, t] = space_kw * step_h, building_kwh(home)
    return space_kwh, zone_c, held_kwh


@njit(cache=True)
def _preheat_kwh(homes: Records, space_kwh: Floats, zone_c: Floats, step_h: float) -> Floats:
    preheat_kwh = np.zeros(space_kwh.shape)
    for i in range(len(homes)):
        home, early_kwh = homes[i], space_kwh[i].mean() * BEYOND_H / step_h
        if space_kwh[i].mean() < home.preheat_caution * LEAST_DEMAND_KW * step_h:
            continue
        lag_slots = max(int(2 * lag_h(home) / step_h), 1)
        for t in range(space_kwh.shape[1] - 1, -1, -1):
            free_k = warmest_c(home) - zone_c[i, t]
            # Heat reaches the zone only through the floor, and what the house loses on the way never warms it.
            need_kw = space_kwh[i, t : t + lag_slots].mean() / step_h
            on_the_way_kwh = need_kw * rising_h(home, need_kw) * (free_k / max(home.preheat_k, free_k, 1e-9)) ** 2
            room_kwh = free_k * capacity_kwh_per_k(home) + on_the_way_kwh
            preheat_kwh[i, t] = early_kwh = min(early_kwh, room_kwh) if free_k > 0 else 0.0
            early_kwh += space_kwh[i, t]
    return preheat_kwh
