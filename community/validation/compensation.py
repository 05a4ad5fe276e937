"""The published cases of compensation, run through the same cascade as every scenario.

The thesis gives no cables or base loads, so losses come from an assumed feeder: 19 sections of 25 m in a chain.
"""

from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

import numpy as np

from ...agents.devices.board import BASE, BOARD, CHP, HEAT_PUMP, PV
from ...agents.operation.compensation import Compensation, CompensationSettings
from ...agents.operation.events import Event
from ...agents.operation.population import evolve, shed, steady_shares, transition_rates
from ...agents.operation.switching import HourlyOffer
from ...agents.period import Period, local_midnight
from .check import COMPENSATION, Check

NODES, SECTION_M, BASE_KW = 19, 25.0, 3.0
DEVIATION_KW = {2: 0.55, 7: 0.45, 13: 0.6, 19: 0.42}
PV_PLANNED_KW, PV_GAIN_KW = 1.0, 0.4


class Device(NamedTuple):
    node: int
    column: int
    fill: float
    offer: HourlyOffer


DEVICES = {
    "HP1": Device(3, HEAT_PUMP, 0.43, HourlyOffer(-0.4, -0.4)),
    "HP2": Device(16, HEAT_PUMP, 0.30, HourlyOffer(0.0, 0.0)),
    "HP3": Device(17, HEAT_PUMP, 0.69, HourlyOffer(1.0, 3.0)),
    "CHP1": Device(1, CHP, 0.53, HourlyOffer(-0.37, -0.37)),
    "CHP2": Device(7, CHP, 0.64, HourlyOffer(-0.54, -0.54)),
    "HP4": Device(10, HEAT_PUMP, 0.61, HourlyOffer(1.2, 3.6)),
    "HP5": Device(11, HEAT_PUMP, 0.47, HourlyOffer(-0.3, -0.3)),
    "HP6": Device(14, HEAT_PUMP, 0.68, HourlyOffer(0.0, 0.0)),
    "CHP3": Device(16, CHP, 0.53, HourlyOffer(-0.54, -0.54)),
}
ADVANCED = tuple(DEVICES)
BASIC = ADVANCED[:5]


class Outcome(NamedTuple):
    residual_kw: float
    used: list[str]
    events: list[Event]


def run_case(names: tuple[str, ...], settings: CompensationSettings | None = None) -> Outcome:
    """Run a published scenario: one quarter-hour in which the deviations are measured, and one that answers them."""
    devices = [DEVICES[name] for name in names]
    board = np.zeros(NODES + 1 + len(devices), BOARD)
    loads, pv, offers = board[:NODES], board[NODES : NODES + 1], board[NODES + 1 :]
    board["linked"], board["voltage_pu"], board["rated_kw"] = True, 1.0, 5.0
    loads["house"], loads["column"], loads["planned_kw"] = np.arange(NODES), BASE, BASE_KW
    loads["power_kw"] = [BASE_KW + DEVIATION_KW.get(node, 0.0) for node in range(1, NODES + 1)]
    pv["house"], pv["column"], pv["planned_kw"], pv["power_kw"] = 4, PV, -PV_PLANNED_KW, -PV_PLANNED_KW - PV_GAIN_KW
    # An offer is a change, so each device stands on the board as that change alone, planned at zero.
    offers["scheduled"] = True
    for row, (node, column, fill, offer) in zip(offers, devices, strict=True):
        row["house"], row["column"], row["fill"], row["least_kw"] = node - 1, column, fill, abs(offer.least_kw)
        row["min_kw"], row["max_kw"] = offer.range_kw(0)

    along_m, everyone = SECTION_M * np.arange(NODES), np.zeros(NODES, np.int64)
    compensation = Compensation(
        settings or CompensationSettings(events_above_kw=0),
        board,
        everyone,
        everyone,
        [np.abs(along_m[:, None] - along_m)],
        [f"node {node}" for node in range(1, NODES + 1)],
        seed=0,
    )
    planned_kw = np.bincount(board["house"], board["planned_kw"]).astype(np.float64)
    period = Period(local_midnight(date(2013, 1, 13), "UTC"), 2, 15, "UTC")
    compensation.begin(period, np.tile(planned_kw, (2, 1)), np.full((2, 1), 2.0))
    compensation.measure(0, board, np.zeros(NODES, np.bool_))
    events = compensation.act(1, board)
    used = [name for name, power_kw in zip(names, offers["power_kw"], strict=True) if power_kw]
    return Outcome(float(board["power_kw"].sum() - planned_kw.sum()), used, events)


def feeder_losses_w(used: Iterable[str]) -> float:
    """Return the line losses of the assumed feeder with the deviations and some offers, by pandapower."""
    import pandapower

    load_kw = np.array([BASE_KW + DEVIATION_KW.get(node, 0.0) for node in range(1, NODES + 1)])
    for name in used:
        load_kw[DEVICES[name].node - 1] += DEVICES[name].offer.most_kw
    net = pandapower.create_empty_network()
    buses = pandapower.create_buses(net, NODES + 1, 0.4).tolist()
    pandapower.create_ext_grid(net, buses[0])
    pandapower.create_lines_from_parameters(net, buses[:-1], buses[1:], SECTION_M / 1000, 0.208, 0.08, 0.0, 0.27)
    pandapower.create_loads(net, buses[1:], load_kw / 1000)
    pandapower.runpp(net, numba=False)
    return 1e6 * float(net.res_line.pl_mw.sum())


def checks() -> list[Check]:
    basic, advanced = run_case(BASIC), run_case(ADVANCED)
    rates = transition_rates(0.4)
    settled = evolve(np.array([1.0, 0, 0, 0]), rates, 100)
    steady = steady_shares(rates)
    return [
        Check(
            name="Residual of 2020 W of deviations, basic scenario, W",
            source=COMPENSATION,
            published=310,
            ours=1000 * basic.residual_kw,
            tolerance=1,
            remark=f"Used: {', '.join(basic.used)}.",
        ),
        Check(
            name="Residual of 2020 W of deviations, advanced scenario, W",
            source=COMPENSATION,
            published=-160,
            ours=1000 * advanced.residual_kw,
            tolerance=1,
            remark=f"Used: {', '.join(advanced.used)}.",
        ),
        Check(
            name="Line losses saved by the chosen CHPs against CHPs 1 and 2, %",
            source=COMPENSATION,
            published=round(100 * (1 - 738 / 752), 2),
            ours=100 * (1 - feeder_losses_w(advanced.used) / feeder_losses_w(["HP1", "HP5", "CHP1", "CHP2"])),
            tolerance=1,
            rough=True,
            remark="Part of the gain is only that the chosen pair generates 170 W more.",
        ),
        Check(
            name="Share of a heat-pump population that runs at a duty of 0.4, from a cold start, %",
            source=COMPENSATION,
            published=40,
            ours=100 * float(settled[2:].sum()),
            tolerance=0.1,
            remark="With the sign of the published matrix mended; as printed, the model diverges.",
        ),
        Check(
            name="Change in the share of running heat pumps after a signal of 20 %, points",
            source=COMPENSATION,
            published=-8,
            ours=100 * float((shed(steady, 0.2) - steady)[2:].sum()),
            tolerance=0.5,
            remark="For 5, 10 and 15 % the thesis has -3, -6 and -7; a model that loses no pump gives -2, -4 and -6.",
        ),
    ]
