"""Programs and stored files from earlier releases keep working."""

import inspect
import json
import shutil
from pathlib import Path

import pytest
import typer
from pydantic import BaseModel

from commflex import community, flexoffers
from commflex.agents.devices.board import BOARD
from commflex.community.cli import app
from commflex.community.setting_errors import model_in
from commflex.flexoffers.documents import read_offers

HERE = Path(__file__).parent
STORED = HERE / "format_1"
# Members that the packages use among themselves, and that the manual does not show.
INTERNAL = """keep_up intervened override_setpoint new_recorder collect negotiate plan_check operate read_meters forget
    model_config tolerance begins_within dates path check charges AggregatorAgent.assign AggregatorAgent.problem
    AggregatorAgent.__init__ HouseAgent.__init__ GridOperatorAgent.__init__ Results.__init__ SweepResults.__init__
    PlanRequest.__init__ Conditions.__init__ OfferBatch.__init__ OfferBatch.table"""


def arguments(name, function):
    """Yield a line for each argument, so that a new optional one adds a line and changes none."""
    yield f"{name}()"
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        where = "keyword" if argument.kind == argument.KEYWORD_ONLY else f"place {place}"
        yield f"{name}({argument.name}): {where}, {'required' if argument.default is argument.empty else 'optional'}"


def keys(model, prefix):
    for name, field in model.model_fields.items():
        yield f"{prefix}{name}"
        if inner := model_in(field.annotation):
            yield from keys(inner, f"{prefix}{name}.")


def interface():
    for package in (community, flexoffers):
        for name in package.__all__:
            thing, name = getattr(package, name), f"{package.__name__}.{name}"
            if inspect.isfunction(thing):
                yield from arguments(name, thing)
                continue
            yield name
            for member, value in vars(thing).items() if inspect.isclass(thing) else ():
                value = getattr(value, "__func__", value)
                internal = {member, f"{thing.__name__}.{member}"} & set(INTERNAL.split())
                if internal or (member.startswith("_") and member != "__init__"):
                    continue
                yield from arguments(f"{name}.{member}", value) if inspect.isfunction(value) else [f"{name}.{member}"]
            if inspect.isclass(thing) and issubclass(thing, BaseModel):
                yield from (f"{name}.{field}" for field in thing.model_fields)
    yield from keys(community.Scenario, "scenario key ")
    yield from (f"board field {name}" for name in BOARD.names)
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            yield f"commflex {name} {option.opts[0]}{' (required)' if option.required else ''}"


def test_every_promised_name_argument_flag_and_key_is_still_there():
    promised, present = set((HERE / "interface.txt").read_text().splitlines()), set(interface())
    assert sorted(promised - present) == [], "these were promised to users: bring them back"
    assert sorted(present - promised) == [], "add these to interface.txt, or make them private"


def test_a_stored_scenario_of_format_1_opens_whole_and_runs():
    scenario = community.load_scenario(STORED / "results/scenario.toml")
    assert [(house.name, house.heat_pump.rated_kw) for house in scenario.houses[:1]] == [("pump", 2.5)]
    assert community.run(scenario, "uncontrolled").figures.heat_pump_peak_kw.iloc[0] == pytest.approx(2.5)


def test_a_stored_result_folder_of_format_1_opens_whole():
    results = community.load_results(STORED / "results")
    assert results.strategies == list(json.loads((STORED / "results/summary.json").read_text())["strategies"])
    for strategy in results.strategies:
        assert results.bills(strategy).total.sum() == pytest.approx(results.figures.cost[strategy])
        assert results.buses(strategy).voltage_pu.min() == pytest.approx(results.figures.min_voltage_pu[strategy])
        assert results.branches(strategy).loss_kw.sum() == pytest.approx(results.figures.losses_kwh[strategy])
        assert len(results.houses(strategy)) == 48
        assert "cause" in results.events(strategy)


def test_stored_offers_of_format_1_open_whole():
    stored = json.loads((STORED / "offers.json").read_text())
    offers = read_offers(stored, "offers.json")
    assert [offer.id for offer in offers] == [offer["id"] for offer in stored["flexOffer"]]
    assert all(offer.misfit_kwh(offer.flex_offer_schedule) <= 1e-6 for offer in offers)


def test_files_of_a_newer_format_are_refused_with_the_remedy(tmp_path):
    folder = shutil.copytree(STORED / "results", tmp_path / "results")
    for name, old, new in (
        ("summary.json", '"format": 1', '"format": 2'),
        ("scenario.toml", "format = 1", "format = 2"),
    ):
        (folder / name).write_text((folder / name).read_text().replace(old, new, 1))
    for opening in (
        lambda: community.load_results(folder),
        lambda: community.load_scenario(folder / "scenario.toml"),
        lambda: read_offers({"format": 2, "flexOffer": []}, "offers.json"),
    ):
        with pytest.raises(ValueError, match=r"(?i)format 2.*(upgrade|update|newer)"):
            opening()
