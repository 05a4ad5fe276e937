"""The building: a floor and a zone, each with a heat capacity (SUSTENANCE deliverable D2.2, Hoogsteen, ed., 2023).

C_f dT_f/dt = q_heat - (T_f - T_z) / R_f
C_z dT_z/dt = (T_f - T_z) / R_f - (T_z - T_a) / R_e + q_sun + q_gain + q_vent
"""

import math

from numba import njit
from pydantic import Field

from ..arrays import Record
from ..settings import Settings

AIR_KW_PER_K_PER_M3_H = 1.25 * 1.005 / 3600
BLINDS_SHARE = 0.25
AIRING_PER_H = 4.0


class Window(Settings):
    """The glazing of one wall."""

    area_m2: float = Field(gt=0)
    """Glazed area."""
    azimuth_deg: float = Field(ge=0, le=360)
    """Where it faces: 90 is east, 180 south."""


class BuildingSettings(Settings):
    """The envelope. The defaults are the published, well-insulated semi-detached house."""

    floor_resistance_k_per_kw: float = Field(default=1.0, gt=0)
    """Between the floor, or the radiators, and the zone."""
    envelope_resistance_k_per_kw: float = Field(default=9.9985, gt=0)
    """Between the zone and outdoors, without ventilation."""
    floor_capacity_kwh_per_k: float = Field(default=5.1, ge=0)
    """Small for radiators. With 0 the house is one node, which takes its heat directly."""
    zone_capacity_kwh_per_k: float = Field(default=10.0, gt=0)
    """Air, walls and furniture."""
    windows: tuple[Window, ...] = (Window(area_m2=5, azimuth_deg=90), Window(area_m2=5, azimuth_deg=270))
    """Vertical glazing."""
    solar_gain_share: float = Field(default=0.6, ge=0, le=1)
    """Solar heat gain coefficient of the glazing (assumed)."""
    heat_recovery: float = Field(default=0.0, ge=0, le=1)
    """Share of the ventilation loss that is recovered."""
    volume_m3: float = Field(default=300.0, gt=0)
    """Air volume, for airing in summer (assumed)."""
    shade_above_c: float = 24.0
    """Above this, blinds cut the sun to a quarter, and windows open while it is cooler outside (assumed)."""


@njit(cache=True)
def step_building(
    floor_c: float,
    zone_c: float,
    outdoor_c: float,
    heat_kw: float,
    gain_kw: float,
    loss_kw_per_k: float,
    floor_resistance_k_per_kw: float,
    floor_capacity_kwh_per_k: float,
    zone_capacity_kwh_per_k: float,
    step_h: float,
) -> tuple[float, float, float]:
    """Return the floor and zone temperatures after a step, and the zone's mean over it.

    This is the matrix exponential in closed form, so any step length gives the same answer.
    """
    steady_c = outdoor_c + (heat_kw + gain_kw) / loss_kw_per_k
    zone_k = zone_c - steady_c
    leak = loss_kw_per_k / zone_capacity_kwh_per_k
    if floor_capacity_kwh_per_k == 0.0:
        end_c = steady_c + zone_k * math.exp(-leak * step_h)
        return end_c, end_c, steady_c - zone_k * math.expm1(-leak * step_h) / (leak * step_h)

    steady_floor_c = steady_c + heat_kw * floor_resistance_k_per_kw
    floor_k = floor_c - steady_floor_c
    from_floor = 1 / (floor_resistance_k_per_kw * floor_capacity_kwh_per_k)
    to_zone = 1 / (floor_resistance_k_per_kw * zone_capacity_kwh_per_k)
    half_trace = (from_floor + to_zone + leak) / 2
    fast = -half_trace - math.sqrt(half_trace**2 - from_floor * leak)
    slow = from_floor * leak / fast
    slow_floor_k = (from_floor * (zone_k - floor_k) - fast * floor_k) / (slow - fast)
    slow_zone_k = (to_zone * (floor_k - zone_k) - (leak + fast) * zone_k) / (slow - fast)
    slow_change, fast_change = math.expm1(slow * step_h), math.expm1(fast * step_h)
    return (
        floor_c + slow_floor_k * slow_change + (floor_k - slow_floor_k) * fast_change,
        zone_c + slow_zone_k * slow_change + (zone_k - slow_zone_k) * fast_change,
        steady_c + (slow_zone_k * slow_change / slow + (zone_k - slow_zone_k) * fast_change / fast) / step_h,
    )


@njit(cache=True)
def exposure(home: Record, zone_c: float, outdoor_c: float, air_m3_h: float, sun_kw: float) -> tuple[float, float]:
    """Return the loss in kW/K through envelope and ventilation, and the sun in kW that the residents let in."""
    air_m3_h *= 1 - home.heat_recovery
    if zone_c > home.shade_above_c:
        sun_kw *= BLINDS_SHARE
        if outdoor_c < zone_c:
            air_m3_h = AIRING_PER_H * home.volume_m3
    return 1 / home.envelope_resistance_k_per_kw + air_m3_h * AIR_KW_PER_K_PER_M3_H, sun_kw


@njit(cache=True)
def step_home(
    home: Record,
    floor_c: float,
    zone_c: float,
    outdoor_c: float,
    heat_kw: float,
    gain_kw: float,
    loss_kw_per_k: float,
    step_h: float,
) -> tuple[float, float, float]:
    """`step_building`, with the parameters of a record."""
    return step_building(
        floor_c,
        zone_c,
        outdoor_c,
        heat_kw,
        gain_kw,
        loss_kw_per_k,
        home.floor_resistance_k_per_kw,
        home.floor_capacity_kwh_per_k,
        home.zone_capacity_kwh_per_k,
        step_h,
    )


@njit(cache=True)
def capacity_kwh_per_k(home: Record) -> float:
    return home.floor_capacity_kwh_per_k + home.zone_capacity_kwh_per_k


@njit(cache=True)
def building_kwh(home: Record) -> float:
    """Return the heat in floor and zone, counted from 0 °C."""
    return home.floor_capacity_kwh_per_k * home.floor_c + home.zone_capacity_kwh_per_k * home.zone_c
