"""The stratified buffer tank, with or without phase-change material (SUSTENANCE deliverable D2.2, 2023).

Layer 0 is the top. The source enters at the top and leaves at the bottom; the demand leaves at the top and returns at
the bottom. The PCM's state is its temperature and melt fraction, changed only by moving enthalpy, so energy is exact.
"""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np
from numba import njit
from pydantic import Field, model_validator

from ..arrays import Floats, Record, Records, record_type
from ..settings import Settings

WATER_KJ_PER_KG_K = 4.186
MAX_LAYERS = 10
LONGEST_SUBSTEP_S = 30.0
TAP_TURNOVER_S = 300.0
"""The taps can draw the tank's whole water in this time, and no faster."""


class PcmSettings(Settings):
    """Capsules of phase-change material in the tank. The defaults are those of the published house tank."""

    mass_kg: float = Field(default=170.0, gt=0)
    """Of the material alone."""
    volume_l: float = Field(default=153.44, gt=0)
    """The water that the capsules displace."""
    area_m2: float = Field(default=36.2, gt=0)
    """Surface of all capsules (assumed)."""
    thickness_mm: float = Field(default=3.61, gt=0)
    """Volume of the material over its surface (assumed)."""
    latent_kj_per_kg: float = Field(default=183.0, gt=0)
    """Heat of melting."""
    specific_kj_per_kg_k: float = Field(default=3.0, gt=0)
    """Specific heat, solid and liquid."""
    melt_c: float = 49.5
    """It holds this temperature while it melts."""
    freeze_c: float = 45.0
    """It holds this temperature while it freezes."""
    solid_w_per_m_k: float = Field(default=1.0, gt=0)
    """Conductivity of the solid."""
    liquid_w_per_m_k: float = Field(default=0.6, gt=0)
    """Conductivity of the liquid."""
    film_w_per_m2_k: float = Field(default=60.0, gt=0)
    """Heat transfer from water to capsule."""

    @model_validator(mode="after")
    def _freezes_below_melting(self) -> Self:
        if self.freeze_c > self.melt_c:
            raise ValueError(f"freeze_c is {self.freeze_c:g} but melt_c is {self.melt_c:g}; swap them")
        return self


class TankSettings(Settings):
    """The buffer that serves rooms and taps. The defaults are those of the published house tank, without its PCM."""

    volume_l: float = Field(default=500.0, ge=20)
    """Water and capsules together."""
    height_to_diameter: float = Field(default=3.25, gt=0)
    """Shape of the cylinder."""
    layers: int = Field(default=5, ge=1, le=MAX_LAYERS)
    """1 is a fully mixed tank."""
    loss_w_per_m2_k: float = Field(default=0.9, ge=0)
    """Through the shell."""
    room_c: float = Field(default=10.0, ge=-30, le=45)
    """Around the tank. Its loss does not warm the house."""
    return_c: float = Field(default=30.0, ge=0, le=80)
    """Water comes back from rooms and taps at this temperature."""
    conduction_w_per_m_k: float = Field(default=1.0, ge=0, le=10)
    """Between layers."""
    initial_c: float | None = Field(default=None, gt=0, lt=100)
    """At the start. By default, each tank starts at a seeded point of its thermostat's cycle."""
    pcm: PcmSettings | None = None
    """Phase-change material; none by default."""

    @model_validator(mode="after")
    def _capsules_leave_water(self) -> Self:
        if self.pcm and self.pcm.volume_l > 0.9 * self.volume_l:
            raise ValueError(
                f"pcm.volume_l is {self.pcm.volume_l:g} but the tank holds {self.volume_l:g} l; "
                "leave at least a tenth of it for water"
            )
        return self


# Masses, capacities and conductances are those of one layer.
TANK = record_type(
    floats="""water_kg side_kw_per_k lid_kw_per_k between_kw_per_k room_c return_c
        pcm_kj_per_k latent_kj melt_c freeze_c pcm_area_m2 film_m2_k_per_kw thickness_m
        solid_kw_per_m_k liquid_kw_per_m_k""",
    ints="layers",
    water_c=MAX_LAYERS,
    pcm_c=MAX_LAYERS,
    melted=MAX_LAYERS,
)


def build_tanks(settings: Sequence[TankSettings], initial_c: Floats) -> Records:
    """Return a record for each tank, at one temperature throughout."""
    tanks = np.zeros(len(settings), TANK)
    for tank, given, start_c in zip(tanks, settings, initial_c, strict=True):
        layers, pcm = given.layers, given.pcm
        diameter_m = (4e-3 * given.volume_l / (math.pi * given.height_to_diameter)) ** (1 / 3)
        layer_m, section_m2 = diameter_m * given.height_to_diameter / layers, math.pi * diameter_m**2 / 4
        tank["layers"], tank["room_c"], tank["return_c"] = layers, given.room_c, given.return_c
        tank["water_kg"] = (given.volume_l - (pcm.volume_l if pcm else 0)) / layers
        tank["side_kw_per_k"] = given.loss_w_per_m2_k * math.pi * diameter_m * layer_m / 1000
        tank["lid_kw_per_k"] = given.loss_w_per_m2_k * section_m2 / 1000
        tank["between_kw_per_k"] = given.conduction_w_per_m_k * section_m2 / layer_m / 1000
        tank["water_c"] = tank["pcm_c"] = start_c
        if pcm:
            tank["pcm_kj_per_k"] = pcm.mass_kg * pcm.specific_kj_per_kg_k / layers
            tank["latent_kj"] = pcm.mass_kg * pcm.latent_kj_per_kg / layers
            tank["melt_c"], tank["freeze_c"] = pcm.melt_c, pcm.freeze_c
            tank["pcm_area_m2"], tank["thickness_m"] = pcm.area_m2 / layers, pcm.thickness_mm / 1000
            tank["film_m2_k_per_kw"] = 1000 / pcm.film_w_per_m2_k
            tank["solid_kw_per_m_k"] = pcm.solid_w_per_m_k / 1000
            tank["liquid_kw_per_m_k"] = pcm.liquid_w_per_m_k / 1000
            tank["melted"] = float(start_c > pcm.melt_c)
    return tanks


@njit(cache=True)
def tank_kwh(tank: Record) -> float:
    """Return the heat in the tank above its return temperature."""
    heat_kj = 0.0
    for i in range(tank.layers):
        heat_kj += tank.water_kg * WATER_KJ_PER_KG_K * (tank.water_c[i] - tank.return_c)
        heat_kj += tank.pcm_kj_per_k * (tank.pcm_c[i] - tank.return_c) + tank.latent_kj * tank.melted[i]
    return heat_kj / 3600


@njit(cache=True)
def tank_kwh_at(tank: Record, temperature_c: float) -> float:
    """Return what `tank_kwh` would be if the whole tank had been warmed to a temperature."""
    sensible_kj = (tank.water_kg * WATER_KJ_PER_KG_K + tank.pcm_kj_per_k) * (temperature_c - tank.return_c)
    return tank.layers * (sensible_kj + (tank.latent_kj if temperature_c > tank.melt_c else 0.0)) / 3600


@njit(cache=True)
def _warm_pcm(tank: Record, i: int, step_s: float) -> float:
    """Let layer `i` of the PCM take heat from its water, and return that heat in kJ."""
    conductivity = tank.solid_kw_per_m_k + (tank.liquid_kw_per_m_k - tank.solid_kw_per_m_k) * tank.melted[i]
    kw_per_k = tank.pcm_area_m2 / (tank.film_m2_k_per_kw + tank.thickness_m / conductivity)
    heat_kj = kw_per_k * (tank.water_c[i] - tank.pcm_c[i]) * step_s
    pcm_c, melting = tank.pcm_c[i] + heat_kj / tank.pcm_kj_per_k, 0.0
    if pcm_c > tank.melt_c:
        melting = min(1 - tank.melted[i], (pcm_c - tank.melt_c) * tank.pcm_kj_per_k / tank.latent_kj)
    elif pcm_c < tank.freeze_c:
        melting = max(-tank.melted[i], (pcm_c - tank.freeze_c) * tank.pcm_kj_per_k / tank.latent_kj)
    tank.melted[i] += melting
    tank.pcm_c[i] = pcm_c - melting * tank.latent_kj / tank.pcm_kj_per_k
    return heat_kj


@njit(cache=True)
def substeps(tank: Record, flow_kg_s: float, step_s: float) -> int:
    """Return into how many parts a step must be cut for `flow_through` to be stable and accurate."""
    per_s = flow_kg_s / tank.water_kg
    if tank.latent_kj > 0:
        best = max(tank.solid_kw_per_m_k, tank.liquid_kw_per_m_k)
        kw_per_k = tank.pcm_area_m2 / (tank.film_m2_k_per_kw + tank.thickness_m / best)
        per_s += kw_per_k * (1 / tank.pcm_kj_per_k + 1 / (tank.water_kg * WATER_KJ_PER_KG_K))
    return math.ceil(step_s * max(1 / LONGEST_SUBSTEP_S, per_s / 0.5) - 1e-9)


@njit(cache=True)
def flow_through(tank: Record, source_kg_s: float, source_c: float, demand_kg_s: float, step_s: float) -> float:
    """Advance the layers by one short explicit step with upwind flows, and return the shell's loss in kJ."""
    last, down_kg_s = tank.layers - 1, source_kg_s - demand_kg_s
    lost_kj, above_c = 0.0, 0.0
    for i in range(tank.layers):
        here_c = tank.water_c[i]
        shell_kw_per_k = tank.side_kw_per_k
        if i == 0:
            heat_kw = source_kg_s * WATER_KJ_PER_KG_K * (source_c - here_c)
            shell_kw_per_k += tank.lid_kw_per_k
        else:
            heat_kw = (max(down_kg_s, 0.0) * WATER_KJ_PER_KG_K + tank.between_kw_per_k) * (above_c - here_c)
        if i == last:
            heat_kw += demand_kg_s * WATER_KJ_PER_KG_K * (tank.return_c - here_c)
            shell_kw_per_k += tank.lid_kw_per_k
        else:
            below_k = tank.water_c[i + 1] - here_c
            heat_kw += (max(-down_kg_s, 0.0) * WATER_KJ_PER_KG_K + tank.between_kw_per_k) * below_k
        shell_kj = shell_kw_per_k * (here_c - tank.room_c) * step_s
        pcm_kj = _warm_pcm(tank, i, step_s) if tank.latent_kj > 0 else 0.0
        tank.water_c[i] += (heat_kw * step_s - shell_kj - pcm_kj) / (tank.water_kg * WATER_KJ_PER_KG_K)
        lost_kj += shell_kj
        above_c = here_c
    return lost_kj


@njit(cache=True)
def step_tank(tank: Record, home: Record, tap_kw: float, step_h: float) -> tuple[float, float, float]:
    """Charge and draw for one step, and return the mean kW to the rooms, to the taps, and lost.

    The source gives exactly `home.source_kw`; its flow is throttled where that is needed to reach `home.supply_c`.
    The taps come first: the rooms get `home.space_kw` only while the top is warm enough, and within the loop's flow.
    """
    tap_limit_kg_s = tank.layers * tank.water_kg / TAP_TURNOVER_S if tap_kw > 0 else 0.0
    loop_limit_kg_s = home.loop_kg_s if home.space_kw > 0 else 0.0
    count = substeps(tank, max(home.source_kg_s, tap_limit_kg_s + loop_limit_kg_s), 3600 * step_h)
    step_s = 3600 * step_h / count
    space_kj, tap_kj, lost_kj = 0.0, 0.0, 0.0
    for _ in range(count):
        top_c, source_c = tank.water_c[0], tank.water_c[tank.layers - 1]
        source_kg_s = tap_kg_s = loop_kg_s = 0.0
        if home.source_kw > 0:
            lift_k = max(home.source_kw / (home.source_kg_s * WATER_KJ_PER_KG_K), home.supply_c - source_c)
            source_kg_s = home.source_kw / (lift_k * WATER_KJ_PER_KG_K)
            source_c += lift_k
        kj_per_kg = WATER_KJ_PER_KG_K * (top_c - tank.return_c)
        if top_c >= home.tap_min_c:
            tap_kg_s = min(tap_kw / kj_per_kg, tap_limit_kg_s)
        if top_c >= home.loop_min_c:
            loop_kg_s = min(home.space_kw / kj_per_kg, loop_limit_kg_s)
        lost_kj += flow_through(tank, source_kg_s, source_c, tap_kg_s + loop_kg_s, step_s)
        tap_kj += tap_kg_s * kj_per_kg * step_s
        space_kj += loop_kg_s * kj_per_kg * step_s
    return space_kj / (3600 * step_h), tap_kj / (3600 * step_h), lost_kj / (3600 * step_h)
