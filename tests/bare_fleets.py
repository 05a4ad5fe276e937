"""Electric stores on a board of their own, behind a given meter, without houses or residents."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

from commflex.agents.devices.board import BOARD
from commflex.agents.period import Period


def conditions(steps, step_minutes=60, *, outdoor_c=20.0, wind_m_s=0.0, import_price=0.3, export_price=0.1):
    def series(values):
        return np.array(np.broadcast_to(values, steps), float)

    return SimpleNamespace(
        period=Period(pd.Timestamp("2021-06-01", tz="UTC"), steps, step_minutes, "UTC"),
        weather=SimpleNamespace(outdoor_c=series(outdoor_c), wind_m_s=series(wind_m_s)),
        import_price=series(import_price),
        export_price=series(export_price),
    )


def installed(fleet_type, settings):
    fleet = fleet_type([settings], SimpleNamespace(house=np.zeros(1, np.int64)))
    rows = np.zeros(1, BOARD)
    rows["column"] = fleet.column
    fleet.install(rows)
    return fleet, rows


def run_behind_meter(fleet, rows, net_kw, day, planned_kw=None, planned_house_kw=None):
    """Return the device's power in each step, while the rest of the house draws `net_kw`."""
    fleet.begin(day)
    power_kw = []
    for step, others_kw in enumerate(net_kw):
        fleet.observe(step, rows)
        rows["scheduled"] = planned_kw is not None
        rows["planned_kw"] = 0.0 if planned_kw is None else planned_kw[step]
        wish_kw = rows["own_kw"] if planned_kw is None else rows["planned_kw"]
        rows["power_kw"] = np.clip(wish_kw, rows["min_kw"], rows["max_kw"])
        house_kw = others_kw + rows["power_kw"]
        fleet.react(step, rows, house_kw, np.array([0.0 if planned_house_kw is None else planned_house_kw[step]]))
        assert np.isclose(house_kw, others_kw + rows["power_kw"])
        fleet.advance(step, rows)
        power_kw.append(rows["power_kw"][0])
    return np.array(power_kw)
