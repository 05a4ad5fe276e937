"""The residents of all houses: what they really do on a day, and what their habits lead one to expect."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from numba import njit

from ..arrays import Bools, Floats, Ints, Records, record_type
from ..conditions import Living
from ..errors import InputError
from ..period import Period
from ..series import MINUTES_PER_DAY, epoch_minute, is_weekend, step_means, wall_minutes
from ..settings import Site
from .chance import subkey
from .day import (
    AIR_M3_H,
    APPLIANCE_GAIN_W,
    APPLIANCE_W,
    CAR_AWAY,
    CAR_MOVING,
    CHANNELS,
    DISTANCE_SPREAD,
    HOT_WATER_W,
    LIGHT_GAIN,
    LIGHT_W,
    OCCUPIED,
    PEOPLE_W,
    add_day,
    add_days,
    add_deviations,
)
from .deviations import windows_of
from .habits import TYPES, draw_habits
from .measured import Measured
from .seasons import APPLIANCE_SWING, HOT_WATER_SWING, darkness, morning_offset, winterness, yearly_darkness
from .settings import ResidentSettings

_VARIANTS = 24
"""Sets of habits for each type of household. Dwellings share them, so that forecasts cost little in a large run."""
_SAMPLE_DAYS = 400
_LIKELY_OCCUPIED = 0.1
"""A forecast calls a house occupied from this chance on, so that a plan has it warm for an early riser."""
_HIGH_DISTANCE = 1 + DISTANCE_SPREAD * (1 - 0.2**0.5)
"""Nine trips in ten are shorter than this, relative to the mean trip."""
_MEASURED_GAIN = 0.6
"""Assumed share of a measured load that warms the rooms."""
_SETBACK_K = 2.0

_DWELLING = record_type(floats="use water deviation_probability", ints="house profile key people")
_SUMS = 5
_BASE_KW, _GAIN_KW, _HOT_WATER_KW, _AIR_M3_H, _DRIVEN = range(_SUMS)


@dataclass(frozen=True)
class _Clock:
    """The calendar for every minute of a period."""

    day: Ints
    minute: Ints
    ahead_of_utc: Ints
    weekend: Ints
    winterness: Floats
    darkness: Floats

    @classmethod
    def of(cls, period: Period, site: Site) -> "_Clock":
        wall = wall_minutes(period)
        day, minute = np.divmod(wall, MINUTES_PER_DAY)
        ahead = wall - epoch_minute(period.start) - np.arange(len(wall))
        dates, date_of = np.arange(day.min(), day.max() + 1), day - day.min()
        weekend, winter = is_weekend(dates)[date_of], winterness(dates, site)[date_of]
        return cls(day, minute, ahead, weekend, winter, darkness(wall, ahead, site))


@njit(cache=True)
def _add_dwellings(
    dwellings: Records,
    habits: Records,
    day: int,
    winter: float,
    windows: Ints,
    minute_of: Ints,
    step_of: Ints,
    dark: Floats,
    sums: Floats,
    occupied_minutes: Ints,
    car_away: Bools,
) -> None:
    """Add the given minutes of one day to `sums` [quantity, step, house] and the two other results [step, house]."""
    levels = np.empty((MINUTES_PER_DAY, CHANNELS), np.int64)
    counted_for = np.full(len(minute_of), -1)
    for number in range(len(dwellings)):
        dwelling = dwellings[number]
        house, key = dwelling.house, dwelling.key
        levels.fill(0)
        add_day(levels, habits[dwelling.profile], key, day, dwelling.use * (1 + APPLIANCE_SWING * winter))
        add_deviations(levels, windows, subkey(subkey(key, day), -1), dwelling.deviation_probability, dwelling.people)
        for minute in range(1, MINUTES_PER_DAY):
            for channel in range(CHANNELS):
                levels[minute, channel] += levels[minute - 1, channel]
        has_car = number == 0 or dwellings[number - 1].house != house
        water = dwelling.water * (1 + HOT_WATER_SWING * winter)
        for i in range(len(minute_of)):
            minute, step = minute_of[i], step_of[i]
            light_w = levels[minute, LIGHT_W] * dark[i]
            gain_w = max(levels[minute, APPLIANCE_GAIN_W] + LIGHT_GAIN * light_w, 0.0) + levels[minute, PEOPLE_W]
            sums[_BASE_KW, step, house] += max(levels[minute, APPLIANCE_W] + light_w, 0.0)
            sums[_GAIN_KW, step, house] += gain_w
            sums[_HOT_WATER_KW, step, house] += levels[minute, HOT_WATER_W] * water
            sums[_AIR_M3_H, step, house] += levels[minute, AIR_M3_H]
            if levels[minute, OCCUPIED] and counted_for[i] != house:
                counted_for[i] = house
                occupied_minutes[step, house] += 1
            if has_car and levels[minute, CAR_AWAY]:
                car_away[step, house] = True
                sums[_DRIVEN, step, house] += levels[minute, CAR_MOVING]


class Residents:
    """The people of all houses. A day of a house depends only on the seed, the house's number and the date.

    `site` sets the daylight and the seasons. `measured` replaces generated series: it maps a house's number to
    {"base_kw", "hot_water_kw" or "gain_kw": mean kW, indexed by the start of each interval}.
    """

    def __init__(
        self,
        settings: Sequence[ResidentSettings],
        seed: int,
        site: Site | None = None,
        measured: Mapping[int, Mapping[str, pd.Series]] | None = None,
    ) -> None:
        self._site = site or Site()
        self._measured = [
            Measured(house, field, power_kw)
            for house, fields in (measured or {}).items()
            # A measured gain comes last, as it overrules the gain that is inferred from a measured load.
            for field, power_kw in sorted(fields.items(), key=lambda item: item[0] == "gain_kw")
        ]
        for series in self._measured:
            if not 0 <= series.house < len(settings):
                raise InputError(f"measured series for house {series.house}: give a number below {len(settings)}")
        self._comfort_c = np.array([house.comfort_c for house in settings])
        self._setback_c = np.array([h.comfort_c - _SETBACK_K if h.setback_c is None else h.setback_c for h in settings])
        self._driving_km = np.array([house.driving_km_per_day for house in settings])
        counts = np.array([house.dwellings for house in settings])
        self._first_dwelling = np.cumsum(counts) - counts
        self._dwellings = np.zeros(counts.sum(), _DWELLING)
        self._dwellings["house"] = np.repeat(np.arange(len(settings)), counts)
        self._draw_habits(settings, seed)
        self._scale_to_yearly_use(settings)

    def _draw_habits(self, settings: Sequence[ResidentSettings], seed: int) -> None:
        """Give each dwelling its habits, and find their mean day [weekend and minute, channel, profile] by sampling."""
        root = int(np.random.SeedSequence([seed, *b"residents"]).generate_state(1)[0])
        keys = [subkey(subkey(root, house), n) for house, own in enumerate(settings) for n in range(own.dwellings)]
        households = list(TYPES)
        kinds = np.array([households.index(house.household) for house in settings])[self._dwellings["house"]]
        profiles, self._dwellings["profile"] = np.unique(
            kinds * _VARIANTS + np.array(keys) % _VARIANTS, return_inverse=True
        )
        self._dwellings["key"] = keys
        self._habits = np.stack(
            [draw_habits(households[p // _VARIANTS], np.random.default_rng([root, p])) for p in profiles], axis=1
        )
        changes = np.zeros((2, len(profiles), MINUTES_PER_DAY, CHANNELS), np.int64)
        for weekend, number in np.ndindex(changes.shape[:2]):
            key = subkey(subkey(root, -1 - weekend), int(profiles[number]))
            add_days(changes[weekend, number], self._habits[weekend, number], key, _SAMPLE_DAYS)
        levels = changes[..., :CAR_AWAY].cumsum(axis=2) / _SAMPLE_DAYS
        self._mean_day = levels.transpose(0, 2, 3, 1).reshape(2 * MINUTES_PER_DAY, CAR_AWAY, -1).copy()

    def _scale_to_yearly_use(self, settings: Sequence[ResidentSettings]) -> None:
        weekday, weekend = np.split(self._mean_day, 2)
        kwh_per_year = (5 * weekday + 2 * weekend) / 7 * 365.25 / 60_000
        electricity_kwh = kwh_per_year[:, APPLIANCE_W].sum(0) + yearly_darkness(self._site) @ kwh_per_year[:, LIGHT_W]
        hot_water_kwh = kwh_per_year[:, HOT_WATER_W].sum(0)
        wanted = np.array([_wanted(house) for house in settings])[self._dwellings["house"]]
        profile = self._dwellings["profile"]
        self._dwellings["use"] = wanted[:, 0] / electricity_kwh[profile]
        self._dwellings["water"] = wanted[:, 1] / hot_water_kwh[profile]
        self._dwellings["deviation_probability"], self._dwellings["people"] = wanted[:, 2], wanted[:, 3]

    def actual(self, period: Period) -> Living:
        """Return what really happens. A step is occupied if at least half of it is."""
        clock, shape = _Clock.of(period, self._site), (period.steps, len(self._comfort_c))
        sums, occupied_minutes, car_away = np.zeros((_SUMS, *shape)), np.zeros(shape, np.int64), np.zeros(shape, bool)
        step_of = np.arange(len(clock.day)) // period.step_minutes
        for first, end in pairwise([0, *(np.flatnonzero(np.diff(clock.day)) + 1), len(clock.day)]):
            day, winter = int(clock.day[first]), float(clock.winterness[first])
            _add_dwellings(
                self._dwellings,
                self._habits[clock.weekend[first]],
                day,
                winter,
                windows_of((day + 3) % 7, winter=winter > 0),
                clock.minute[first:end],
                step_of[first:end],
                clock.darkness[first:end],
                sums,
                occupied_minutes,
                car_away,
            )
        sums[:_AIR_M3_H] /= 1000 * period.step_minutes
        sums[_AIR_M3_H] /= period.step_minutes
        sums[_DRIVEN] *= self._driving_km / 1e6
        occupied = 2 * occupied_minutes >= period.step_minutes
        living = Living(
            base_kw=sums[_BASE_KW],
            gain_kw=sums[_GAIN_KW],
            hot_water_kw=sums[_HOT_WATER_KW],
            air_m3_h=sums[_AIR_M3_H],
            occupied=occupied,
            setpoint_c=np.where(occupied, self._comfort_c, self._setback_c),
            car_home=~car_away,
            drive_km=sums[_DRIVEN],
            car_due_h=self._of_cars(self._car_due_h(clock, period)),
        )
        for series in self._measured:
            _replace(living, series, series.actual_kw(period))
        return living

    def expected(self, period: Period) -> Living:
        """Return the forecast, from habits and from measured series before the period's start."""
        clock, step_minutes = _Clock.of(period, self._site), period.step_minutes
        levels = step_means(self._mean_day.take(clock.weekend * MINUTES_PER_DAY + clock.minute, axis=0), step_minutes)
        winter = step_means(clock.winterness, step_minutes)[:, None]
        use = 1 + APPLIANCE_SWING * winter
        light_w = levels[:, LIGHT_W] * step_means(clock.darkness, step_minutes)[:, None]
        water_w = levels[:, HOT_WATER_W] * (1 + HOT_WATER_SWING * winter)

        def of_houses(by_profile: Floats, scale: Floats | float, join: np.ufunc = np.add) -> Floats:
            by_dwelling = by_profile.take(self._dwellings["profile"], axis=1) * scale
            if len(self._dwellings) == len(self._first_dwelling):
                return by_dwelling
            return join.reduceat(by_dwelling, self._first_dwelling, axis=1)

        use_kw_per_w = self._dwellings["use"] / 1000
        occupied = of_houses(levels[:, OCCUPIED], 1.0, np.maximum) >= _LIKELY_OCCUPIED
        trip = self._of_cars(step_means(self._possible_trip(clock), step_minutes))
        living = Living(
            base_kw=of_houses(use * (levels[:, APPLIANCE_W] + light_w), use_kw_per_w),
            gain_kw=of_houses(use * (levels[:, APPLIANCE_GAIN_W] + LIGHT_GAIN * light_w), use_kw_per_w)
            + of_houses(levels[:, PEOPLE_W], 1e-3),
            hot_water_kw=of_houses(water_w, self._dwellings["water"] / 1000),
            air_m3_h=of_houses(levels[:, AIR_M3_H], 1.0),
            occupied=occupied,
            setpoint_c=np.where(occupied, self._comfort_c, self._setback_c),
            car_home=trip == 0,
            drive_km=trip * (step_minutes * self._driving_km),
            car_due_h=self._of_cars(self._car_due_h(clock, period)),
        )
        for series in self._measured:
            _replace(living, series, series.expected_kw(period, getattr(living, series.field)[:, series.house]))
        return living

    def _of_cars(self, by_profile: Floats) -> Floats:
        return by_profile.take(self._dwellings["profile"][self._first_dwelling], axis=1)

    def _possible_trip(self, clock: _Clock) -> Floats:
        """Return a long trip in mean days' distances [minute, profile], spread over all the time the car may be out."""
        driver = self._habits[:, :, 0]
        earliest = driver["leave"] - driver["leave_spread"]
        latest = driver["leave"] + driver["leave_spread"] + driver["away"] + driver["away_spread"]
        rate = _HIGH_DISTANCE / driver["out_chance"] / (latest - earliest)
        minute = clock.minute[:, None]
        earliest, latest, rate = (by_kind.take(clock.weekend, axis=0) for by_kind in (earliest, latest, rate))
        return rate * ((minute >= earliest) & (minute < latest))

    def _car_due_h(self, clock: _Clock, period: Period) -> Floats:
        """Return the hours [step, profile] until the next time of day at which the driver has been known to leave."""
        driver, starts = self._habits[:, :, 0], slice(None, None, period.step_minutes)
        day, minute, weekend = clock.day[starts], clock.minute[starts, None], clock.weekend[starts]
        earliest, latest = driver["leave"] - driver["leave_spread"], driver["leave"] + driver["leave_spread"]
        tomorrow = minute > latest[weekend]
        wall_wait = np.where(tomorrow, MINUTES_PER_DAY + earliest[is_weekend(day + 1)], earliest[weekend]) - minute
        # The night is an hour shorter or longer when the clocks change, which they do before anybody leaves.
        ahead_then = np.array([morning_offset(date, period.timezone) for date in range(day[0], day[-1] + 2)])
        wait = wall_wait + clock.ahead_of_utc[starts, None] - ahead_then[(day - day[0])[:, None] + tomorrow]
        return np.maximum(wait, 0) / 60


def _wanted(house: ResidentSettings) -> tuple[float, float, float, int]:
    """Return the yearly electricity and hot water, the chance of deviations and the people of one dwelling."""
    usual = TYPES[house.household]
    electricity_kwh, hot_water_kwh = house.electricity_kwh_per_year, house.hot_water_kwh_per_year
    return (
        usual.electricity_kwh if electricity_kwh is None else electricity_kwh,
        usual.hot_water_kwh if hot_water_kwh is None else hot_water_kwh,
        house.deviation_probability,
        len(usual.roles),
    )


def _replace(living: Living, series: Measured, power_kw: Floats) -> None:
    house = series.house
    if series.field == "base_kw":
        extra_kw = _MEASURED_GAIN * (power_kw - living.base_kw[:, house])
        living.gain_kw[:, house] = np.maximum(living.gain_kw[:, house] + extra_kw, 0.0)
    getattr(living, series.field)[:, house] = power_kw
