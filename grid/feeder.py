"""The synthetic rural feeder, and the transformers and cables that every grid of our own making is built from."""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .arrays import Floats, Ints, Net
from .errors import GridError
from .settings import GridSettings

MEDIUM_KV, LOW_KV = 20.0, 0.4


def cable_type(name: str, place: str) -> dict[str, Any]:
    """Return the data of one of pandapower's standard line types."""
    from pandapower.std_types import basic_line_std_types

    types = basic_line_std_types()
    if name not in types:
        known = ", ".join(repr(known) for known in types if known.startswith("NAYY") or known.endswith(" 0.4"))
        raise GridError(f"{place}: {name!r} is not a line type of pandapower; give one of {known}")
    return types[name]


def add_buses(net: Net, vn_kv: Floats | float, names: Sequence[str], xy_m: Floats | None) -> Ints:
    """Add buses, with their places if these are known, and return their indices."""
    import pandapower as pp

    buses = np.asarray(pp.create_buses(net, len(names), vn_kv, name=list(names)), np.int64)
    if xy_m is not None:
        net.bus.loc[buses, "geo"] = [f'{{"coordinates": [{x:.7f}, {y:.7f}], "type": "Point"}}' for x, y in xy_m]
    return buses


def add_cables(net: Net, start: Ints, end: Ints, length_m: Floats | float, data: dict[str, Any], names: Any) -> None:
    """Add lines, whose electrical data are each one value or a value for each line."""
    import pandapower as pp

    electrical = {key: data[key] for key in ("r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km", "max_i_ka")}
    pp.create_lines_from_parameters(net, list(start), list(end), length_m / 1000, name=list(names), **electrical)


def add_transformers(net: Net, busbars: Ints, settings: GridSettings) -> None:
    """Feed each busbar through a Dyn5 transformer from a stiff source of its own. The data are assumed, and typical."""
    import pandapower as pp

    names = [f"transformer {number}" for number in range(1, len(busbars) + 1)]
    places = net.bus.geo.loc[busbars].to_numpy()
    sources = add_buses(net, MEDIUM_KV, [f"{name} supply" for name in names], None)
    net.bus.loc[sources, "geo"] = places
    # pandapower can only create sources one by one, which takes seconds for a region.
    pp.create_ext_grid(net, sources[0], vm_pu=settings.source_voltage_pu)
    net.ext_grid = net.ext_grid.iloc[np.zeros(len(sources), np.int64)].reset_index(drop=True)
    net.ext_grid["bus"] = sources.astype(net.ext_grid.bus.dtype)
    pp.create_transformers_from_parameters(
        net,
        list(sources),
        list(busbars),
        sn_mva=settings.transformer_kva / 1000,
        vn_hv_kv=MEDIUM_KV,
        vn_lv_kv=LOW_KV,
        vk_percent=4.0,
        vkr_percent=1.3,
        pfe_kw=0.0017 * settings.transformer_kva,
        i0_percent=0.25,
        shift_degree=150.0,
        tap_side="hv",
        tap_neutral=0,
        tap_min=-2,
        tap_max=2,
        tap_step_percent=2.5,
        tap_step_degree=0.0,
        tap_pos=settings.tap_position,
        tap_changer_type="Ratio",
        name=names,
    )


def synthetic_feeder(settings: GridSettings, houses: int) -> tuple[Net, Ints]:
    """Return a radial grid, and the bus at the end of each house's service cable, which is the house's own number."""
    import pandapower as pp

    main = cable_type(settings.main_cable, "grid.main_cable")
    service = cable_type(settings.service_cable, "grid.service_cable")
    per_feeder = math.ceil(settings.houses_per_transformer / settings.feeders)
    zone, in_zone = np.divmod(np.arange(houses), settings.houses_per_transformer)
    feeder, place = np.divmod(in_zone, per_feeder)
    zones = int(zone[-1]) + 1

    # Transformers stand on a square lattice, and their streets run outwards like spokes.
    pitch_m = 2.2 * (settings.lead_m + per_feeder * settings.spacing_m)
    row, column = np.divmod(np.arange(zones), math.ceil(math.sqrt(zones)))
    station = pitch_m * (column + 1j * row)
    heading = np.exp(2j * np.pi * feeder / max(settings.feeders, 3))
    joint = station[zone] + heading * (settings.lead_m + place * settings.spacing_m)
    door = joint + heading * 1j * settings.service_m * (1 - 2 * (place % 2))

    net: Net = pp.create_empty_network(name="synthetic rural feeder", add_stdtypes=False)
    labels = [f"{z + 1}.{f + 1}.{p + 1}" for z, f, p in zip(zone, feeder, place, strict=True)]
    doors, joints, busbars = (
        add_buses(net, LOW_KV, names, np.column_stack([points.real, points.imag]))
        for names, points in (
            ([f"connection {label}" for label in labels], door),
            ([f"joint {label}" for label in labels], joint),
            ([f"busbar {number + 1}" for number in range(zones)], station),
        )
    )
    add_transformers(net, busbars, settings)
    add_cables(net, joints, doors, settings.service_m, service, [f"service {label}" for label in labels])
    upstream = np.where(place == 0, busbars[zone], joints - 1)
    length_m = np.where(place == 0, settings.lead_m, settings.spacing_m)
    add_cables(net, upstream, joints, length_m, main, [f"main {label}" for label in labels])
    return net, doors


def bus_places(net: Net, buses: Ints) -> Floats:
    """Return the coordinates [bus, 2] in the network's geodata; NaN where there are none."""
    places = np.full((len(buses), 2), np.nan)
    for row, geo in enumerate(net.bus.geo.loc[buses]):
        try:
            places[row] = (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"][:2]
        except (TypeError, KeyError, ValueError):
            continue
    return places
