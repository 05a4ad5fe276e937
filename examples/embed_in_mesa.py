"""commflex houses inside someone else's Mesa model, on its clock, its random generator and its data collector."""

import mesa

from commflex.community import Community, HouseAgent, load_scenario


class Campaigner(mesa.Agent):
    """Now and then talks a household into turning its thermostat down."""

    def step(self) -> None:
        if self.random.random() < 0.03:
            self.random.choice(list(self.model.agents_by_type[HouseAgent])).set_setpoint(18)


class Town(mesa.Model):
    def __init__(self, houses: int = 8, campaigners: int = 1, seed: int | None = None) -> None:
        super().__init__(seed=seed)
        scenario = load_scenario("village", {"house_count": houses, "days": 1, "step_minutes": 15, "grid.kind": "none"})
        self.community = Community(self, scenario, "individual")
        Campaigner.create_agents(self, campaigners)
        self.datacollector = mesa.DataCollector(
            {"mean_indoor_c": lambda town: sum(house.indoor_c for house in town.community.houses) / houses}
        )

    def step(self) -> None:
        self.agents.shuffle_do("step")
        self.datacollector.collect(self)
        self.running = not self.community.finished


if __name__ == "__main__":
    for row in mesa.batch_run(Town, {"campaigners": [0, 3], "seed": 1}, display_progress=False):
        print(f"{row['campaigners']} campaigners: {row['mean_indoor_c']:.2f} °C indoors at midnight")
