"""Learned houses in a run: a network gives the room temperature in place of the building model."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numba import njit

from ..arrays import Floats, Ints, Records
from ..conditions import Conditions
from .surrogate import NETWORK, Surrogate, settle, step_room

_WARN_SHARE = 0.05


@njit(cache=True)
def _start(rooms: Records, house: Ints, homes: Records) -> None:
    for i in range(len(rooms)):
        settle(rooms[i], homes[house[i]].zone_c, max(homes[house[i]].need_kw, 0.0))


@njit(cache=True)
def _advance(
    rooms: Records, house: Ints, homes: Records, outdoor_c: float, sun_kw: Floats, gain_kw: Floats, step_h: float
) -> None:
    for i in range(len(rooms)):
        room, home = rooms[i], homes[house[i]]
        heat_kw = home.space_kw + home.extra_kw
        outside_h = room.outside_h
        mean_c = step_room(room, outdoor_c, float(sun_kw[house[i]]), float(gain_kw[house[i]]), heat_kw, step_h)
        if room.outside_h > outside_h:
            # Beyond what it has seen, a network can run away within hours, so the twin's step stands.
            room.indoor_c, room.outside_h = home.zone_c, outside_h + step_h
            continue
        home.indoor_c = mean_c
        # A network keeps no accounts: where it differs from its twin, that is booked as the house's heat loss.
        kept_kwh = home.zone_capacity_kwh_per_k * (room.indoor_c - home.zone_c)
        home.zone_c = room.indoor_c
        home.stored_kwh += kept_kwh
        home.out_kwh -= kept_kwh


class LearnedRooms:
    """The houses that have a network. Each is stepped after its two-node twin, whose zone it overrules where it can."""

    def __init__(self, files: Sequence[str | None], read: Mapping[str, Surrogate]) -> None:
        """`files` [house] name the networks, and are None for a house without one. Those in `read` are not opened."""
        loaded = {
            file: read.get(file) or Surrogate.load(Path(file)) for file in dict.fromkeys(files) if file is not None
        }
        self.twins = [loaded[file].building if file else None for file in files]
        self._files = [file for file in files if file]
        self._house = np.flatnonzero([bool(file) for file in files])
        self._rooms = np.zeros(len(self._files), NETWORK)
        for i, file in enumerate(self._files):
            self._rooms[i] = loaded[file].network()[0]

    def start(self, homes: Records) -> None:
        if self._files:
            _start(self._rooms, self._house, homes)

    def advance(self, homes: Records, step: int, day: Conditions, sun_kw: Floats) -> None:
        """Run one step, under the heat that each home was given in it. `sun_kw` is [step, house]."""
        if self._files:
            outdoor_c, gain_kw = day.weather.outdoor_c[step], day.living.gain_kw[step]
            _advance(self._rooms, self._house, homes, outdoor_c, sun_kw[step], gain_kw, day.period.step_h)

    def warnings(self) -> list[str]:
        """Return a sentence on each network that has often been asked about what it never saw."""
        shares: dict[str, float] = {}
        for file, room in zip(self._files, self._rooms, strict=True):
            shares[file] = max(shares.get(file, 0.0), room["outside_h"] / max(room["run_h"], 1e-9))
        return [
            f"The learned house {Path(file).name} was outside its training range for {share:.0%} of the time; "
            "its fitted building stood in for it then."
            for file, share in shares.items()
            if share > _WARN_SHARE
        ]
