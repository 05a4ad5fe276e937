"""The published output of a PV module, beside our two models of it."""

import numpy as np

from ...agents.devices.pv_model import DiodeSettings, linear_output, maximum_power_point
from .check import COMPENSATION, Check

_PEAK_W = 131.2333
_LOSS_PER_K = 0.0047


def checks() -> list[Check]:
    """Return the checks of module power against temperature and irradiance."""

    def diode_w(plane_w_m2: float, cell_c: float) -> float:
        return float(np.multiply(*maximum_power_point(DiodeSettings(), plane_w_m2, cell_c)))

    return [
        *(
            Check(
                name=f"PV module at 1000 W/m² and {cell_c} °C, linear efficiency law, W",
                source=COMPENSATION,
                published=published_w,
                ours=_PEAK_W * float(linear_output(1000.0, cell_c, _LOSS_PER_K)),
                tolerance=0.05,
                remark="The law is printed with the wrong sign. Its one coefficient is fitted to the same table.",
            )
            for cell_c, published_w in ((0, 146.6701), (75, 100.3807))
        ),
        Check(
            name="PV module at 1000 W/m² and 50 °C, single-diode model, W",
            source=COMPENSATION,
            published=115.8035,
            ours=diode_w(1000.0, 50.0),
            tolerance=2.5,
            rough=True,
            remark="The module is assumed, with a series resistance that gives the published power at 25 °C.",
        ),
        Check(
            name="PV module at 200 W/m² and 25 °C, single-diode model, W",
            source=COMPENSATION,
            published=17.8486,
            corrected=_PEAK_W / 5,
            ours=diode_w(200.0, 25.0),
            tolerance=3.5,
            rough=True,
            remark="The published curve turns negative below 56 W/m². A real module gives a little under a fifth "
            "of its peak power in a fifth of the light.",
        ),
    ]
