"""What each figure is called, and how it is written for a reader."""

from collections.abc import Sequence
from typing import NamedTuple

MONEY = "{currency}"


class Term(NamedTuple):
    label: str
    unit: str
    digits: int
    meaning: str
    scale: float = 1.0


GROUPS = {
    "Money": {
        "cost": Term("All bills", MONEY, 2, "Energy, fees, tax, fuel and wear, less revenue"),
        "stored_change_value": Term("Value of stored change", MONEY, 2, "Stored change at the mean import price"),
        "net_cost": Term("Cost net of stores", MONEY, 2, "All bills less the value of the stored change"),
        "spot_cost": Term("At day-ahead prices", MONEY, 2, "Net electricity at the day-ahead price alone"),
        "heat_pump_spot_cost": Term("Heat pumps at day-ahead prices", MONEY, 2, "The heat pumps' part of that"),
        "sharing_rebate": Term("Sharing rebate", MONEY, 2, "Taken off the bills for energy shared among members"),
        "imbalance_cost": Term("Imbalance charge", MONEY, 2, "Paid for deviating from the plan"),
        "mean_import_price": Term("Mean import price", f"{MONEY}/kWh", 3, "Over time, with fees and taxes"),
    },
    "Energy": {
        "import_kwh": Term("Import", "kWh", 0, "Of the houses taken together"),
        "export_kwh": Term("Export", "kWh", 0, "Of the houses taken together"),
        "peak_kw": Term("Peak import", "kW", 1, "The highest single step"),
        "export_peak_kw": Term("Peak export", "kW", 1, "The highest single step"),
        "generation_kwh": Term("Generation", "kWh", 0, "Of all generators in the houses"),
        "self_consumption": Term("Self-consumption", "%", 1, "Generation that is not exported at once", 100),
        "shared_kwh": Term("Shared", "kWh", 0, "Exported by one house while another in its zone imports"),
        "curtailed_kwh": Term("Curtailed", "kWh", 1, "PV that was not used"),
        "heat_pump_kwh": Term("Heat pump electricity", "kWh", 0, "All heat pumps together"),
        "heat_pump_peak_kw": Term("Heat pump peak", "kW", 1, "All heat pumps together"),
        "heat_kwh": Term("Heat", "kWh", 0, "Of all heat sources"),
        "fuel_kwh": Term("Fuel", "kWh", 0, "Burnt in boilers and CHP units"),
        "stored_change_kwh": Term("Stored change", "kWh", 1, "In stores and buildings, end less start, as electricity"),
        "co2_kg": Term("CO₂", "kg", 0, "Of imports and of fuel; exports earn no credit"),
    },
    "Grid": {
        "min_voltage_pu": Term("Lowest voltage", "pu", 3, "Over all low-voltage buses and steps"),
        "max_voltage_pu": Term("Highest voltage", "pu", 3, "Over all low-voltage buses and steps"),
        "violation_minutes": Term("Voltage out of band", "min", 0, "Time with any bus outside the band"),
        "overload_minutes": Term("Overload", "min", 0, "Time with any line or transformer above 100 %"),
        "unsolved_minutes": Term("Without a voltage", "min", 0, "A bus was cut off, or the load flow failed"),
        "max_loading_percent": Term("Highest loading", "%", 1, "Of any line or transformer"),
        "transformer_peak_kva": Term("Transformer peak", "kVA", 1, "Of the most loaded transformer"),
        "losses_kwh": Term("Grid losses", "kWh", 1, "In lines and transformers"),
    },
    "Service": {
        "mean_indoor_c": Term("Mean room temperature", "°C", 2, "Over all houses and steps"),
        "discomfort_kelvin_hours": Term("Discomfort", "K·h", 1, "Too cold while someone is active, or heated too far"),
        "overheating_kelvin_hours": Term("Overheating", "K·h", 1, "Above 26 °C"),
        "unserved_kwh": Term("Unserved", "kWh", 1, "Hot water, driving and load that were not supplied"),
    },
    "Control": {
        "deviation_kwh": Term("Deviation from plan", "kWh", 1, "Of the community, netted per quarter-hour"),
        "plan_gap": Term("Plan gap", "%", 2, "The worst day's certified distance from the best plan", 100),
        "plan_shortfall_kwh": Term("Plan shortfall", "kWh", 1, "Needs that the plans could not meet"),
        "switches": Term("Switches", "count", 0, "Of all on/off devices"),
        "locked_out_hours": Term("Locked out", "h", 1, "Heat pumps held off by their voltage latch"),
        "throughput_kwh": Term("Throughput", "kWh", 0, "Energy that passed through the devices"),
        "energy_balance_error_kwh": Term(
            "Energy balance error", "kWh", 6, "What the energy accounts leave unexplained"
        ),
        "runtime_s": Term("Run time", "s", 1, "Wall time"),
    },
}
TERMS = {name: term for group in GROUPS.values() for name, term in group.items()}
KEY_FIGURES = (
    *("import_kwh", "export_kwh", "peak_kw", "self_consumption", "heat_pump_spot_cost", "heat_pump_peak_kw"),
    *("min_voltage_pu", "max_voltage_pu", "violation_minutes", "overload_minutes"),
    *("discomfort_kelvin_hours", "unserved_kwh", "deviation_kwh", "plan_gap", "runtime_s"),
)
ABSENT = "–"


def number(value: float | None, digits: int) -> str:
    """Write a number with thousands separators, and without the sign of a rounded zero."""
    return ABSENT if value is None or value != value else f"{value:z,.{digits}f}"


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'s' * (count != 1)}"


def figure_text(name: str, value: float | None) -> str:
    term = TERMS[name]
    return number(None if value is None else value * term.scale, term.digits)


def figure_unit(name: str, currency: str) -> str:
    return TERMS[name].unit.replace(MONEY, currency)


def baseline_of(strategies: Sequence[str]) -> str:
    """Return the strategy against which savings are counted: the least coordinated one."""
    return next((name for name in ("uncontrolled", "individual") if name in strategies), strategies[0])


def saving_percent(baseline_cost: float, cost: float) -> float | None:
    """Return the saving as a percentage, which has a meaning only where the baseline costs something."""
    return 100 * (1 - cost / baseline_cost) if baseline_cost > 0 else None
