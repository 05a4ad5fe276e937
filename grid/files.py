"""Users' pandapower files, read without letting them run code, and the stock grids.

pandapower's loader imports the modules that a file names, and hands pandas the arguments and paths in it. So it never
sees the user's text: we parse that as plain JSON, and give it a new document of nothing but tables of plain values.
"""

import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .arrays import Net
from .errors import GridError
from .graph import low_voltage_buses

MAX_BYTES = 200_000_000
MAX_BUS_INDEX = 10_000_000
"""pandapower allocates arrays as long as the highest bus index."""
OWN_MODULES = ("pandapower", "pandas", "numpy", "geopandas", "shapely", "geojson", "networkx")
OWN_BUILTINS = ("tuple", "set", "frozenset", "complex")
SCALARS = ("version", "format_version", "name", "f_hz", "sn_mva", "sn_kva")
DTYPES = {"object", "bool", "boolean", "string", "str"} | {
    f"{kind}{bits}" for kind in ("int", "uint", "float", "Int", "UInt", "Float") for bits in (8, 16, 32, 64)
}
_REMEDY = "save the network with pandapower.to_json"

STOCK: dict[str, tuple[str, tuple[Any, ...]]] = {
    **{
        f"kerber_{name}": (f"create_kerber_{name}", ())
        for name in ("landnetz_freileitung_1", "landnetz_freileitung_2", "landnetz_kabel_1", "landnetz_kabel_2")
    },
    **{
        f"kerber_{name}": (f"create_kerber_{name}", ())
        for name in ("dorfnetz", "vorstadtnetz_kabel_1", "vorstadtnetz_kabel_2")
    },
    **{
        name: ("create_synthetic_voltage_control_lv_network", (name,))
        for name in ("rural_1", "rural_2", "village_1", "village_2", "suburb_1")
    },
    "cigre_lv": ("create_cigre_network_lv", ()),
    "dickert_lv": ("create_dickert_lv_network", ("middle", "cable", "multiple", "average")),
    "ieee_european_lv": ("ieee_european_lv_asymmetric", ()),
    "schutterwald": ("lv_schutterwald", ()),
}
"""The function in `pandapower.networks` for each name, and its arguments."""


def read_network(path: Path) -> Net:
    """Return the tables of a pandapower JSON file. Controllers, results and load-flow options are left behind."""
    import pandapower as pp

    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise GridError(f"{path}: cannot be read ({error.strerror}); check grid.file") from None
    if len(content) > MAX_BYTES:
        raise GridError(f"{path}: is larger than {MAX_BYTES // 10**6} MB; save it without results and profiles")
    try:
        document = json.loads(content)
        _refuse_foreign_types(document, path)
        text = json.dumps(_plain_network(document, path))
    except GridError:
        raise
    except RecursionError:
        raise GridError(f"{path}: is nested too deeply for a network; {_REMEDY}") from None
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise GridError(f"{path}: is not a pandapower network in JSON ({error}); {_REMEDY}") from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _checked(pp.from_json_string(text, convert=True), str(path))
    except GridError:
        raise
    except Exception as error:  # pandapower's conversion of formats fails in many ways on a damaged table.
        raise GridError(f"{path}: pandapower cannot load it ({type(error).__name__}: {error}); {_REMEDY}") from error


def stock_network(name: str) -> Net:
    """Return one of pandapower's low-voltage grids, or one of SimBench's."""
    import random

    import pandapower.networks

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if name in STOCK:
            function, arguments = STOCK[name]
            # Kerber's grids draw their service cables from Python's global generator.
            state = random.getstate()
            random.seed(0)
            try:
                return _checked(getattr(pandapower.networks, function)(*arguments), name)
            finally:
                random.setstate(state)
        if not name.startswith("1-LV-"):
            raise GridError(
                f"grid.stock: {name!r} is unknown; give one of {', '.join(STOCK)}, "
                "or a low-voltage SimBench code such as '1-LV-rural1--0-sw'"
            )
        try:
            import simbench
        except ImportError:
            raise GridError(f"grid.stock: {name!r} needs SimBench; install commflex[simbench]") from None
        codes = [code for code in simbench.collect_all_simbench_codes() if code.startswith("1-LV-")]
        if name not in codes:
            raise GridError(f"grid.stock: {name!r} is no SimBench code; give one of {', '.join(codes)}")
        net = simbench.get_simbench_net(name)
        for extra in ("profiles", "loadcases"):
            net.pop(extra, None)
        return _checked(net, name)


def _refuse_foreign_types(value: Any, path: Path) -> None:
    """Refuse a file that names a type which pandapower would not write, also in JSON within a string."""
    if isinstance(value, list):
        for item in value:
            if isinstance(item, list | dict):
                _refuse_foreign_types(item, path)
    elif isinstance(value, dict):
        if "_module" in value:
            module, name = str(value["_module"]), value.get("_class")
            if module.split(".")[0] not in OWN_MODULES and not (module == "builtins" and name in OWN_BUILTINS):
                raise GridError(
                    f"{path}: names {module}.{name}, which is not a type of pandapower, and loading it could run code; "
                    "remove that object from the network and save it again"
                )
            inner = value.get("_object")
            if isinstance(inner, str) and inner.lstrip().startswith(("{", "[")):
                _refuse_foreign_types(json.loads(inner), path)
        _refuse_foreign_types(list(value.values()), path)


def _plain_network(document: Any, path: Path) -> dict[str, Any]:
    import pandapower as pp

    content = document.get("_object", document) if isinstance(document, dict) else None
    content = json.loads(content) if isinstance(content, str) else content
    if not isinstance(content, dict) or "bus" not in content:
        raise GridError(f"{path}: holds no pandapower network; {_REMEDY}")
    empty = pp.create_empty_network(add_stdtypes=False)
    tables = {
        key for key, value in empty.items() if isinstance(value, pd.DataFrame) and not key.startswith(("_", "res_"))
    }
    tables = (tables - {"controller", "group"}) | {
        "bus_geodata",
        "trafo_characteristic_table",
        "shunt_characteristic_table",
    }
    plain = {key: _plain_value(content[key]) for key in SCALARS if key in content}
    for key, table in content.items():
        if key in tables and not (key == "bus_geodata" and table.get("_class") != "DataFrame"):
            plain[key] = _plain_table(table, key)
    return {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": plain}


def _plain_table(table: dict[str, Any], key: str) -> dict[str, Any]:
    orient = table.get("orient")
    if table.get("_class") != "DataFrame" or orient not in ("split", "columns"):
        raise ValueError(f"{key} is not a table")
    content = json.loads(table["_object"])
    if orient == "split":
        content = {
            "columns": [str(column) for column in content["columns"]],
            "index": [int(index) for index in content["index"]],
            "data": [[_plain_value(cell) for cell in row] for row in content["data"]],
        }
    else:
        content = {
            column: {row: _plain_value(cell) for row, cell in cells.items()} for column, cells in content.items()
        }
    dtypes = table.get("dtype") if isinstance(table.get("dtype"), dict) else {}
    return {
        "_module": "pandas.core.frame",
        "_class": "DataFrame",
        "_object": json.dumps(content),
        "orient": orient,
        "dtype": {column: dtype for column, dtype in (dtypes or {}).items() if dtype in DTYPES and column[:1] != "_"},
    }


def _plain_value(value: Any) -> Any:
    """Return a number, text, truth value or None. A geometry becomes text, and any other structure None."""
    if isinstance(value, dict) and "coordinates" in value:
        return json.dumps({"coordinates": np.asarray(value["coordinates"], float).tolist(), "type": str(value["type"])})
    if isinstance(value, dict):
        value = value.get("_object") if value.get("_module") == "numpy" else None
    if isinstance(value, str) and "_module" in value:
        return None
    return None if isinstance(value, dict | list) else value


def _checked(net: Net, place: str) -> Net:
    """Return a network that plain `runpp` solves with its defaults, or say what is wrong with it."""
    net.user_pf_options = {}
    net.controller = net.controller.iloc[:0]
    if not len(low_voltage_buses(net)):
        raise GridError(f"{place}: has no bus of 1 kV or less; give a low-voltage grid")
    if not 0 <= net.bus.index.min() <= net.bus.index.max() <= MAX_BUS_INDEX:
        raise GridError(f"{place}: bus indices must lie in 0 to {MAX_BUS_INDEX}; use create_continuous_bus_index")
    if not (net.ext_grid.in_service.any() or (net.gen.in_service & net.gen.slack).any()):
        raise GridError(f"{place}: has no external grid in service; add one with pandapower.create_ext_grid")
    if not (float(net.f_hz) > 0 and float(net.sn_mva) > 0):
        raise GridError(f"{place}: f_hz and sn_mva must be positive; set them to 50 and 1")
    for kind, ends, positive, finite in (
        ("bus", "", "vn_kv", ""),
        (
            "line",
            "from_bus to_bus",
            "length_km max_i_ka df parallel",
            "r_ohm_per_km x_ohm_per_km c_nf_per_km g_us_per_km",
        ),
        ("trafo", "hv_bus lv_bus", "sn_mva vn_hv_kv vn_lv_kv vk_percent df parallel", "vkr_percent pfe_kw i0_percent"),
        ("ext_grid", "bus", "vm_pu", "va_degree"),
        ("load", "bus", "", "p_mw q_mvar scaling"),
        ("switch", "bus", "", ""),
    ):
        table = net[kind]
        faults = [("its index is used twice", table.index.duplicated())]
        faults += [(f"{end} is no bus of the grid", ~table[end].isin(net.bus.index)) for end in ends.split()]
        for column in positive.split() + finite.split():
            table[column] = values = pd.to_numeric(table[column], errors="coerce")
            faults.append((f"{column} is not a number", ~np.isfinite(np.asarray(values, float))))
        faults += [(f"{column} is not above zero", table[column] <= 0) for column in positive.split()]
        if kind == "line":
            faults.append(("it has no impedance", (table.r_ohm_per_km == 0) & (table.x_ohm_per_km == 0)))
        if kind == "trafo":
            faults.append(("vkr_percent exceeds vk_percent", table.vkr_percent > table.vk_percent))
        if kind == "switch":
            for mark, target in (("b", "bus"), ("l", "line"), ("t", "trafo")):
                faults.append((f"element is no {target}", (table.et == mark) & ~table.element.isin(net[target].index)))
        for cause, wrong in faults:
            if wrong.any():
                raise GridError(f"{place}: {kind} {table.index[np.argmax(wrong)]}: {cause}; correct it in pandapower")
    return net
