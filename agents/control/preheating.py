"""Heat that a schedule brings beyond the tank's share goes into the building's own mass, as far as comfort allows."""

import numpy as np
from numba import njit

from ..arrays import Floats, Record
from ..devices.building import building_kwh, capacity_kwh_per_k, step_home

MARGIN_K = 0.1
"""Kept free below the top of the band, for cooking and visitors; twice this in a cautious home."""
PEAK_WITHIN_H = 10.0


@njit(cache=True)
def warmest_c(home: Record) -> float:
    return home.comfort_c + home.preheat_k - MARGIN_K * (1 + home.preheat_caution)


@njit(cache=True)
def lag_h(home: Record) -> float:
    """Return the time constant with which floor and zone even out."""
    both = home.floor_capacity_kwh_per_k * home.zone_capacity_kwh_per_k
    return home.floor_resistance_k_per_kw * both / capacity_kwh_per_k(home)


@njit(cache=True)
def rising_h(home: Record, need_kw: float) -> float:
    """Return how long the zone goes on warming after a long run of the source, in a house that needs `need_kw`.

    The floor's surplus over the need fades with the lag, so a source that barely meets the need leaves none.
    Runs end before a large surplus has built up, so more than two lags are not counted on.
    """
    surplus = min(home.most_source_kw, home.emitter_kw) / max(need_kw, 1e-9)
    return lag_h(home) * min(np.log(max(surplus, 1.0)), 2.0)


@njit(cache=True)
def _lasting_peak_c(home: Record, outdoor_c: float) -> float:
    """Return how warm the zone will get from the heat that is in the floor already, if the present free heat lasts."""
    floor_c, zone_c, peak_c = home.floor_c, home.zone_c, -np.inf
    while zone_c > peak_c + 0.01:
        peak_c = zone_c
        floor_c, zone_c, _ = step_home(home, floor_c, zone_c, outdoor_c, 0.0, home.gain_kw, home.loss_kw_per_k, 1.0)
    return peak_c


@njit(cache=True)
def _forecast_peak_c(home: Record, outdoor_c: float, free_kw: Floats, slot_h: float) -> float:
    """Return the same, if the free heat comes as forecast."""
    floor_c, zone_c, peak_c = home.floor_c, home.zone_c, home.zone_c
    slots = max(round(1 / slot_h), 1)
    for t in range(0, min(len(free_kw), int(PEAK_WITHIN_H / slot_h)), slots):
        gain_kw, span_h = free_kw[t : t + slots].mean(), slots * slot_h
        floor_c, zone_c, _ = step_home(home, floor_c, zone_c, outdoor_c, 0.0, gain_kw, home.loss_kw_per_k, span_h)
        peak_c = max(peak_c, zone_c)
    return peak_c


@njit(cache=True)
def preheating_kw(
    home: Record, tank_kwh: float, ceiling_kwh: float, outdoor_c: float, free_kw: Floats, slot_h: float, step_h: float
) -> float:
    """Return the heat for the rooms while a schedule runs the source. `free_kw` [slot] is forecast from now on."""
    over_kw = (tank_kwh - home.spill_kwh) / step_h + home.source_kw - home.tap_kw
    early_kw = min(over_kw, (ceiling_kwh - building_kwh(home)) / step_h, home.emitter_kw)
    if early_kw <= home.space_kw:
        return home.space_kw
    cautious = home.preheat_caution > 0
    peak_c = _lasting_peak_c(home, outdoor_c) if cautious else _forecast_peak_c(home, outdoor_c, free_kw, slot_h)
    return early_kw if peak_c < warmest_c(home) else home.space_kw
