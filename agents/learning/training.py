"""Training the surrogate, and judging it in closed loop on days that it has not seen (Häring 2022)."""

import warnings
from dataclasses import dataclass

import numpy as np
from numba import njit

from ..arrays import Floats, Ints, Records
from ..devices.building import BuildingSettings
from ..errors import InputError
from .measurements import THERMOSTAT_BAND_K, Measurements, aperture_m2
from .surrogate import (
    FIRST_LAYER,
    INPUTS,
    NETWORK,
    SECOND_LAYER,
    Surrogate,
    read_inputs,
    settle,
    step_room,
)

_TRAINING, _VALIDATION, _TEST = range(3)
_TURNS = np.array([_TRAINING, _TRAINING, _VALIDATION, _TRAINING, _TEST])
LEAST_DAYS = 10
_DIVERGED_K = 5.0
"""A temperature this far outside the training range means that the network has run away."""
_EPOCHS = 850
_PENALTIES = (3.0, 0.3, 10.0, 1.0, 0.03)
"""Weight penalties that the restarts take in turn. Without one, a network fits each step and drifts in a free run."""
_FOLLOWING_BAND_K = 2.0
"""The error at which a thermostat that follows the measured temperature adds the full power."""
_MEASURED_HEAT, _ON_OFF, _FOLLOWING = range(3)


@dataclass(frozen=True)
class Agreement:
    """How closely a model under a thermostat follows a reference, by the published measures."""

    rmse_k: float
    rmse_w: float
    power_error_percent: float
    """Positive if the model needs less heat; NaN if the reference never heats."""
    same_state_percent: float

    @classmethod
    def of(cls, reference_c: Floats, model_c: Floats, reference_kw: Floats, model_kw: Floats) -> "Agreement":
        mean_kw = reference_kw.mean()
        return cls(
            _rms(reference_c - model_c),
            1000 * _rms(reference_kw - model_kw),
            float(100 * (mean_kw - model_kw.mean()) / mean_kw) if mean_kw else float("nan"),
            float(100 * np.isclose(reference_kw, model_kw).mean()),
        )

    @property
    def score_percent(self) -> float:
        """The published score, made for one room with a 400 W heater. Higher is better."""
        by_errors = 10 * (1 - 0.1 * self.rmse_k / 0.7) + 40 * (1 - 0.1 * self.rmse_w / 300)
        return by_errors + 0.3 * (100 - abs(self.power_error_percent)) + 0.2 * self.same_state_percent


@dataclass(frozen=True)
class Trial:
    """A surrogate on held-out days, running on its own temperatures."""

    thermostat: Agreement
    """Under the house's thermostat; without set points, under one that follows the measured temperature."""
    free_rmse_k: float
    """Under the measured heat, with nothing to correct it."""
    free_c: Floats
    """[step] That free run; NaN outside the held-out days."""
    diverged: bool
    outside_percent: float
    """Time with an input outside the range of training."""

    @property
    def fault(self) -> float:
        """The worst error as a share of what is accepted: 1 K, and 10 % of the heat."""
        shares = [self.thermostat.rmse_k, self.free_rmse_k, abs(self.thermostat.power_error_percent) / 10]
        return float("inf") if self.diverged or np.isnan(shares).any() else max(shares)

    @property
    def accepted(self) -> bool:
        return self.fault <= 1


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.nanmean(values**2)))


@njit(cache=True)
def _features(rooms: Records, indoor_c: Floats, drivers: Floats, step_h: float) -> Floats:
    room, features = rooms[0], np.empty((len(indoor_c), INPUTS))
    settle(room, indoor_c[0], drivers[0, 3])
    for t in range(len(indoor_c)):
        room.indoor_c = indoor_c[t]
        read_inputs(room, drivers[t, 0], drivers[t, 1], drivers[t, 2], drivers[t, 3], step_h)
        for i in range(INPUTS):
            features[t, i] = room.inputs[i]
    return features


@njit(cache=True)
def _loop(rooms: Records, features: Floats, steps: Ints, setpoint_c: Floats, control: int, rated_kw: float) -> Floats:
    """Return [temperature, heat] over some steps; each unbroken run of them starts from the measured state."""
    room, found = rooms[0], np.empty((2, len(steps)))
    heat_kw = 0.0
    for k in range(len(steps)):
        now = features[steps[k]]
        if k == 0 or steps[k] != steps[k - 1] + 1:
            room.indoor_c, room.hour_c, room.six_hour_c = now[0], now[0] + now[5], now[0] + now[6]
            room.hour_heat_kw, heat_kw = now[7], now[4]
        cold_k = setpoint_c[steps[k]] - room.indoor_c
        if control == _MEASURED_HEAT:
            heat_kw = now[4]
        elif control == _FOLLOWING:
            heat_kw = min(max(now[4] + rated_kw * cold_k / _FOLLOWING_BAND_K, min(now[4], 0.0)), rated_kw)
        elif abs(cold_k) > THERMOSTAT_BAND_K:
            heat_kw = rated_kw if cold_k > 0 else 0.0
        found[0, k], found[1, k] = room.indoor_c, heat_kw
        step_room(room, now[1], now[2], now[3], heat_kw, room.step_h)
    return found


def _try(surrogate: Surrogate, measured: Measurements, features: Floats, steps: Ints) -> Trial:
    rooms, rated_kw = surrogate.network(), float(measured.heat_kw.max())
    setpoint_c, control = measured.setpoint_c, _ON_OFF
    if setpoint_c is None:
        setpoint_c, control = measured.bridged_indoor_c, _FOLLOWING
    held_c, held_kw = _loop(rooms, features, steps, setpoint_c, control, rated_kw)
    free_c = np.full(len(features), np.nan)
    free_c[steps] = _loop(rooms, features, steps, setpoint_c, _MEASURED_HEAT, rated_kw)[0]
    reached_c = np.concatenate([held_c, free_c[steps]])
    return Trial(
        Agreement.of(measured.indoor_c[steps], held_c, measured.heat_kw[steps], held_kw),
        _rms(measured.indoor_c - free_c),
        free_c,
        not (surrogate.low[0] - _DIVERGED_K <= reached_c.min() and reached_c.max() <= surrogate.high[0] + _DIVERGED_K),
        float(100 * rooms["outside_h"][0] / rooms["run_h"][0]),
    )


def train_surrogate(
    measured: Measurements, twin: BuildingSettings, *, restarts: int = 5, most_rows: int = 6000, seed: int = 0
) -> tuple[Surrogate, Trial]:
    """Return the network that does best in closed loop on the validation days, and its trial on the test days.

    Whole weeks, or fifths of a shorter record, go in turn to training (3), validation (1) and test (1).
    """
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPRegressor

    if measured.days < LEAST_DAYS:
        raise InputError(f"measurements: {measured.days:.1f} days are too few to learn from; give {LEAST_DAYS} or more")
    count = len(measured.indoor_c)
    sun_kw = measured.window_w_m2 * aperture_m2(twin) / 1000
    gain_kw = np.zeros(count) if measured.gain_kw is None else measured.gain_kw
    drivers = np.column_stack([measured.outdoor_c, sun_kw, gain_kw, measured.heat_kw])
    features = _features(np.zeros(1, NETWORK), measured.bridged_indoor_c, drivers, measured.step_h)
    change_k = np.diff(measured.indoor_c, append=np.nan)
    part = _TURNS[np.arange(count) // min(round(168 / measured.step_h), -(-count // 5)) % len(_TURNS)]

    rows = np.flatnonzero((part == _TRAINING) & np.isfinite(change_k))
    known = features[rows]
    mean, low, high, varies = known.mean(axis=0), known.min(axis=0), known.max(axis=0), np.ptp(known, axis=0) > 1e-9
    if not varies[[0, 4]].all():
        raise InputError("measurements: the indoor temperature or the heat never changes; give days on which both vary")
    scale = np.where(varies, known.std(axis=0), 1.0)
    # An input that never varied is given no weight, so no value of it is out of range.
    low[~varies], high[~varies] = -1e9, 1e9
    change_mean_k, change_scale_k = change_k[rows].mean(), change_k[rows].std()
    rows = np.random.default_rng([seed, 0x1EA2]).permutation(rows)[:most_rows]

    candidates = []
    for restart in range(restarts):
        layers = (FIRST_LAYER, SECOND_LAYER)
        network = MLPRegressor(
            hidden_layer_sizes=layers,
            activation="tanh",
            solver="lbfgs",
            max_iter=_EPOCHS,
            tol=1e-7,
            alpha=_PENALTIES[restart % len(_PENALTIES)],
            random_state=(seed * restarts + restart) % 2**32,
        )
        with warnings.catch_warnings():
            # The cap on epochs is the published guard against overfitting, so reaching it is no fault.
            warnings.simplefilter("ignore", ConvergenceWarning)
            network.fit((features[rows] - mean) / scale, (change_k[rows] - change_mean_k) / change_scale_k)
        (first, second, last), (first_bias, second_bias, last_bias) = network.coefs_, network.intercepts_
        arrays = {"centre": mean, "scale": scale, "low": low, "high": high, "first_weights": first * varies[:, None]}
        arrays |= {"first_bias": first_bias, "second_weights": second, "second_bias": second_bias, "last_weights": last}
        stored = {name: values.ravel().tolist() for name, values in arrays.items()}
        stored |= {"last_bias": last_bias[0], "change_mean_k": change_mean_k, "change_scale_k": change_scale_k}
        candidates.append(Surrogate.model_validate(stored | {"step_minutes": measured.step_minutes, "building": twin}))
    validation = np.flatnonzero(part == _VALIDATION)
    best = min(candidates, key=lambda candidate: _try(candidate, measured, features, validation).fault)
    return best, _try(best, measured, features, np.flatnonzero(part == _TEST))
