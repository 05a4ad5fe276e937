"""A strategy and a forecaster of your own."""

import numpy as np
import pandas as pd

from commflex.community import Forecaster, Period, Strategy, compare, load_scenario


class EveningBreak(Strategy):
    """From 17:00 to 20:00, every device takes the least that keeps its service."""

    name = "evening-break"

    def act(self, step: int, board: np.ndarray) -> None:
        if 17 <= self.period.local_hour[step] < 20:
            board["power_kw"] = board["min_kw"]


class Yesterday(Forecaster):
    """Knows no price in advance, and expects the last 24 hours to repeat."""

    def prices(self, per_kwh: pd.Series, period: Period) -> np.ndarray:
        day = pd.Timedelta(hours=24)
        return per_kwh.asof(period.start - day + (period.times - period.start) % day).to_numpy()


if __name__ == "__main__":
    scenario = load_scenario("eight-houses", {"days": 3, "step_minutes": 15})
    print(compare(scenario, ["uncontrolled", EveningBreak, "individual"]).figures.net_cost)
    print(
        "individual, by yesterday's prices:",
        compare(scenario, ["individual"], forecaster=Yesterday).figures.net_cost.iloc[0],
    )
