"""From settings to a grid with houses on it."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from .arrays import Ints, Net
from .bulk import SHAPES
from .errors import GridError
from .feeder import add_buses, add_cables, bus_places, cable_type, synthetic_feeder
from .graph import describe, low_voltage_buses
from .model import Grid
from .settings import GridSettings

HEAT_PUMP_TYPES = ("hp", "heat pump", "heat_pump")
"""Load types that mark an optional heat pump beside a customer, and no customer of its own."""
REPLACED = ("sgen", "storage", "asymmetric_sgen")
STIFF_MVA = 1e9
"""Short-circuit power of a source. The balanced load flow takes sources as stiff, and so does the unbalanced one."""


def build_grid(
    settings: GridSettings, houses: int, buses: Sequence[int | None] | None = None, cables: pd.DataFrame | None = None
) -> Grid:
    """Return the grid that the settings describe. A house is put on the pandapower bus in `buses`, if it names one.

    Houses take the places of a given network's customers, and bring their own generation and storage.
    """
    if houses < 1:
        raise GridError("grid: there is no house to connect; give at least one")
    named = np.array([-1 if bus is None else bus for bus in buses or [None] * houses], np.int64)
    if len(named) != houses:
        raise GridError(f"grid: {len(named)} buses are given for {houses} houses; give one, or None, for each house")
    warnings: list[str] = []
    net = _given_network(settings, cables)
    if net is None:
        net, doors = synthetic_feeder(settings, houses)
        house_bus, bulk = np.where(named < 0, doors, named), []
    else:
        house_bus, bulk = _replace_customers(net, named, settings, warnings)
    for house in np.flatnonzero(~np.isin(house_bus, low_voltage_buses(net))).tolist()[:1]:
        raise GridError(f"house {house + 1}: {_no_such_bus(net, int(house_bus[house]))}")
    loads = pd.DataFrame([*bulk, *_add_bulk_loads(net, settings)], columns=_BULK_COLUMNS)
    _write_loads(net, house_bus, loads)
    assumed = _complete_zero_sequence(net)
    if assumed and settings.three_phase and (settings.file or settings.stock):
        warnings.append(
            f"The grid has no zero-sequence data for its {' and '.join(assumed)}; typical values are assumed."
        )
    grid = describe(net, house_bus, loads, warnings)
    for outage in settings.outages:
        grid.line_index(outage.line)
    for limit in settings.power_limits:
        if limit.zone is not None and limit.zone >= grid.zones:
            raise GridError(f"grid.power_limits: there is no zone {limit.zone}; give 0 to {grid.zones - 1}, or none")
    return grid


_BULK_COLUMNS = pd.Index(["name", "bus", "peak_kw", "peak_kvar", "shape"])
_Bulk = tuple[str, int, float, float, int]


def _given_network(settings: GridSettings, cables: pd.DataFrame | None) -> Net | None:
    from .cables import cable_network
    from .files import read_network, stock_network

    if cables is not None:
        return cable_network(cables, settings)
    if settings.has_cable_table:
        raise GridError(f"{settings.file}: a table of cables must be read first; pass it as `cables`")
    if settings.file is not None:
        return read_network(settings.file)
    return None if settings.stock is None else stock_network(settings.stock)


def _load_roles(net: Net) -> pd.DataFrame:
    """Return the loads in service, with `bus`, `p_kw`, `q_kvar`, `type`, and `role`: customer, bulk or left_out."""
    tables = []
    for kind, phases in (("load", [""]), ("asymmetric_load", ["_a", "_b", "_c"])):
        table = net[kind][net[kind].in_service.astype(bool)]
        scale = 1000 * table.scaling.to_numpy(np.float64)
        columns = {
            "bus": table.bus.to_numpy(np.int64),
            "p_kw": scale * table[[f"p{phase}_mw" for phase in phases]].sum(axis=1).to_numpy(np.float64),
            "q_kvar": scale * table[[f"q{phase}_mvar" for phase in phases]].sum(axis=1).to_numpy(np.float64),
            "type": np.array([str(text).lower() for text in table["type"]], object),
        }
        tables.append(pd.DataFrame(columns))
    loads = pd.concat(tables, ignore_index=True)
    left_out = loads["type"].isin(HEAT_PUMP_TYPES) | ~loads["bus"].isin(low_voltage_buses(net).tolist())
    loads["role"] = np.where(left_out, "left_out", np.where(loads["type"].isin(list(SHAPES)), "bulk", "customer"))
    return loads


def _replace_customers(net: Net, named: Ints, settings: GridSettings, warnings: list[str]) -> tuple[Ints, list[_Bulk]]:
    """Return the bus of each house, and the loads that stay as bulk loads."""
    place = settings.file.name if settings.file else settings.stock
    loads = _load_roles(net)
    customers = loads.loc[loads["role"] == "customer"]
    turn = customers.groupby("bus").cumcount().to_numpy()
    free = customers.loc[turn >= pd.Series(named).value_counts().reindex(customers["bus"], fill_value=0).to_numpy()]
    house_bus, unplaced = named.copy(), np.flatnonzero(named < 0)
    if len(unplaced):
        places = free if len(free) else customers
        if not len(places):
            raise GridError(
                f"{place}: the grid has no low-voltage load for a house to replace; add a load for each customer, "
                "or give each house its `bus`"
            )
        chosen = np.arange(len(unplaced)) * len(places) // len(unplaced)
        house_bus[unplaced] = places["bus"].to_numpy()[chosen]
        if len(unplaced) > len(free):
            warnings.append(f"{place} has {len(customers)} customers for {len(named)} houses, so some share a bus.")
        free = free.drop(places.index[chosen], errors="ignore")
    kept = loads.loc[loads["role"] == "bulk"]
    if len(free):
        keep = settings.other_customers == "keep"
        fate = "stay as bulk loads with a synthetic residential shape" if keep else "are left out"
        warnings.append(f"{len(free)} customers of {place} ({free['p_kw'].sum():.0f} kW) get no house, and {fate}.")
        kept = pd.concat([kept, free.assign(type="residential")]) if keep else kept
    removed = {kind: int(net[kind].in_service.sum()) for kind in REPLACED}
    removed["heat-pump or medium-voltage load"] = int((loads["role"] == "left_out").sum())
    if any(removed.values()):
        listed = ", ".join(f"{count} {kind}" for kind, count in removed.items() if count)
        warnings.append(f"Left out of {place}, as the houses bring their own devices: {listed}.")
    for kind in ("load", "asymmetric_load", *REPLACED):
        net[kind] = net[kind].iloc[:0]
    rows = kept[["bus", "p_kw", "q_kvar", "type"]].to_numpy()
    return house_bus, [("bulk load", bus, p_kw, q_kvar, list(SHAPES).index(shape)) for bus, p_kw, q_kvar, shape in rows]


def _add_bulk_loads(net: Net, settings: GridSettings) -> list[_Bulk]:
    rows: list[_Bulk] = []
    busbars = np.intersect1d(net.trafo.lv_bus[net.trafo.in_service.astype(bool)], low_voltage_buses(net))
    for number, load in enumerate(settings.bulk_loads):
        place = f"grid.bulk_loads[{number}]"
        if load.bus is not None:
            if load.bus not in low_voltage_buses(net):
                raise GridError(f"{place}: {_no_such_bus(net, load.bus)}")
            buses = [load.bus]
        elif not len(busbars):
            raise GridError(f"{place}: the grid has no transformer to connect it to; give its `bus`")
        else:
            xy = bus_places(net, busbars)
            if settings.file is None and settings.stock is None:
                xy += load.distance_m * np.array([math.cos(4.4 + 0.5 * number), math.sin(4.4 + 0.5 * number)])
            names = [load.name] * len(busbars)
            buses = add_buses(net, net.bus.vn_kv.loc[busbars].to_numpy(), names, None if np.isnan(xy).any() else xy)
            add_cables(net, busbars, buses, load.distance_m, cable_type(settings.main_cable, "grid.main_cable"), names)
        peak_kvar = load.peak_kw * math.tan(math.acos(load.power_factor))
        rows += [(load.name, bus, load.peak_kw, peak_kvar, list(SHAPES).index(load.shape)) for bus in buses]
    return rows


def _no_such_bus(net: Net, bus: int) -> str:
    buses = low_voltage_buses(net)
    return f"the grid has no low-voltage bus {bus}; give the pandapower index of one ({buses[0]} to {buses[-1]})"


def _write_loads(net: Net, house_bus: Ints, bulk: pd.DataFrame) -> None:
    """Mark houses and bulk loads in the network, so that its file gives the same grid when it is read again."""
    import pandapower as pp

    names = [f"house {number}" for number in range(1, len(house_bus) + 1)]
    pp.create_loads(net, house_bus.tolist(), p_mw=0.0, name=names)
    if len(bulk):
        p_mw, q_mvar = (bulk[column].to_numpy(np.float64) / 1000 for column in ("peak_kw", "peak_kvar"))
        loads = pp.create_loads(net, bulk["bus"].tolist(), p_mw=p_mw, q_mvar=q_mvar, name=bulk["name"].tolist())
        net.load.loc[loads, "type"] = [list(SHAPES)[shape] for shape in bulk["shape"]]


def _complete_zero_sequence(net: Net) -> list[str]:
    """Fill in what the unbalanced load flow needs, and return the kinds of element for which it is assumed.

    A four-core cable whose neutral is like a phase, with no return through the earth, has four times the impedance
    in the zero sequence. A transformer without data is taken as Dyn, with its short-circuit impedance.
    """
    line, trafo = net.line, net.trafo
    typical = {
        "lines": (
            line,
            {"r0_ohm_per_km": 4 * line.r_ohm_per_km, "x0_ohm_per_km": 4 * line.x_ohm_per_km},
            {"c0_nf_per_km": line.c_nf_per_km, "g0_us_per_km": 0.0},
        ),
        "transformers": (
            trafo,
            {"vk0_percent": trafo.vk_percent, "vkr0_percent": trafo.vkr_percent},
            {"mag0_percent": 1e4, "mag0_rx": 0.0, "si0_hv_partial": 0.9},
        ),
    }
    has_data = trafo.reindex(columns=["vk0_percent", "vector_group"]).notna().all(axis=1)
    groups = trafo.reindex(columns=["vector_group"]).vector_group
    trafo["vector_group"] = pd.Series(
        [str(group).rstrip("0123456789") if given else "Dyn" for group, given in zip(groups, has_data, strict=True)],
        trafo.index,
        object,
    )
    assumed = []
    for kind, (table, main, minor) in typical.items():
        given = table.reindex(columns=[*main, *minor]).astype(float)
        if given[list(main)].isna().to_numpy().any():
            assumed.append(kind)
        for column, value in (main | minor).items():
            table[column] = given[column].fillna(value)
    net.ext_grid = net.ext_grid.assign(s_sc_max_mva=STIFF_MVA, rx_max=0.1, x0x_max=1.0, r0x0_max=0.1)
    return assumed
