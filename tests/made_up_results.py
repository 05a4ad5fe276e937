"""Made-up days and result folders, for testing what records and reports them without running a simulation."""

import json
from datetime import date, timedelta

import numpy as np
import pandas as pd

from commflex.agents.devices.board import COLUMNS
from commflex.agents.period import Period
from commflex.community.money.tariff import TariffSettings
from commflex.community.results.record import DayRecord, GridRecord
from commflex.community.results.recorder import Recorder
from commflex.community.results.settings import OutputSettings
from commflex.community.results.summary import write_summary

ZONE = "Europe/Amsterdam"
FIRST = date(2021, 2, 8)
TOTALS = (
    *("fuel_kwh", "wear_cost", "unserved_kwh", "curtailed_kwh", "discomfort_kelvin_hours", "overheating_kelvin_hours"),
    *("stored_change_kwh", "energy_balance_error_kwh", "throughput_kwh", "heat_kwh", "locked_out_hours"),
    *("plan_shortfall_kwh", "switches"),
)


def make_day(day, names, *, seed=0, step_minutes=15, phases=1, grid=True, scale=1.0):
    period = Period.of_days(day, 1, step_minutes, ZONE)
    shape = (period.steps, len(names))
    spot = np.random.default_rng(day.toordinal()).uniform(-0.05, 0.3, period.steps)
    rng = np.random.default_rng([seed, day.toordinal()])
    houses = {name: np.zeros(shape) for name in COLUMNS}
    houses["base_kw"] = rng.uniform(0, 1, shape)
    houses["heat_pump_kw"] = 3 * scale * (rng.random(shape) < 0.3)
    houses["pv_kw"] = -rng.uniform(0, 6, shape) * (np.abs(period.local_hour - 12) < 3)[:, None]
    net_kw = sum(houses.values())
    houses["planned_kw"] = net_kw + rng.normal(0, 0.3, shape)
    houses |= {"indoor_c": rng.normal(20, 0.3, shape), "setpoint_c": np.full(shape, 20.0)}
    houses["occupied"] = rng.random(shape) < 0.5
    p_kw = np.repeat(net_kw[:, :, None] / phases, phases, axis=2)
    flows = GridRecord(
        p_kw=p_kw,
        q_kvar=0.2 * p_kw,
        voltage_pu=rng.normal(1, 0.018, p_kw.shape),
        loading_percent=rng.uniform(0, 102, shape),
        loss_kw=rng.uniform(0, 0.1, shape),
        transformer_kva=np.abs(net_kw.sum(axis=1)),
    )
    events = {"time": period.times[[3, 3, 9]], "cause": ["low_voltage"] * 2 + ["deviation"], "stage": "neighbours"}
    events |= {"place": names[0], "seen": [0.94, 0.94, 2], "left": [0.95, 0.95, 0], "unit": ["pu", "pu", "kW"]}
    events |= {"house": [names[0], names[-1], None], "device": ["heat_pump", "ev", None]}
    events |= {"asked_kw": [-3, -2, np.nan], "delivered_kw": [-3, -1, np.nan]}
    offers = {"time": period.times, "house": names[0], "device": "heat_pump", "lower_kw": 0.0, "upper_kw": 3.0}
    return DayRecord(
        period=period,
        spot_price=spot,
        import_price=spot + 0.1,
        co2_kg_per_kwh=0.3 + spot,
        outdoor_c=np.full(period.steps, 4.0),
        houses=houses,
        totals={name: rng.uniform(0, 1, len(names)) for name in TOTALS},
        grid=flows if grid else None,
        events=pd.DataFrame(events),
        offers=pd.DataFrame(offers | {"scheduled_kw": houses["heat_pump_kw"][:, 0]}),
        plan_gap=float(rng.uniform(0, 0.01)),
        warnings=("the same every day",),
    )


def make_recorder(folder, names, *, grid=True, cooperative=False, tariff=None, output=None):
    count = len(names)
    buses = np.arange(1, count + 1) if grid else None
    branches = pd.DataFrame({"kind": ["line"] * (count - 1) + ["trafo"], "index": [*range(count - 1), 0]})
    return Recorder(
        *(folder, names, buses, np.zeros(count, int), buses, branches if grid else None, (0.95, 1.05)),
        *(tariff or TariffSettings(), cooperative, output or OutputSettings(), np.ones(count, bool)),
    )


def chain_json(names):
    """A transformer and one line of buses, laid out as pandapower saves a network."""
    count = len(names)
    tables = {
        "bus": pd.DataFrame({"name": ["supply", *names], "vn_kv": [10] + [0.4] * count, "geo": None}),
        "line": pd.DataFrame({"from_bus": range(1, count), "to_bus": range(2, count + 1), "length_km": 0.03}),
        "trafo": pd.DataFrame({"hv_bus": [0], "lv_bus": [1]}),
        "ext_grid": pd.DataFrame({"bus": [0]}),
    }
    return json.dumps({"_object": {name: {"_object": t.to_json(orient="split")} for name, t in tables.items()}})


def make_results(folder, names=("a", "b", "c"), *, scales=None, days=2, grid=True, tariff=None, text="made up", **day):
    """Fill a folder. `scales` gives the strategies, each with the size of its heat pumps."""
    figures = {}
    for name, scale in (scales or {"uncontrolled": 1.0, "individual": 0.9, "aggregated": 0.8}).items():
        recorder = make_recorder(folder / name, names, grid=grid, cooperative=name == "aggregated", tariff=tariff)
        for number in range(days):
            recorder.add(make_day(FIRST + timedelta(number), names, grid=grid, scale=scale, **day))
        figures[name] = recorder.close(1.0)
    write_summary(
        folder,
        scenario=text,
        scenario_toml=f"# {text}\n",
        grid_json=chain_json(names) if grid else None,
        inputs={
            "prices": {"name": text, "sha256": "ab" * 32},
            "weather": {"name": "synthetic", "synthetic": True},
            "co2": {"name": "0.3 kg/kWh", "sha256": None},
        },
        warnings=[text],
        currency="EUR",
        period=Period.of_days(FIRST, days, day.get("step_minutes", 15), ZONE),
        houses=len(names),
        voltage_band_pu=(0.95, 1.05),
        strategies=figures,
        cooperative=["aggregated"],
    )
    return folder
