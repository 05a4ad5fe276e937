"""What compensation remembers, as record arrays that its kernels share."""

from typing import NamedTuple

from ..arrays import Floats, Ints, Records, record_type

QUARTER_MINUTES = 15
"""Deviations are netted, and settled, over this long."""

STAGES = ("payback", "house", "neighbours", "cluster", "other_clusters", "aggregator", "grid_operator")
PAYBACK, HOUSE, NEIGHBOURS, CLUSTER, OTHER_CLUSTERS, AGGREGATOR, GRID_OPERATOR = range(len(STAGES))
KINDS = 4
"""Devices are asked kind by kind, in the order that the variant gives."""

INVERSE_DISTANCE, TRANSPORT, MERIT_ORDER = range(3)

RULES = record_type(
    floats="""tolerance_kw patience_kw radius_m borrow_hours ahead_hours payback_hours reserve low_voltage_pu
        high_voltage_pu stagger_minutes events_above_kw step_h left_kw direction last_weight slow_weight""",
    ints="rule compared_devices step_minutes first_minute entries moves",
    flags="quarterly",
    moments=5,
)
"""One row: the settings, and the state of the whole community. `direction` is +1 while net load is being raised."""

DEVICE = record_type(
    floats="reading_kw last_kw slow_kw curtailed_kwh before_kw after_kw was_kw held_kw bound_h merit",
    ints="house kind cluster",
    flags="seen",
)
"""A row for each row of the board.

    reading_kw            its power as last reported
    last_kw, slow_kw      that reading less its forecast; and a running mean of the same
    curtailed_kwh         the board's count after the last step; a rise means that the reading was not the sun's
    before_kw, after_kw   its power in this step before and after compensation
    was_kw                its power in the last step
    held_kw               the change that variant A keeps up until the quarter-hour ends
    bound_h               how long it is still locked by a switch that compensation made
    merit                 for responders that rank devices: the highest is the first to raise net load
"""

HOUSE_STATE = record_type(floats="quarter_kwh residual_kw demand_kw", ints="cluster row column")
"""A row for each house. Its distance to house `b` of its zone is `distances_m[house.row + b.column]`.

    quarter_kwh    its metered deviation so far in this quarter-hour
    residual_kw    the change of power that would be needed to end the quarter-hour on plan, with the sign reversed
    demand_kw      its part of the community's residual that is still unmet, as a magnitude
"""

CLUSTER_STATE = record_type(floats="residual_kw same_way_kw switches", ints="zone")
"""A row for each feeder. `switches` is how many devices may still be started or stopped in this step."""

GROUP = record_type(floats="", ints="stage first_house end_house first_device end_device")
"""The cascade, as a list of who is asked for whom: ranges of the houses and devices, both sorted by cluster."""

ENTRY = record_type(floats="seen_kw left_kw", ints="stage house first end")
"""What one stage found and did in this step; `house` deviated most, and its moves run from `first` to `end`."""


class State(NamedTuple):
    """All of the above, and the log of this step."""

    rules: Records
    devices: Records
    houses: Records
    clusters: Records
    groups: Records
    house_order: Ints
    device_order: Ints
    distances_m: Floats
    entries: Records
    moved: Ints
    moved_kw: Floats
    pv_reading_kw: Floats
