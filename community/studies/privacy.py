"""The privacy and security concerns that a scenario's controllers raise, by the ratings of Häring (2022)."""

import pandas as pd

from ...agents.privacy import CONCERNS, HIGH, Controller
from ...agents.settings import Settings
from ..houses import FLEETS
from ..report.theme import ORANGE, RED, RULE, chart, styled
from ..scenario import Scenario
from ..scenario_files import load_scenario
from .study import StudyInputs, StudyResult

_SHARED = ("home network", "data collector", "metering network", "head-end system")
_LEVELS = ("not relevant", "relevant", "highly relevant")


class Options(Settings):
    """The study `privacy` has no options; it screens the scenario given with --scenario."""


def controllers(scenario: Scenario) -> list[Controller]:
    """Return each way in which a scenario's houses are controlled, with the surfaces that we assume it has."""
    tables = [getattr(house, kind) for house in scenario.houses for kind in ("heating", *(f.kind for f in FLEETS))]
    found = [Controller("uncontrolled: thermostats", ())]
    if any(getattr(table, "rule", None) for table in tables):
        # A rule keeps a day of prices or PV output, which tell of the market and the weather, not of the household.
        found.append(Controller("set-point rules", ("home network",)))
    if any(house.heating.learned_file for house in scenario.houses):
        found.append(Controller("learned house", ("home network",), keeps_data=True))
    found.append(Controller("individual: plans from the house's own history", ("home network",), keeps_data=True))
    found.append(Controller("cooperative strategies: offers and bids", _SHARED, keeps_data=True, data_leave=True))
    if scenario.operation.compensation or scenario.operation.congestion:
        name = "aggregated: live meter readings"
        found.append(Controller(name, (*_SHARED, "smart meter"), keeps_data=True, data_leave=True))
    return found


def run(options: Options, inputs: StudyInputs) -> StudyResult:
    found = controllers(load_scenario(inputs.scenario or "village"))
    rows = [
        {
            "controller": one.name,
            "screening": "due" if one.screening_due else "not due",
            **{concern.replace(" ", "_"): level for concern, level in one.levels.items()},
        }
        for one in found
    ]
    colours = [[edge / 3, colour] for level, colour in enumerate((RULE, ORANGE, RED)) for edge in (level, level + 1)]
    ratings = {
        **{"type": "heatmap", "x": list(CONCERNS), "y": [one.name for one in found], "xgap": 2, "ygap": 2},
        **{"z": [list(one.levels.values()) for one in found], "zmin": -0.5, "zmax": HIGH + 0.5, "colorscale": colours},
        "colorbar": {"tickvals": [0, 1, 2], "ticktext": list(_LEVELS)},
    }
    by_duties: dict[str, list[str]] = {}
    for one in found:
        by_duties.setdefault("; ".join(one.duties), []).append(one.name)
    notes = ["0 is not relevant, 1 relevant and 2 highly relevant. This is a design aid, not legal advice."]
    notes += [f"For {' | '.join(names)}, look at: {duties}." for duties, names in by_duties.items() if duties]
    notes.append("Offers hold no temperatures or presence, but their bounds and meter readings still show habits.")
    figure = chart([ratings], 220 + 45 * len(found), yaxis={"autorange": "reversed"})
    return StudyResult(pd.DataFrame(rows), styled(figure), notes)
