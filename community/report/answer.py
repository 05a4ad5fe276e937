"""The report's opening: four sentences on savings, their spread over the houses, the grid and comfort."""

import math
from typing import Literal, NamedTuple

from ..results.glossary import counted, number, saving_percent
from .material import Material

COLDER_K = 0.1
"""Rooms that are colder than the baseline's by more than this, on average, have lost service."""
_SERVICE_SHARE, _SERVICE_ALLOWANCE = 1.05, 1.0
_CENT = 0.005


class Finding(NamedTuple):
    question: str
    verdict: Literal["good", "mixed", "bad", "neutral"]
    answer: str
    detail: str


def findings(material: Material) -> list[Finding]:
    """Return the four answers for the strategy in focus."""
    return [_money(material), _winners(material), _grid(material), _comfort(material)]


def headline(material: Material) -> str:
    """Return the whole answer in a sentence or two."""
    focus, figures = material.focus, material.figures[material.focus]
    if material.others:
        saving = material.saving(focus)
        amount = f"{_money_text(material, abs(saving))}{_percent_text(material, focus)}"
        change = f"saves {amount} against" if saving > 0 else f"pays {amount} more than under"
        change = change if abs(saving) >= _CENT else "pays the same as under"
        text = f"Under “{focus}”, the community {change} “{material.baseline}”."
    else:
        text = f"Under “{focus}”, the community's bills come to {_money_text(material, figures['cost'])}."
    if material.has_grid:
        failing = [name for name in material.strategies if not _holds(material, name)]
        if focus in failing:
            text += " The grid leaves its limits at times."
        else:
            text += f" The grid holds; under “{failing[0]}” it does not." if failing else " The grid holds."
    if material.others:
        text += " Comfort is kept." if not _lost_service(material) else " Some comfort or service is lost."
    return text


def duration(minutes: float) -> str:
    hours, rest = divmod(minutes, 60)
    if hours >= 48:
        return counted(minutes / 60, "hour")
    return " ".join(counted(count, noun) for count, noun in ((hours, "hour"), (rest, "minute")) if count)


def _money_text(material: Material, amount: float) -> str:
    return f"{number(amount, 2 if abs(amount) < 1000 else 0)}\N{NO-BREAK SPACE}{material.currency}"


def _percent_text(material: Material, strategy: str) -> str:
    percent = saving_percent(material.figures[material.baseline]["net_cost"], material.figures[strategy]["net_cost"])
    return "" if percent is None else f" ({abs(percent):.1f}\N{NO-BREAK SPACE}%)"


def _money(material: Material) -> Finding:
    figures, base = material.figures[material.focus], material.figures[material.baseline]
    if not material.others:
        stored = figures["stored_change_value"]
        detail = (
            f"The stores and buildings end with {_money_text(material, abs(stored))} worth of energy "
            f"{'more' if stored >= 0 else 'less'} than they began with. To see a saving, compare several strategies."
        )
        return Finding("What does it cost?", "neutral", _money_text(material, figures["cost"]), detail)
    saving = material.saving(material.focus)
    stored = figures["stored_change_value"] - base["stored_change_value"]
    detail = f"The bills go from {_money_text(material, base['cost'])} to {_money_text(material, figures['cost'])}."
    if abs(stored) >= _CENT:
        detail += (
            f" Energy worth {_money_text(material, abs(stored))} {'more' if stored > 0 else 'less'} is left in store, "
            "and that is counted."
        )
    if (rebate := figures["sharing_rebate"] - base["sharing_rebate"]) >= _CENT:
        detail += f" The sharing rebate accounts for {_money_text(material, rebate)}; that is not from better control."
    for name in material.others:
        if name != material.focus:
            other = material.saving(name)
            amount = _money_text(material, abs(other)) + _percent_text(material, name)
            detail += f" With “{name}” the {'saving' if other >= 0 else 'extra cost'} is {amount}."
    if abs(saving) < _CENT:
        return Finding("What is saved?", "neutral", "Nothing", detail)
    amount = _money_text(material, abs(saving))
    answer = amount + _percent_text(material, material.focus) if saving > 0 else f"Nothing: {amount} more"
    return Finding("What is saved?", "good" if saving > 0 else "bad", answer, detail)


def _winners(material: Material) -> Finding:
    houses = material.houses[material.focus]
    if not material.others:
        low, middle, high = (_money_text(material, bill) for bill in houses["total"].quantile([0, 0.5, 1]))
        return Finding("Who pays?", "neutral", f"{middle} in the middle house", f"Bills range from {low} to {high}.")
    saving = houses["saving"].to_numpy()
    winners, losers = int((saving >= _CENT).sum()), int((saving <= -_CENT).sum())
    detail = ""
    if winners:
        detail += f"The largest saving is {_money_text(material, saving.max())} ({houses.index[saving.argmax()]}). "
    if losers:
        detail += (
            f"Before any settlement, {counted(losers, 'house')} {'is' if losers == 1 else 'are'} worse off, "
            f"by up to {_money_text(material, -saving.min())} ({houses.index[saving.argmin()]}). "
        )
    else:
        detail += "No house is worse off. "
    if settlement := material.summary["settlement"].get(material.focus):
        detail += settlement["note"]
        if settlement["gain"] < 0 and _holds(material, material.focus) and not _holds(material, settlement["against"]):
            detail += " That strategy, however, breaks the grid's limits."
    verdict = ("mixed" if losers else "good") if winners else ("bad" if losers else "neutral")
    return Finding("Who saves?", verdict, f"{winners:,} of {counted(len(saving), 'house')}", detail.strip())


def _holds(material: Material, strategy: str) -> bool:
    return material.figures[strategy]["violation_minutes"] == material.figures[strategy]["overload_minutes"] == 0


def _breaches(material: Material, strategy: str) -> str:
    figures = material.figures[strategy]
    kinds = {
        "violation_minutes": "the voltage is out of band",
        "overload_minutes": "a line or transformer is overloaded",
    }
    found = [f"{text} for {duration(figures[name])}" for name, text in kinds.items() if figures[name]]
    return " and ".join(found) or "it holds"


def _grid(material: Material) -> Finding:
    question, focus = "Does the grid hold?", material.focus
    if not material.has_grid:
        return Finding(question, "neutral", "Not examined", "This run had no grid, so no load flow was solved.")
    figures, (low_pu, high_pu) = material.figures[focus], material.band_pu
    detail = "" if _holds(material, focus) else f"Under “{focus}” {_breaches(material, focus)}. "
    if figures["unsolved_minutes"]:
        detail += f"That includes {duration(figures['unsolved_minutes'])} with a bus cut off or without a solution. "
    detail += (
        f"The voltage ranges from {number(figures['min_voltage_pu'], 3)} to {number(figures['max_voltage_pu'], 3)} pu "
        f"({low_pu:g} to {high_pu:g} is allowed), and loading reaches {number(figures['max_loading_percent'], 0)} %."
    )
    for name in material.strategies:
        if name != focus:
            detail += f" Under “{name}” {_breaches(material, name)}."
    if _holds(material, focus):
        return Finding(question, "good", "Yes, at every step", detail)
    return Finding(question, "bad", "Not at all times", detail)


def _lost_service(material: Material) -> list[str]:
    """Return the ways in which the strategy in focus serves the residents worse than the baseline does."""
    figures, base = material.figures[material.focus], material.figures[material.baseline]
    now_c, before_c = (material.series[name].heating_season_indoor_c for name in (material.focus, material.baseline))
    lost = []
    if now_c is not None and before_c is not None and before_c - now_c > COLDER_K:
        lost.append("rooms are colder")
    for name, text in (("discomfort_kelvin_hours", "discomfort rises"), ("unserved_kwh", "more needs go unmet")):
        if figures[name] > _SERVICE_SHARE * base[name] + _SERVICE_ALLOWANCE:
            lost.append(text)
    return lost


def _comfort(material: Material) -> Finding:
    figures, base = material.figures[material.focus], material.figures[material.baseline]

    def stated(name: str, digits: int, unit: str) -> str:
        against = f" against {number(base[name], digits)}" if material.others else ""
        return f"{number(figures[name], digits)}\N{NO-BREAK SPACE}{unit}{against}"

    has_rooms = not math.isnan(figures["mean_indoor_c"])
    detail = f"Rooms average {stated('mean_indoor_c', 2, '°C')}. " if has_rooms else "No rooms are simulated. "
    detail += (
        f"Discomfort is {stated('discomfort_kelvin_hours', 1, 'kelvin-hours')}, "
        f"and unmet needs are {stated('unserved_kwh', 1, 'kWh')}."
    )
    if not material.others:
        answer = f"{number(figures['mean_indoor_c'], 1)} °C on average" if has_rooms else "Not examined"
        return Finding("How warm is it?", "neutral", answer, detail)
    question = "Is anyone colder?"
    drop_k = material.houses[material.baseline]["mean_indoor_c"] - material.houses[material.focus]["mean_indoor_c"]
    colder = int((drop_k > COLDER_K).sum())
    if colder:
        detail += (
            f" {colder:,} {'house is' if colder == 1 else 'houses are'} more than {COLDER_K} K cooler on average, "
            f"at most {drop_k.max():.2f} K ({drop_k.idxmax()})."
        )
    if lost := _lost_service(material):
        return Finding(question, "bad", "; ".join(lost).capitalize(), detail)
    if colder:
        return Finding(question, "mixed", f"{colder:,} of {counted(len(drop_k), 'house')}, on average", detail)
    return Finding(question, "good", "No", detail)
