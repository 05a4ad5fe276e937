"""Skill of the PV estimator against persistence: python benchmarks/nowcast.py DATA_FOLDER

Every row starts the filter afresh. The sources of the files are in docs/models/forecasts.md.
"""

import sys
from pathlib import Path

from commflex.agents.forecasting.kalman import KalmanSettings
from commflex.agents.settings import Site
from commflex.community.inputs import read_weather
from commflex.community.nowcast import nowcast_table, score

PUBLISHED = KalmanSettings(initial_variance=0.1, mean_weight=1)


def main(data: Path) -> None:
    lyngby = read_weather(data / "measured/dtu_lyngby_2024_06_1min.csv").table["ghi_w_m2"]
    warsaw = read_weather(data / "weather/nsrdb_warsaw_2019_15min.csv").table["ghi_w_m2"]
    twenthe = read_weather(data / "weather/knmi_twenthe_2021-2023.txt").table["ghi_w_m2"]
    halves = {"June": lyngby, "1-15 June": lyngby[:"2024-06-15"], "16-30 June": lyngby["2024-06-16":]}
    cases = [(f"Lyngby, {name}", ghi, 55.79064, 12.52505, n) for n in (1, 5, 15) for name, ghi in halves.items()]
    cases += [(f"Warsaw, 2019-{month:02}", warsaw[f"2019-{month:02}"], 52.25, 21.02, 15) for month in range(1, 13)]
    cases += [("Twenthe, 2022", twenthe["2022"], 52.27, 6.89, 60)]
    print(f"{'':20} minutes  persistence W/m²   skill  published filter")
    for name, ghi, latitude, longitude, minutes in cases:
        site = Site(latitude_deg=latitude, longitude_deg=longitude)
        ours, plain = (score(nowcast_table(ghi, site, minutes, settings)) for settings in (None, PUBLISHED))
        print(f"{name:20} {minutes:7} {ours.persistence_rmse:17.1f} {ours.skill:7.1%} {plain.skill:17.1%}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
