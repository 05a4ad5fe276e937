"""Each house for itself."""

from ...flexoffers.answers import schedule_alone
from ...flexoffers.problem import Plan
from .strategy import PlanRequest, Strategy


class Individual(Strategy):
    """Each house minimises its own bill, blind to the others and to the grid."""

    name = "individual"
    needs_link = False

    def plan(self, request: PlanRequest) -> Plan:
        return schedule_alone(request.problem)
