"""A device of your own, in plain Python: a pool pump that must run for some hours every day."""

import numpy as np

from commflex.community import Conditions, DeviceSettings, Fleet, compare, load_scenario
from commflex.flexoffers import OfferBatch


class PoolSettings(DeviceSettings):
    power_kw: float = 1.5
    hours: float = 6.0


class Pools(Fleet[PoolSettings]):
    kind = "pool"
    settings_type = PoolSettings

    def install(self, rows: np.ndarray) -> None:
        rows["rated_kw"] = self.power_kw = np.array([pool.power_kw for pool in self.settings])
        self.daily_kwh = self.power_kw * [pool.hours for pool in self.settings]

    def offer(self, outlook: Conditions) -> OfferBatch:
        """Offer any timing that gives the day's energy by midnight. Left alone, it runs from 08:00."""
        period = outlook.period
        today = period.local_times.date == period.local_times[0].date()
        most_kwh = np.outer(self.power_kw, today) * period.step_h
        used_kwh = np.minimum((most_kwh * (period.local_hour >= 8)).cumsum(axis=1), self.daily_kwh[:, None])
        return OfferBatch.of(
            0,
            most_kwh,
            default_kwh=np.diff(used_kwh, prepend=0),
            floor_kwh=np.outer(self.daily_kwh, ~today),
            ceiling_kwh=self.daily_kwh[:, None],
        )

    def begin(self, day: Conditions) -> None:
        super().begin(day)
        self.left_kwh = self.daily_kwh.copy()

    def observe(self, step: int, rows: np.ndarray) -> None:
        period = self.day.period
        rows["max_kw"] = rows["cut_max_kw"] = np.minimum(self.power_kw, self.left_kwh / period.step_h)
        later_kwh = self.power_kw * (period.steps - step - 1) * period.step_h
        rows["min_kw"] = np.clip((self.left_kwh - later_kwh) / period.step_h, 0, rows["max_kw"])
        rows["own_kw"] = rows["max_kw"] * (period.local_hour[step] >= 8)

    def advance(self, step: int, rows: np.ndarray) -> None:
        used_kwh = rows["power_kw"] * self.day.period.step_h
        self.left_kwh = np.maximum(self.left_kwh - used_kwh, 0)
        rows["in_kwh"] += used_kwh
        rows["out_kwh"] += used_kwh


if __name__ == "__main__":
    scenario = load_scenario("eight-houses", {"days": 2, "step_minutes": 15, "houses.*.custom.pool": {"hours": 4}})
    results = compare(scenario, ["uncontrolled", "aggregated"], devices=[Pools])
    for strategy in results.strategies:
        pools_kwh = results.houses(strategy).other_kw.sum() / 4
        print(f"{strategy}: the pools used {pools_kwh:.1f} kWh, and all bills are {results.figures.cost[strategy]:.2f}")
