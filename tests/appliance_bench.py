"""One appliance in one house, in the ordinary plant, under conditions that a test sets."""

from dataclasses import fields

import numpy as np
import pandas as pd

from commflex.agents.conditions import Conditions, Living
from commflex.agents.devices.fleet import Placement
from commflex.agents.devices.heating import Heating, HeatingSettings
from commflex.agents.period import Period
from commflex.agents.plant import Plant
from commflex.agents.weather import Weather


def conditions(steps, step_minutes, start="2021-01-04", *, outdoor_c=0.0, ghi_w_m2=0.0, price=0.1, **living):
    def series(values):
        return np.array(np.broadcast_to(values, steps), float)

    given = {field.name: 0.0 for field in fields(Living)} | {"occupied": 1, "setpoint_c": 20.0} | living
    columns = {name: series(values)[:, None] for name, values in given.items()}
    columns |= {name: columns[name].astype(bool) for name in ("occupied", "car_home")}
    period = Period(pd.Timestamp(start, tz="UTC"), steps, step_minutes, "UTC")
    weather = Weather(series(outdoor_c), series(0.0), series(ghi_w_m2), series(ghi_w_m2))
    return Conditions(period, weather, Living(**columns), series(price), series(price), 0.0)


class Bench:
    def __init__(self, fleet_type, settings, heating=None, seed=0):
        self.heating = Heating([heating or HeatingSettings()], np.array([20.0]), seed)
        self.fleet = fleet_type([settings], Placement(np.zeros(1, np.int64), self.heating, seed))
        self.plant = None

    @property
    def row(self):
        return self.plant.board[0]

    def _ready(self, day):
        if self.plant is None:
            self.plant = Plant(self.heating, [self.fleet])
            self.heating.start(day)
        self.heating.look_ahead(day)

    def offer(self, outlook):
        self._ready(outlook)
        return self.fleet.offer(outlook)

    def run(self, day, planned_kw=None, forced_kw=None):
        """Return a table of the day, after checking the range in every step and the energy balance at its end."""
        self._ready(day)
        plant, steps = self.plant, day.period.steps
        plant.begin(day)
        table, power_kw = np.zeros((len(plant.columns), steps, 1)), np.zeros(steps)
        scheduled, plan_kw = (
            np.array([planned_kw is not None]),
            np.zeros(steps) + (0 if planned_kw is None else planned_kw),
        )
        for step in range(steps):
            plant.decide(
                step, plan_kw[step : step + 1], np.zeros(1), scheduled, np.zeros(1, np.int64), np.ones(1, bool)
            )
            row = self.row
            assert 0 <= row["cut_min_kw"] <= row["min_kw"] <= row["own_kw"] <= row["max_kw"] <= row["cut_max_kw"]
            assert row["cut_max_kw"] <= row["rated_kw"] + 1e-9
            if forced_kw is not None and not np.isnan(kw := np.broadcast_to(forced_kw, steps)[step]):
                row["power_kw"] = kw
            power_kw[step] = row["power_kw"]
            plant.advance(step, table)
        totals = plant.day_totals()
        assert abs(totals["energy_balance_error_kwh"][0]) <= 1e-9 * (1 + totals["throughput_kwh"][0])
        return pd.DataFrame(dict(zip(plant.columns, table[:, :, 0], strict=True)) | {"power_kw": power_kw})
