"""Faults of communication and metering. Which ones occur depends on the seed and the date, never on the strategy."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from ..arrays import Bools, Ints
from ..errors import InputError
from ..period import Period, utc_time
from ..settings import Settings

_STREAM = 0xFA17


class Outage(Settings):
    """A stretch of time. A time without an offset is the local time of the site."""

    start: datetime | None = None
    """When it begins; by default, before the run."""
    end: datetime | None = None
    """When it is over; by default, after the run."""

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if self.start is None or self.end is None:
            return self
        if (self.start.tzinfo is None) != (self.end.tzinfo is None):
            raise ValueError("only one of start and end has a UTC offset; give it for both, or for neither")
        if self.end <= self.start:
            raise ValueError(f"end ({self.end}) is not after start ({self.start}); swap them, or leave one out")
        return self

    def covers(self, period: Period) -> Bools:
        """Return which steps overlap this stretch, so that an outage shorter than a step is not missed."""
        covered = np.ones(period.steps, np.bool_)
        if self.start is not None:
            covered &= period.times + pd.Timedelta(minutes=period.step_minutes) > utc_time(self.start, period.timezone)
        if self.end is not None:
            covered &= period.times < utc_time(self.end, period.timezone)
        return covered


class HouseOutage(Outage):
    """A fault at one house."""

    house: str
    """The name of the house."""


class AggregatorOutage(Outage):
    """An aggregator that is offline, which leaves all of its houses without a link."""

    zone: int = Field(default=0, ge=0)
    """The aggregator's number, from 0. Each transformer has one."""


class FaultSettings(Settings):
    """What goes wrong with messages and meters. A house without a link or a schedule runs by itself."""

    lost_share: float = Field(default=0.0, ge=0, le=1)
    """The share of messages that never arrive: a house's schedule for a day, or its exchange in one step."""
    late_share: float = Field(default=0.0, ge=0, le=1)
    """The share of the other messages that arrive late."""
    delay_minutes: float = Field(default=30.0, gt=0, le=1440)
    """How late. A late schedule is followed from its arrival; a command that is a step late or more is void."""
    all_links_down: bool = False
    """No message reaches any house during the whole run."""
    houses_offline: tuple[HouseOutage, ...] = ()
    """Houses without a link, each with `house`, `start` and `end`."""
    aggregators_offline: tuple[AggregatorOutage, ...] = ()
    """Aggregators that are offline, each with `zone`, `start` and `end`."""
    stuck_meters: tuple[HouseOutage, ...] = ()
    """Meters that repeat their last reading, each with `house`, `start` and `end`."""


@dataclass(frozen=True)
class Links:
    """The state of communication over a period."""

    linked: Bools
    """[step, house] Readings and commands get through in time."""
    stuck: Bools
    """[step, house] The meter repeats its last reading."""
    schedule_from: Ints
    """[house] The first step in which the house has its schedule; the number of steps if it never gets it."""


class Faults:
    """Turns fault settings into the state of every link and meter."""

    def __init__(self, settings: FaultSettings, house_names: Sequence[str], house_zone: Ints, seed: int) -> None:
        self._settings, self._zone, self._seed = settings, np.asarray(house_zone), seed
        self._house = {name: index for index, name in enumerate(house_names)}
        for key, outages in (("houses_offline", settings.houses_offline), ("stuck_meters", settings.stuck_meters)):
            for outage in outages:
                if outage.house not in self._house:
                    names = ", ".join(map(repr, house_names[:5])) + (", ..." if len(house_names) > 5 else "")
                    raise InputError(f"faults.{key}: there is no house {outage.house!r}; name one of {names}")
        for outage in settings.aggregators_offline:
            if outage.zone not in self._zone:
                raise InputError(
                    f"faults.aggregators_offline: no house belongs to zone {outage.zone}; "
                    f"the zones with houses run from {self._zone.min()} to {self._zone.max()}"
                )

    def during(self, period: Period) -> Links:
        """Return the links over a period, whose schedules are sent once, as it begins."""
        settings, shape = self._settings, (period.steps, len(self._zone))
        linked, stuck = np.full(shape, not settings.all_links_down), np.zeros(shape, np.bool_)
        for house in settings.houses_offline:
            linked[house.covers(period), self._house[house.house]] = False
        for aggregator in settings.aggregators_offline:
            linked[np.ix_(aggregator.covers(period), self._zone == aggregator.zone)] = False
        for meter in settings.stuck_meters:
            stuck[meter.covers(period), self._house[meter.house]] = True

        schedule_from = np.where(linked[0], 0, period.steps)
        if settings.lost_share or settings.late_share:
            random = np.random.default_rng([self._seed, _STREAM, period.start.value % 2**64])
            lost_or_late = settings.lost_share + (1 - settings.lost_share) * settings.late_share
            luck = random.random(len(self._zone))
            arrival = min(int(np.ceil(settings.delay_minutes / period.step_minutes)), period.steps)
            heard = np.append(linked, np.zeros((1, shape[1]), np.bool_), axis=0)[arrival] & linked[0]
            schedule_from = np.where(luck < lost_or_late, np.where(heard, arrival, period.steps), schedule_from)
            schedule_from[luck < settings.lost_share] = period.steps
            void = lost_or_late if settings.delay_minutes >= period.step_minutes else settings.lost_share
            linked &= random.random(shape) >= void
        return Links(linked, stuck, schedule_from)
