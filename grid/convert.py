"""A pandapower network as input for power-grid-model, such that both solve the same equations."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .arrays import Bools, Floats, Ints, Net, Phasors

CONVERTED = {"bus", "line", "trafo", "ext_grid", "load", "controller"}
STIFF_VA = 1e18
"""pandapower's source has no impedance, and power-grid-model's default one would cost up to 0.01 pu."""


class UnconvertibleError(Exception):
    """The network holds something that only pandapower can solve. The message says what."""


@dataclass(frozen=True)
class Converted:
    """The input of power-grid-model, and what is needed to read its output as pandapower would."""

    data: dict[str, Any]
    bus_node: Ints
    """[bus] Its row among the nodes. Buses that a closed switch joins share one."""
    rated_a: Floats
    """[2, transformer] The current at 100 % on the high and the low side."""


def convert(net: Net, buses: Ints, three_phase: bool) -> Converted:
    """Return the network with a constant-power load on each of the given buses."""
    from power_grid_model import LoadGenType, initialize_array

    _check(net)
    node_of = _nodes(net)
    used = 0

    def component(kind: str, count: int, **columns: Any) -> Any:
        nonlocal used
        array = initialize_array("input", kind, count)
        array["id"] = np.arange(used, used := used + count)
        for name, values in columns.items():
            array[name] = values
        return array

    def ends(kind: str, switch: str, start: str, end: str) -> dict[str, Any]:
        table = net[kind]
        return {
            "from_node": node_of.loc[table[start]],
            "to_node": node_of.loc[table[end]],
            "from_status": _connected(net, table, switch, start),
            "to_status": _connected(net, table, switch, end),
        }

    rated_v = 1000 * net.bus.vn_kv.groupby(node_of).first()
    sources = net.ext_grid[
        net.ext_grid.in_service.astype(bool) & net.bus.in_service.loc[net.ext_grid.bus].to_numpy(bool)
    ]
    bus_node = node_of.loc[buses].to_numpy(np.int64)
    load = "asym_load" if three_phase else "sym_load"
    data = {
        "node": component("node", len(rated_v), u_rated=rated_v),
        "line": component("line", len(net.line), **ends("line", "l", "from_bus", "to_bus"), **_lines(net)),
        "transformer": component(
            "transformer", len(net.trafo), **ends("trafo", "t", "hv_bus", "lv_bus"), **_transformers(net, three_phase)
        ),
        "source": component(
            "source",
            len(sources),
            node=node_of.loc[sources.bus],
            status=1,
            u_ref=sources.vm_pu,
            u_ref_angle=np.deg2rad(sources.va_degree.to_numpy(np.float64)),
            sk=STIFF_VA,
        ),
        load: component(
            load, len(buses), node=bus_node, status=1, type=LoadGenType.const_power, p_specified=0.0, q_specified=0.0
        ),
    }
    trafo = net.trafo
    rated_va = 1e6 * (trafo.sn_mva * trafo.parallel * trafo.df).to_numpy(np.float64)
    rated_a = rated_va / (np.sqrt(3) * 1000 * trafo[["vn_hv_kv", "vn_lv_kv"]].to_numpy(np.float64).T)
    return Converted({kind: array for kind, array in data.items() if len(array)}, bus_node, rated_a)


def _check(net: Net) -> None:
    for kind, table in net.items():
        is_element = isinstance(table, pd.DataFrame) and "in_service" in table and not kind.startswith(("_", "res_"))
        if (
            is_element
            and kind not in CONVERTED
            and (table["in_service"].to_numpy(bool).any() or (kind == "trafo3w" and len(table)))
        ):
            raise UnconvertibleError(f"elements of the kind {kind!r}")
    if (net.switch.z_ohm[(net.switch.et == "b") & net.switch.closed.astype(bool)] > 0).any():
        raise UnconvertibleError("switches with an impedance")
    if (net.bus.vn_kv.loc[net.line.from_bus].to_numpy() != net.bus.vn_kv.loc[net.line.to_bus].to_numpy()).any():
        raise UnconvertibleError("a line between two voltage levels")


def _nodes(net: Net) -> pd.Series:
    """Return the node of each bus. pandapower fuses the buses at a closed switch, and so do we."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    closed = net.switch[(net.switch.et == "b") & net.switch.closed.astype(bool)]
    start, end = (net.bus.index.get_indexer(closed[column]) for column in ("bus", "element"))
    in_service = net.bus.in_service.to_numpy(bool)
    live = in_service[start] & in_service[end]
    links = coo_array((np.ones(live.sum()), (start[live], end[live])), shape=(len(net.bus), len(net.bus)))
    return pd.Series(connected_components(links, directed=False)[1], net.bus.index)


def _connected(net: Net, table: Any, switch: str, end: str) -> Bools:
    opened = net.switch[(net.switch.et == switch) & ~net.switch.closed.astype(bool)]
    is_open = pd.MultiIndex.from_arrays([table.index, table[end]]).isin(
        list(zip(opened.element, opened.bus, strict=True))
    )
    return table.in_service.to_numpy(bool) & net.bus.in_service.loc[table[end]].to_numpy(bool) & ~is_open


def _lines(net: Net) -> dict[str, Any]:
    line = net.line
    series_km, shunt_km = line.length_km / line.parallel, line.length_km * line.parallel
    if ((line.g_us_per_km != 0) & (line.c_nf_per_km == 0)).any():
        raise UnconvertibleError("a line with conductance but no capacitance")
    susceptance_us_per_km = 2e-3 * np.pi * net.f_hz * line.c_nf_per_km
    return {
        "r1": line.r_ohm_per_km * series_km,
        "x1": line.x_ohm_per_km * series_km,
        "c1": 1e-9 * line.c_nf_per_km * shunt_km,
        "tan1": line.g_us_per_km / susceptance_us_per_km.where(line.c_nf_per_km != 0, 1.0),
        "r0": line.r0_ohm_per_km * series_km,
        "x0": line.x0_ohm_per_km * series_km,
        "c0": 1e-9 * line.c0_nf_per_km * shunt_km,
        "tan0": 0.0,
        "i_n": 1000 * line.max_i_ka * line.df * line.parallel,
    }


def _number(table: Any, column: str, default: float) -> Floats:
    return table.reindex(columns=[column])[column].astype(float).fillna(default).to_numpy()


def _impedance_pu(vk_percent: Floats, vkr_percent: Floats) -> Phasors:
    return (vkr_percent + 1j * np.sqrt(vk_percent**2 - vkr_percent**2)) / 100


def _tapped_v(trafo: Any) -> tuple[Floats, Floats]:
    """Return the rated voltages of both sides at the present tap."""
    kind = trafo.reindex(columns=["tap_changer_type"]).tap_changer_type
    steps = np.nan_to_num(_number(trafo, "tap_pos", np.nan) - _number(trafo, "tap_neutral", np.nan))
    steps = np.where(kind.isin(["Ratio", "Symmetrical", "Ideal"]), steps, 0.0)
    shifts = (steps != 0) & ((_number(trafo, "tap_step_degree", 0) != 0) | (kind == "Ideal"))
    if shifts.any() or _number(trafo, "tap_dependency_table", 0).any() or _number(trafo, "tap2_pos", 0).any():
        raise UnconvertibleError("a tap changer that is not a plain ratio")
    ratio = 1 + steps * _number(trafo, "tap_step_percent", 0) / 100
    high, low = (
        1000 * _number(trafo, f"vn_{side}_kv", np.nan) * np.where(trafo.tap_side == side, ratio, 1.0)
        for side in ("hv", "lv")
    )
    return high, low


def _transformers(net: Net, three_phase: bool) -> dict[str, Any]:
    from power_grid_model import WindingType

    trafo = net.trafo
    high_v, low_v = _tapped_v(trafo)
    rated_va = 1e6 * _number(trafo, "sn_mva", np.nan)
    series = _impedance_pu(_number(trafo, "vk_percent", np.nan), _number(trafo, "vkr_percent", np.nan))
    iron = 1000 * _number(trafo, "pfe_kw", 0) / rated_va
    shunt = iron - 1j * np.sqrt(np.maximum((_number(trafo, "i0_percent", 0) / 100) ** 2 - iron**2, 0))
    # pandapower's transformer is a T and power-grid-model's a pi: hand over the pi that equals the T.
    star = 1 + series * shunt / 4
    series, shunt = series * star, shunt / star
    rated_va = rated_va * _number(trafo, "parallel", 1)

    clock = _number(trafo, "shift_degree", 0) / 30
    if (clock != clock.round()).any():
        raise UnconvertibleError("a phase shift that is no multiple of 30 degrees")
    if any((_number(trafo, f"leakage_{part}_ratio_hv", 0.5) != 0.5).any() for part in ("resistance", "reactance")):
        raise UnconvertibleError("a transformer whose leakage is not split evenly")
    clock = clock.astype(np.int64) % 12
    if three_phase and ((trafo.vector_group.str.lower() != "dyn") | (clock % 2 == 0)).any():
        raise UnconvertibleError("a transformer other than Dyn with an odd clock number, in the three-phase load flow")
    # An impedance in the star point makes up the difference between the two zero-sequence models.
    earthing_ohm = (
        (1 / (1 / _zero_sequence_pu(trafo) - shunt) - series) / 3 * low_v**2 / rated_va if three_phase else 0j
    )
    return {
        "u1": high_v,
        "u2": low_v,
        "sn": rated_va,
        "uk": np.abs(series),
        "pk": series.real * rated_va,
        "i0": np.abs(shunt),
        "p0": shunt.real * rated_va,
        "winding_from": np.where(clock % 2, WindingType.delta, WindingType.wye_n),
        "winding_to": WindingType.wye_n,
        "clock": clock,
        "r_grounding_to": np.real(earthing_ohm),
        "x_grounding_to": np.imag(earthing_ohm),
        **dict.fromkeys(("tap_side", "tap_pos", "tap_min", "tap_max", "tap_nom", "tap_size"), 0),
    }


def _zero_sequence_pu(trafo: Any) -> Phasors:
    """Return the impedance of pandapower's Dyn transformer as seen from its low-voltage side."""
    if _number(trafo, "xn_ohm", 0).any() or _number(trafo, "rn_ohm", 0).any():
        raise UnconvertibleError("a transformer earthed through an impedance, in the three-phase load flow")
    vk, vkr = (_number(trafo, f"{name}0_percent", 0) for name in ("vk", "vkr"))
    leakage = _impedance_pu(
        np.where(vk > 0, vk, _number(trafo, "vk_percent", np.nan)),
        np.where(vkr > 0, vkr, _number(trafo, "vkr_percent", np.nan)),
    )
    ratio = _number(trafo, "mag0_rx", 0)
    core = np.abs(leakage) * _number(trafo, "mag0_percent", np.nan) / 100 * (ratio + 1j) / np.hypot(ratio, 1)
    high = leakage * _number(trafo, "si0_hv_partial", np.nan)
    return leakage - high + high * core / (high + core)
