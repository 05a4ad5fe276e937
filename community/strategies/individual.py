"""Each house for itself."""

from ...flexoffers.answers import schedule_alone
from ...flexoffers.problem import Plan
from .strategy import PlanRequest, Strategy


class Individual(Strategy):
    """Every house plans for its lowest bill, and knows neither its neighbours nor the grid."""

    name = "individual"
    needs_link = False

    def plan(self, request: PlanRequest) -> Plan:
        return schedule_alone(request.problem)
