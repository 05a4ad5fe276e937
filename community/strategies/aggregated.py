"""The whole hierarchy."""

from ...flexoffers.problem import Plan
from .strategy import PlanRequest, Strategy


class Aggregated(Strategy):
    """Aggregators plan for the community within the grid's limits, and the operational layer keeps plan and voltage."""

    name = "aggregated"
    cooperative = True
    operates = True

    def plan(self, request: PlanRequest) -> Plan:
        return request.negotiate_with_grid(request.with_objective())
