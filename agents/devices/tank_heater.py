"""What heat pumps and electric boilers share: they charge the tank under the latches, and offer it as a store."""

from collections.abc import Sequence
from typing import Literal, Self, TypeVar

import numpy as np
from numba import njit
from pydantic import Field, model_validator

from ...flexoffers.batch import OfferBatch
from ..arrays import Floats, Ints, Record, Records, record_type
from ..conditions import Conditions
from ..control.latches import BLOCKED, NORMAL, SG_READY, runs, update_latches
from ..period import Period
from ..settings import Settings
from .board import set_range
from .cop import CONSTANT, MAX_POINTS, POINTS, performance
from .fleet import DeviceSettings, Fleet, Placement
from .heat_offer import heat_bounds
from .tank import WATER_KJ_PER_KG_K, tank_kwh, tank_kwh_at

BACKUP_BELOW_K = 2.0
"""A gas boiler beside the pump steps in this far below the L latch."""
HEATING_DAY_C = 2.0
"""Until it has seen a step, a house counts on the heat that its source gives at this outdoor temperature."""
PRICE_LEARNING = 0.3
"""The weight of the newest plan in what a house takes to be the usual price of its heat."""
SENSING_H = 1 / 12
"""A step longer than this hides a latch's moment, so the latch looks ahead through the step."""


class SgReadyWindow(Settings):
    """An SG Ready signal that comes every day."""

    state: Literal["blocked", "normal", "raised", "forced"]
    """`raised` lifts the L latch by 5 K; `forced` runs until the tank is full."""
    from_hour: float = Field(ge=0, lt=24)
    """Local time."""
    to_hour: float = Field(ge=0, le=24)
    """Local time; before `from_hour` if the window spans midnight."""


class TankHeaterSettings(DeviceSettings):
    """An electric source of heat for the tank. The latches read the tank's top layer."""

    rated_kw: float = Field(default=3.0, gt=0)
    """Rated electric power."""
    min_share: float = Field(default=1.0, ge=0, le=1)
    """The lowest share of its power at which it runs; 1 is on/off."""
    hold_minutes: float = Field(default=15.0, ge=0)
    """It stays on, or off, at least this long."""
    flow_kg_s: float = Field(default=0.375, gt=0)
    """Water flow through it."""
    min_supply_c: float = Field(default=0.0, ge=0)
    """It throttles the flow to deliver at least this temperature, which keeps the tank layered."""
    empty_c: float = 35.0
    """Latch L, which forces it on, is set at or below this."""
    refill_c: float = 50.0
    """Latch L is reset at or above this."""
    full_c: float = Field(default=65.0, le=95)
    """Latch U, which forces it off, is set at or above this."""
    resume_c: float = 60.0
    """Latch U is reset at or below this."""
    voltage_latch: bool = True
    """Latch V, which suspends its schedule while the voltage is low, is in use."""
    voltage_low_pu: float = Field(default=0.95, gt=0)
    """Latch V drops below this."""
    voltage_good_pu: float = Field(default=0.98, gt=0)
    """Latch V recovers at or above this."""
    reserve_kwh: float = Field(default=3.5, ge=0)
    """Heat that the house keeps in the tank whatever the schedule says (assumed)."""
    margin_kwh: float = Field(default=1.5, ge=0)
    """Further heat that plans leave in the tank, against forecast errors (assumed)."""
    headroom_kwh: float = Field(default=0.0, ge=0)
    """Room that plans leave at the top of the tank, so that a mild day does not stop it early."""
    empty_guard_k: float = Field(default=2.0, ge=0, le=10)
    """Under a schedule, the house starts it this far above latch L, which would force a whole refill (assumed)."""
    full_guard_k: float = Field(default=1.5, ge=0, le=10)
    """It stops this far below latch U, which would lock it out (assumed)."""
    sg_ready: tuple[SgReadyWindow, ...] = ()
    """Daily SG Ready signals; `normal` at all other times."""

    @model_validator(mode="after")
    def _thresholds_are_in_order(self) -> Self:
        for low, high in (("empty_c", "refill_c"), ("refill_c", "full_c"), ("resume_c", "full_c")):
            if getattr(self, low) >= getattr(self, high):
                raise ValueError(f"{low} is {getattr(self, low):g} but {high} is {getattr(self, high):g}; lower {low}")
        if self.min_supply_c >= self.full_c:
            raise ValueError(f"min_supply_c is {self.min_supply_c:g} but full_c is {self.full_c:g}; lower it")
        if self.voltage_low_pu > self.voltage_good_pu:
            raise ValueError("voltage_low_pu is above voltage_good_pu; swap them")
        return self


HEATER = record_type(
    floats="""rated_kw min_share hold_minutes flow_kg_s min_supply_c empty_c refill_c full_c resume_c voltage_low_pu
        voltage_good_pu reserve_kwh margin_kwh headroom_kwh empty_guard_k full_guard_k
        cop carnot_efficiency ground_c lift_k held_h full_kw present_cop""",
    ints="model points sg_state",
    flags="from_ground resistive voltage_latch full empty voltage_good on",
    point_c=MAX_POINTS,
    point_cop=MAX_POINTS,
)

HeaterT = TypeVar("HeaterT", bound=TankHeaterSettings)


class TankHeaters(Fleet[HeaterT]):
    """Electric heat sources. A subclass fills in how much heat a kWh gives."""

    heats_tank = True

    def __init__(self, settings: Sequence[HeaterT], placement: Placement) -> None:
        super().__init__(settings, placement)
        self.heating = placement.heating
        self.heaters = self.records(HEATER)
        self.heaters["voltage_good"], self.heaters["held_h"] = True, np.inf
        self._usual_price: Floats | None = None
        self.sg_override = np.zeros(len(self.house), np.int64)
        """An SG Ready state set from outside, for each device; 0 where there is none."""
        for house, heater in zip(self.house, self.settings, strict=True):
            self.heating.connect(house, heater.empty_c, heater.refill_c)
        self.heating.homes["backup_c"][self.house] = self.heaters["empty_c"] - BACKUP_BELOW_K

    def install(self, rows: Records) -> None:
        heaters = self.heaters
        heaters["lift_k"] = heaters["rated_kw"] * heaters["cop"] / (heaters["flow_kg_s"] * WATER_KJ_PER_KG_K)
        rows["rated_kw"], rows["hold_h"] = heaters["rated_kw"], heaters["hold_minutes"] / 60
        self.heating.homes["nominal_cop"][self.house] = heaters["cop"]
        self.heating.homes["most_source_kw"][self.house] = [
            np.prod(performance(heater, HEATING_DAY_C, heater["empty_c"])) for heater in heaters
        ]

    def _sg_states(self, period: Period) -> Ints:
        states = np.full((period.steps, len(self.house)), NORMAL)
        for i, heater in enumerate(self.settings):
            for window in heater.sg_ready:
                length_h = (window.to_hour - window.from_hour) % 24 or window.to_hour - window.from_hour
                states[(period.local_hour - window.from_hour) % 24 < length_h, i] = SG_READY[window.state]
        return states

    def offer(self, outlook: Conditions) -> OfferBatch:
        heating, heaters, price, step_h = self.heating, self.heaters, outlook.import_price, outlook.period.step_h
        cheap, dear = np.quantile(price, [0.1, 0.9])
        power_kw, cop, low_kwh, high_kwh, span_k = _planning_model(
            heaters, heating.homes, heating.tanks, self.house, outlook.weather.outdoor_c, cheap, dear
        )
        gas_efficiency = heating.homes["gas_efficiency"][self.house, None]
        stands_off = (gas_efficiency > 0) & (price * gas_efficiency > outlook.fuel_price * cop)
        upper_kwh = np.where(stands_off | (self._sg_states(outlook.period).T == BLOCKED), 0.0, power_kw * step_h)
        bounds = heat_bounds(heating, self.house, upper_kwh * cop, low_kwh, high_kwh, span_k, step_h, preheats=True)
        default_kwh = bounds.default_kwh / cop

        # Heat left at the end saves the dearest of the cheap hours that the pump would otherwise need.
        duty = np.minimum(default_kwh.sum(axis=1) / (power_kw * step_h).sum(axis=1), 1)
        marginal_price = np.quantile(price, duty)
        usual = marginal_price if self._usual_price is None else self._usual_price
        self._usual_price = usual + PRICE_LEARNING * (marginal_price - usual)
        end_value = self._usual_price / cop.mean(axis=1) * bounds.retention ** (12 / step_h)
        return OfferBatch.of(
            0.0,
            upper_kwh,
            default_kwh=default_kwh,
            floor_kwh=bounds.floor_kwh,
            ceiling_kwh=bounds.ceiling_kwh,
            charge_gain=cop,
            retention=bounds.retention,
            end_value=np.minimum(end_value, np.median(price) / cop.max(axis=1)),
            urgency=bounds.urgency,
        )

    def begin(self, day: Conditions) -> None:
        super().begin(day)
        self._states = self._sg_states(day.period)

    def observe(self, step: int, rows: Records) -> None:
        day, heating = self.day, self.heating
        _observe(
            self.heaters,
            rows,
            heating.homes,
            heating.tanks,
            self._states[step],
            self.sg_override,
            day.weather.outdoor_c[step],
            day.import_price[step],
            day.fuel_price,
            day.period.step_h,
        )

    def advance(self, step: int, rows: Records) -> None:
        _advance(self.heaters, rows, self.heating.homes, self.day.period.step_h)


@njit(cache=True)
def _top_c(heater: Record) -> float:
    """Return the warmest that the whole tank gets before the water from the heater would set latch U."""
    return heater.full_c - heater.lift_k / 2 - heater.full_guard_k


@njit(cache=True)
def _planning_model(
    heaters: Records, homes: Records, tanks: Records, house: Ints, outdoor_c: Floats, cheap: float, dear: float
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    count = len(heaters)
    power_kw, cop = np.zeros((count, len(outdoor_c))), np.zeros((count, len(outdoor_c)))
    low_kwh, high_kwh, span_k = np.zeros(count), np.zeros(count), np.zeros(count)
    for i in range(count):
        heater, tank = heaters[i], tanks[house[i]]
        usual_c, mean_c = (heater.empty_c + heater.refill_c - heater.lift_k) / 2, outdoor_c.mean()
        for t in range(len(outdoor_c)):
            power_kw[i, t], cop[i, t] = performance(heater, outdoor_c[t], usual_c)
        # The top of the tank costs COP. It is offered as far as the day's spread of prices pays for that.
        usual_cop, top_c = performance(heater, mean_c, usual_c)[1], _top_c(heater)
        while top_c > heater.refill_c and cheap * usual_cop > dear * performance(heater, mean_c, top_c)[1]:
            top_c -= 1.0
        low_kwh[i] = heater.reserve_kwh + heater.margin_kwh
        top_kwh = max(tank_kwh_at(tank, top_c), low_kwh[i] + 0.1)
        high_kwh[i] = max(top_kwh - heater.headroom_kwh, low_kwh[i] + 0.1)
        span_k[i] = (top_c - tank.return_c) * (high_kwh[i] / top_kwh)
        # The building takes heat at any temperature, so it comes first where a warmer tank would cost COP.
        first_kwh = high_kwh[i] - 3.0
        if heater.model != CONSTANT and heater.model != POINTS:
            first_kwh = min(first_kwh, tank_kwh_at(tank, heater.refill_c - heater.lift_k))
        # It also comes first while coasting wins back what it loses, since the tank's loss is lost for good.
        if homes[house[i]].wants_warmth:
            first_kwh = min(first_kwh, (low_kwh[i] + high_kwh[i]) / 2 - 3.0)
        homes[house[i]].spill_kwh = max(first_kwh, low_kwh[i] + 1.0)
    return power_kw, cop, low_kwh, high_kwh, span_k


@njit(cache=True)
def _observe(
    heaters: Records,
    rows: Records,
    homes: Records,
    tanks: Records,
    sg_states: Ints,
    sg_override: Ints,
    outdoor_c: float,
    price: float,
    fuel_price: float,
    step_h: float,
) -> None:
    for i in range(len(heaters)):
        heater, row = heaters[i], rows[i]
        home, tank = homes[row.house], tanks[row.house]
        top_c, stored_kwh, demand_kw = tank.water_c[0], tank_kwh(tank), home.space_kw + home.tap_kw
        heater.sg_state = sg_override[i] if sg_override[i] else sg_states[i]
        update_latches(heater, top_c, row.voltage_pu)
        coming_kwh = stored_kwh - demand_kw * max(step_h - SENSING_H, 0.0)
        if coming_kwh < stored_kwh and coming_kwh < heater.reserve_kwh / 2 and not row.scheduled:
            heater.empty = True

        full_kw, cop = performance(heater, outdoor_c, tank.water_c[tank.layers - 1])
        heater.full_kw, heater.present_cop = full_kw * (row.voltage_pu**2 if heater.resistive else 1.0), cop
        full_kw = heater.full_kw
        home.most_source_kw = full_kw * cop
        hold_h = heater.hold_minutes / 60
        row.least_kw = least_kw = full_kw * heater.min_share * min(max(hold_h, SENSING_H) / step_h, 1.0)
        highest_kwh = tank_kwh_at(tank, _top_c(heater))
        row["fill"] = min(max((stored_kwh - heater.reserve_kwh) / max(highest_kwh - heater.reserve_kwh, 0.1), 0.0), 1.0)
        home.gas_first = home.gas_efficiency > 0 and price * home.gas_efficiency > fuel_price * cop

        # A start needs room for a whole minimum run.
        locked = heater.held_h < hold_h - 1e-9
        span_h = step_h if heater.on else max(hold_h, step_h)
        fits_kw = min(((highest_kwh - stored_kwh) / span_h + home.space_kw) / cop, full_kw)
        if fits_kw < least_kw or fits_kw <= 0:
            fits_kw = least_kw if (heater.on and locked) or heater.empty else 0.0
        if home.gas_first and not (heater.on and locked):
            fits_kw = 0.0
        if locked and not heater.on:
            fits_kw = 0.0
        keep_on_kw = least_kw if heater.on and locked and not heater.full and heater.sg_state != BLOCKED else 0.0
        own_kw = max(fits_kw if runs(heater, False) else 0.0, keep_on_kw)
        max_kw = max(fits_kw if runs(heater, True) else 0.0, keep_on_kw)

        # Once on, it builds up enough to stay off for its hold time.
        lacking_kwh = heater.reserve_kwh - coming_kwh + (home.space_kw * hold_h if heater.on else 0.0)
        min_kw = own_kw
        if lacking_kwh > 0 or top_c <= heater.empty_c + heater.empty_guard_k:
            min_kw = max_kw if step_h <= SENSING_H else min(max(lacking_kwh / (cop * step_h), least_kw, own_kw), max_kw)
        if row.scheduled and row.planned_kw > 0 and not heater.voltage_good and own_kw == 0:
            home.locked_out_hours += step_h
        set_range(row, own_kw, min_kw, max_kw, 0.0, max_kw)


@njit(cache=True)
def _advance(heaters: Records, rows: Records, homes: Records, step_h: float) -> None:
    for i in range(len(heaters)):
        heater, row = heaters[i], rows[i]
        home, on = homes[row.house], row.power_kw > 0
        heater.held_h = heater.held_h + step_h if on == heater.on else step_h
        heater.on = on
        home.scheduled |= row.scheduled
        if on:
            heat_kw = row.power_kw * heater.present_cop
            home.source_kw += heat_kw
            home.source_kg_s += heater.flow_kg_s * row.power_kw / heater.full_kw
            home.supply_c = max(home.supply_c, heater.min_supply_c)
            home.spills = row.scheduled
            # With a COP above 1 the rest comes from the air or the ground; below 1 it is lost.
            row.in_kwh += max(heat_kw, row.power_kw) * step_h
            row.out_kwh += (heat_kw + max(row.power_kw - heat_kw, 0.0)) * step_h
