"""What price-driven set-point rules save, and how much of that is only lower service (Häring 2018)."""

from dataclasses import dataclass
from datetime import date
from typing import get_args

import numpy as np
import pandas as pd

from ...agents.arrays import Bools, Floats
from ...agents.comfort import Comfort, pmv_ppd
from ...agents.control.setpoint_rules import PriceRule, RuleSettings
from ...agents.errors import InputError
from ..report.theme import BLACK, BLUE, GREY, ORANGE, axis, chart, styled
from .copies import TEMPERATURES, Copies
from .flat import Appliance, Day, FlatOptions, Physics, household_days, load_days
from .study import StudyInputs, StudyResult

RULES = ("fixed", *get_args(PriceRule), "P7")
"""P7 gives each appliance the rule under which it costs least."""
_START, _DAYS = date(2021, 2, 22), 7


class Options(FlatOptions):
    """Options of the study `set-points`."""


@dataclass(frozen=True)
class _Outcome:
    """One appliance under each of `RULES`."""

    cost: Floats
    energy_kwh: Floats
    stored_kwh: Floats
    unserved_kwh: Floats
    temperature_c: Floats
    """[step, rule]"""


def _simulate(
    options: FlatOptions, physics: Physics, days: list[Day], seed: int
) -> tuple[dict[Appliance, _Outcome], Floats, Bools]:
    """Return each appliance's outcome, and for each step the room's goal and whether anyone is at home."""
    faced = household_days(options, physics, days, seed)
    copies = Copies(options, physics, [None, *(RuleSettings(name=name) for name in get_args(PriceRule))], faced[0])
    before_kwh = {kind: copies.stored_kwh(kind) for kind in copies.appliances}
    ran = [copies.run(day) for day in faced]
    price, outcomes = np.concatenate([day.price for day in days]), {}
    for kind in copies.appliances:
        energy_kwh = np.concatenate([day.power_kw[kind] for day in ran]) * days[0].period.step_h
        cost = price @ energy_kwh
        rules = [*range(copies.count), 1 + int(cost[1:].argmin())]
        outcomes[kind] = _Outcome(
            cost[rules],
            energy_kwh.sum(axis=0)[rules],
            (copies.stored_kwh(kind) - before_kwh[kind])[rules],
            copies.account(kind, "unserved_kwh")[rules],
            np.concatenate([day.temperature_c[kind] for day in ran])[:, rules],
        )
    unit, goals_c = options.room_unit, []
    for day in faced:
        cools = unit.cools(day.period)
        goal_c = unit.cooling_c if cools else unit.setpoint_c or day.living.setpoint_c[:, 0]
        goals_c.append(np.broadcast_to(goal_c, day.period.steps) + unit.band_k / 2)
    return outcomes, np.concatenate(goals_c), np.concatenate([day.living.occupied[:, 0] for day in faced])


def compare_rules(
    options: FlatOptions, physics: Physics, days: list[Day], seed: int = 0, *, votes: bool = False
) -> pd.DataFrame:
    """Return a row for each rule. Its change in cost is split exactly into less energy, emptier stores and timing.

    Each appliance's change in energy is valued at the mean price that it pays under a fixed set point. The part
    that only emptied its store is set apart; what energy does not explain comes from buying at other times.
    """
    if not options.appliances:
        raise InputError("appliances is empty, so there is no set point to move; name at least one")
    outcomes, goal_c, occupied = _simulate(options, physics, days, seed)
    cost, energy_kwh, stored_kwh, service, store = np.zeros((5, len(RULES)))
    for one in outcomes.values():
        price = one.cost[0] / one.energy_kwh[0] if one.energy_kwh[0] else np.mean([day.price.mean() for day in days])
        kept_kwh = one.stored_kwh - one.stored_kwh[0]
        cost, energy_kwh, stored_kwh = cost + one.cost, energy_kwh + one.energy_kwh, stored_kwh + one.stored_kwh
        service, store = service + (one.energy_kwh - one.energy_kwh[0] - kept_kwh) * price, store + kept_kwh * price
    percent = 100 / abs(cost[0]) if cost[0] else np.nan
    table = {
        "physics": physics,
        "rule": RULES,
        "cost_per_day": cost / len(days),
        "cost_change_percent": (cost - cost[0]) * percent,
        "from_service_percent": service * percent,
        "from_store_percent": store * percent,
        "from_timing_percent": (cost - cost[0] - service - store) * percent,
        "energy_kwh_per_day": energy_kwh / len(days),
        "stored_change_kwh": stored_kwh,
    }
    table |= {f"mean_{TEMPERATURES[kind]}": one.temperature_c.mean(axis=0) for kind, one in outcomes.items()}
    if "water_heater" in outcomes:
        table["unserved_hot_water_kwh"] = outcomes["water_heater"].unserved_kwh
    if "room_unit" in outcomes and occupied.any():
        indoor_c = outcomes["room_unit"].temperature_c
        comforts = [Comfort.of(room_c, goal_c, days[0].period.step_h, occupied) for room_c in indoor_c.T]
        table["comfort_grade"] = [comfort.grade(comforts[0]) for comfort in comforts]
        if votes:
            summer = options.room_unit.cools(days[0].period)
            ppd = pmv_ppd(indoor_c[occupied].ravel(), clothing_clo=0.5 if summer else 1.0)[1]
            table["dissatisfied_percent"] = ppd.reshape(-1, len(RULES)).mean(axis=0)
    return pd.DataFrame(table)


def _finding(table: pd.DataFrame, physics: Physics) -> str:
    rows = table[table["physics"] == physics].iloc[1:]
    cheapest, timed = (
        rows.iloc[int(np.argmin(rows[name].to_numpy()))] for name in ("cost_per_day", "from_timing_percent")
    )
    return (
        f"With the {physics} physics, {cheapest['rule']} is cheapest, at {cheapest['cost_change_percent']:+.1f} %: "
        f"{cheapest['from_service_percent']:+.1f} from the energy used (less is lower service), "
        f"{cheapest['from_store_percent']:+.1f} from what is left in store, and "
        f"{cheapest['from_timing_percent']:+.1f} from timing. "
        f"Timing gains most under {timed['rule']}: {timed['from_timing_percent']:+.1f} %."
    )


def run(options: Options, inputs: StudyInputs) -> StudyResult:
    days, notes = load_days(inputs, options.site, inputs.start or _START, inputs.days or _DAYS, priced=True)
    table = pd.concat(
        [compare_rules(options, physics, days, inputs.seed, votes=True) for physics in get_args(Physics)],
        ignore_index=True,
    )
    ruled = table[table["rule"] != "fixed"]
    x = [[f"{physics} physics" for physics in ruled["physics"]], list(ruled["rule"])]
    parts = (
        ("timing", "Timing", BLUE),
        ("service", "Energy used: the level of service", ORANGE),
        ("store", "Stores", GREY),
    )
    traces = [
        {"type": "bar", "x": x, "y": list(ruled[f"from_{part}_percent"]), "name": name, "marker": {"color": colour}}
        for part, name, colour in parts
    ]
    marker = {"color": BLACK, "symbol": "diamond", "size": 9}
    total = list(ruled["cost_change_percent"])
    traces.append({"type": "scatter", "mode": "markers", "x": x, "y": total, "name": "Together", "marker": marker})
    figure = chart(traces, 480, barmode="relative", yaxis=axis("Cost against a fixed set point (%)"))
    remarks = [
        "Costs are those of the appliances alone, at the day-ahead price without fees.",
        "The published physics draws a fixed volume of hot water, so a cooler tank delivers less heat and seems to "
        "save. The corrected physics mixes at the tap, and counts what is not delivered.",
    ]
    if options.residents is None:
        remarks.append("The household keeps an assumed daily pattern; `--set residents={}` simulates residents.")
    return StudyResult(table, styled(figure), [*(_finding(table, p) for p in get_args(Physics)), *remarks, *notes])
