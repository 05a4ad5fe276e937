"""From sunlight to alternating current: cell temperature, modules and inverter. Arguments broadcast."""

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from ..arrays import Floats
from ..settings import Settings

_BOLTZMANN_V_PER_K = 1.380649e-23 / 1.602176634e-19
_REFERENCE_C, _REFERENCE_K, _REFERENCE_W_M2 = 25.0, 298.15, 1000.0


class DiodeSettings(Settings):
    """One module in the single-diode model. The defaults are assumed, and give the 131 W of Biglarbegian (2013)."""

    short_circuit_a: float = Field(default=8.0, gt=0, le=100)
    """Current at 1000 W/m² and 25 °C."""
    open_circuit_v: float = Field(default=22.0, gt=0, le=500)
    """Voltage at 1000 W/m² and 25 °C."""
    current_a_per_k: float = Field(default=0.0032, ge=0, le=0.1)
    """Rise of the short-circuit current with temperature."""
    cells: int = Field(default=36, ge=1, le=1000)
    """Cells in series."""
    ideality: float = Field(default=1.3, ge=0.5, le=3)
    """The diode's ideality factor."""
    band_gap_v: float = Field(default=1.12, gt=0, le=3)
    """Band gap of the cell material."""
    series_ohm: float = Field(default=0.13, ge=0, le=100)
    """Series resistance of the module."""
    shunt_ohm: float = Field(default=200.0, gt=0)
    """Shunt resistance of the module."""


def cell_temperature_c(plane_w_m2: ArrayLike, outdoor_c: ArrayLike, noct_c: ArrayLike) -> Floats:
    """Return the cell temperature by Ross (1981), from the nominal operating cell temperature."""
    return np.asarray(outdoor_c) + (np.asarray(noct_c) - 20) * np.asarray(plane_w_m2) / 800


def linear_output(plane_w_m2: ArrayLike, cell_c: ArrayLike, loss_per_k: ArrayLike) -> Floats:
    """Return direct-current power over peak power, with an efficiency that falls in line with temperature (PVWatts)."""
    from pvlib.pvsystem import pvwatts_dc

    return np.maximum(pvwatts_dc(np.asarray(plane_w_m2), np.asarray(cell_c), 1.0, -np.asarray(loss_per_k)), 0.0)


def saturation_current_a(module: DiodeSettings, cell_c: ArrayLike) -> Floats:
    """Return the diode's saturation current, which at 25 °C is the one that gives the open-circuit voltage."""
    cell_k, slope_v_per_k = np.asarray(cell_c) + 273.15, module.ideality * _BOLTZMANN_V_PER_K
    diode_a = module.short_circuit_a - module.open_circuit_v / module.shunt_ohm
    reference_a = diode_a / np.expm1(module.open_circuit_v / (module.cells * slope_v_per_k * _REFERENCE_K))
    warming = (cell_k / _REFERENCE_K) ** 3 * np.exp(module.band_gap_v / slope_v_per_k * (1 / _REFERENCE_K - 1 / cell_k))
    return reference_a * warming


def maximum_power_point(module: DiodeSettings, plane_w_m2: ArrayLike, cell_c: ArrayLike) -> tuple[Floats, Floats]:
    """Return the voltage and current at which a single-diode module gives most."""
    from pvlib.singlediode import bishop88_mpp

    plane_w_m2, cell_c = np.broadcast_arrays(np.asarray(plane_w_m2, float), np.asarray(cell_c, float))
    voltage_v, current_a, lit = np.zeros(cell_c.shape), np.zeros(cell_c.shape), plane_w_m2 > 0.1
    if lit.any():
        full_sun_a = module.short_circuit_a + module.current_a_per_k * (cell_c[lit] - _REFERENCE_C)
        point = bishop88_mpp(
            full_sun_a * plane_w_m2[lit] / _REFERENCE_W_M2,
            saturation_current_a(module, cell_c[lit]),
            module.series_ohm,
            module.shunt_ohm,
            module.ideality * module.cells * _BOLTZMANN_V_PER_K * (cell_c[lit] + 273.15),
            method="chandrupatla",
        )
        current_a[lit], voltage_v[lit] = np.asarray(point)[:2]
    return voltage_v, current_a


def diode_output(module: DiodeSettings, plane_w_m2: ArrayLike, cell_c: ArrayLike) -> Floats:
    """Return direct-current power over peak power by the single-diode model."""
    peak_w = np.multiply(*maximum_power_point(module, _REFERENCE_W_M2, _REFERENCE_C))
    return np.multiply(*maximum_power_point(module, plane_w_m2, cell_c)) / peak_w


def inverter_output(direct: Floats, efficiency: Floats, start_share: Floats, curvature: Floats) -> Floats:
    """Return the output of the Sandia inverter model (King et al., 2007) at its nominal voltage, and 0 while it is off.

    Input and output are shares of the rated output, and so are the model's parameters.
    """
    span = 1 / efficiency - start_share
    above = np.clip(direct - start_share, 0.0, span)
    return np.minimum(above / span + curvature * above * (above - span), 1.0)
