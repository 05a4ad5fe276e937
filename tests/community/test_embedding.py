import mesa
import numpy as np
import pandas as pd
import pytest
from communities import days_of, scenario_of

from commflex.community import Community, CommunityModel, HouseAgent, InputError, Strategy, run

HOUSE = {"heat_pump": {}, "ev": {"initial_soc": 0.5}, "pv": {}, "battery": {}, "shiftable": {}, "count": 2}


class Town(mesa.Model):
    def __init__(self, seed, **changes):
        super().__init__(seed=seed)
        self.community = Community(self, scenario_of(HOUSE, step_minutes=15, **changes))

    def step(self):
        self.agents.shuffle_do("step")


def stepped(model, steps):
    powers = []
    for _ in range(steps):
        model.step()
        powers.append([house.net_kw for house in model.community.houses])
    return np.array(powers)


def test_agents_keep_the_hosts_clock_and_draw_from_its_generator():
    town = Town(1, grid__kind="auto")
    first = stepped(town, 8)
    assert town.community.time == pd.Timestamp("2021-02-08T01:00Z")
    assert len(town.agents) == 4
    assert town.community.grid_operator.min_voltage_pu == min(house.voltage_pu for house in town.community.houses)
    assert town.community.aggregators[0].net_kw == pytest.approx(town.community.net_kw)
    assert np.array_equal(first, stepped(Town(1, grid__kind="auto"), 8))
    assert not np.array_equal(first, stepped(Town(2, grid__kind="auto"), 8))


def test_stepping_equals_running_and_the_model_stops_by_itself():
    scenario = scenario_of(HOUSE, step_minutes=30, grid__kind="auto")
    model, results = CommunityModel(scenario), run(scenario)
    with pytest.raises(InputError, match="whole day"):
        model.community.figures()
    model.run_model()
    collected = model.datacollector.get_agenttype_vars_dataframe(HouseAgent)
    assert collected.net_kw.to_numpy() == pytest.approx(results.houses("aggregated").net_kw.to_numpy())
    assert model.community.figures()["cost"] == pytest.approx(results.figures.cost.iloc[0])
    with pytest.raises(InputError, match="has run its 1 days"):
        model.step()


def test_batch_run_varies_strategy_and_seed():
    cases = {
        "scenario": [scenario_of(HOUSE, step_minutes=60)],
        "strategy": ["uncontrolled", "individual"],
        "seed": [1, 2],
    }
    rows = mesa.batch_run(CommunityModel, cases, max_steps=4, number_processes=1, display_progress=False)
    assert len({row["net_kw"] for row in rows}) == 4


def test_houses_publish_offers_that_their_schedules_fit_and_that_tell_no_temperature():
    town = Town(1)
    assert town.community.houses[0].offers == []
    town.step()
    house = town.community.houses[0]
    assert len(house.offers) == 5
    assert house.net_kw == pytest.approx(sum(house.device_kw.values()))
    for offer in house.offers:
        assert offer.state == "assigned"
        assert not any(word in offer.model_dump_json().lower() for word in ("temperature", "setpoint", "occupied"))
    spare = town.community.aggregators[0].spare_offer(17, 19)
    assert len(spare.slices) == 8
    assert (
        sum(piece.energy_constraint_list[0].upper - piece.energy_constraint_list[0].lower for piece in spare.slices) > 1
    )


def test_a_price_set_from_outside_changes_plan_and_bill_from_then_on():
    usual, paid = Town(1), Town(1)
    assert np.array_equal(stepped(usual, 72), stepped(paid, 72))
    paid.community.set_price(-2.0, hours=1)
    assert paid.community.price_per_kwh == pytest.approx(-2)
    assert stepped(paid, 4).sum() > stepped(usual, 4).sum() + 20
    for town in (usual, paid):
        town.community.run_day()
    assert paid.community.figures()["cost"] < usual.community.figures()["cost"] - 10


def test_a_set_point_and_an_sg_ready_state_set_from_outside_are_obeyed():
    town = Town(1, days=2)
    town.step()
    warm, blocked = town.community.houses
    warm.set_setpoint(23)
    blocked.set_sg_ready("blocked")
    for _ in range(2):
        town.community.run_day()
    assert warm.indoor_c > 22.5
    assert blocked.indoor_c < 18
    for call in (
        lambda: warm.set_setpoint(296),
        lambda: warm.set_sg_ready("off"),
        lambda: town.community.set_price(1, 0),
    ):
        with pytest.raises(InputError):
            call()


def test_a_users_strategy_cannot_hand_back_a_schedule_outside_the_offer():
    class Idle(Strategy):
        name = "idle"

        def plan(self, request):
            offers = request.problem.offers
            return request.problem.plan(np.zeros_like(offers.default_kwh), np.zeros(len(offers), int))

    with pytest.raises(ValueError, match="outside its offer"):
        days_of(scenario_of(HOUSE), Idle)


def test_a_custom_table_without_its_class_is_refused():
    with pytest.raises(InputError, match=r"custom\.sauna: no such device"):
        days_of(scenario_of({"custom": {"sauna": {}}}), "uncontrolled")
