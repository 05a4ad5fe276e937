"""Simulated heat pumps against the WPuQ houses near Hamelin: python benchmarks/heat_pumps.py DATA_FOLDER

The measurements are of Schlemminger et al. (2022), Scientific Data 9, 56, summed over about 22 houses. One number, the
envelope's heat loss, is fitted to the energy of 2019, and 2020 is reported. The file has the outdoor temperature but no
irradiance, so the sun is synthetic: right for the season, and wrong for the day.
"""

import sys
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from commflex.agents.residents.habits import TYPES
from commflex.agents.settings import Site
from commflex.community import Scenario, run
from commflex.community.inputs.synthetic import synthetic_weather

HOUSES = 22
HAMELIN = Site(latitude_deg=52.1, longitude_deg=9.36, timezone="Europe/Berlin")
FITTED, REPORTED = (date(2019, 1, 4), 362), (date(2020, 1, 1), 366)
TRIED_W_PER_K = (100.0, 200.0)
"""The first is the built-in house's. Yearly energy is nearly linear in the heat loss, so two trials fix it."""
BINS_C = (-np.inf, 0, 3, 6, 9, 12, 15, 18, np.inf)


def simulated_kw(weather: Path, start: date, days: int, loss_w_per_k: float) -> pd.Series:
    """Return the hourly power of all heat pumps, which are assumed to be on/off units with a ground source."""
    houses = {
        "count": HOUSES,
        "households": [household for household in TYPES if household != "common"],
        "size_spread": 0.2,
        "residents": {"setback_c": 20},
        "heating": {"building": {"envelope_resistance_k_per_kw": 1000 / loss_w_per_k}},
        "heat_pump": {"source": "ground"},
    }
    scenario = {"start": start, "days": days, "site": HAMELIN, "weather": {"file": str(weather)}, "houses": [houses]}
    lean = {"grid": {"kind": "none"}, "output": {"every_nth_house": HOUSES}}
    community = run(Scenario.model_validate(scenario | lean), "uncontrolled").table("community")
    return community.set_index("time")["heat_pump_kw"].resample("h").mean().tz_convert(HAMELIN.timezone)


def figures(power_kw: pd.Series, outdoor_c: pd.Series) -> dict[str, float]:
    by_day, day_c = power_kw.resample("D"), outdoor_c.resample("D").mean()
    day_kwh, heating = by_day.sum() / HOUSES, day_c < 12
    by_bin = day_kwh.groupby(pd.cut(day_c, BINS_C), observed=True)
    return {
        "kWh a house": day_kwh.sum(),
        **{f"kWh a house on the {len(kwh)} days of {span} °C": kwh.mean() for span, kwh in by_bin},
        "further kWh a day for each kelvin below 12 °C": -np.polyfit(day_c[heating], day_kwh[heating], 1)[0],
        "highest hour, kW a house": power_kw.max() / HOUSES,
        "highest hour of the year over the mean": power_kw.max() / power_kw.mean(),
        "a heating day's highest hour over its mean": (by_day.max() / by_day.mean())[heating].mean(),
    }


def main(data: Path) -> None:
    table = pd.read_csv(data / "measured/wpuq_hamelin_2019-2020_hourly.csv", index_col=0, parse_dates=True)
    local = table.tz_convert(HAMELIN.timezone)
    measured_kw = local["heat_pump_w"] / 1000
    with TemporaryDirectory() as folder:
        weather = Path(folder, "hamelin.csv")
        synthetic_weather(table.index, HAMELIN).assign(temperature_c=table["temperature_c"]).to_csv(weather)
        trials = [simulated_kw(weather, *FITTED, loss_w_per_k) for loss_w_per_k in TRIED_W_PER_K]
        line = np.polyfit([trial.sum() for trial in trials], TRIED_W_PER_K, 1)
        loss_w_per_k = float(np.polyval(line, measured_kw[trials[0].index].sum()))
        ours_kw = simulated_kw(weather, *REPORTED, loss_w_per_k)

    powers = pd.DataFrame({"measured": measured_kw[ours_kw.index], "simulated": ours_kw})
    outdoor_c = local["temperature_c"][ours_kw.index]
    print(f"heat loss of the envelope, fitted on 2019: {loss_w_per_k:.0f} W/K")
    print(pd.DataFrame({name: figures(kw, outdoor_c) for name, kw in powers.items()}).round(2).to_string())
    day_kwh = powers.resample("D").sum() / HOUSES
    error_kwh = np.sqrt(((day_kwh["simulated"] - day_kwh["measured"]) ** 2).mean())
    print(f"daily energy: correlation {day_kwh.corr().iloc[0, 1]:.3f}, RMS error {error_kwh:.2f} kWh a house")
    print(f"measured in 2019: {measured_kw[trials[0].index].sum() / HOUSES:.0f} kWh a house")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
