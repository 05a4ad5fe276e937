"""Profile Steering."""

from ...flexoffers.problem import Plan
from ...flexoffers.steering import steer_profiles
from .strategy import PlanRequest, Strategy


class ProfileSteering(Strategy):
    """Houses in turn propose the profile that flattens the community's the most, and the best proposal is accepted."""

    name = "profile-steering"
    cooperative = True

    def plan(self, request: PlanRequest) -> Plan:
        return steer_profiles(request.problem, price_weight=self.scenario.planning.steering_price_weight)
