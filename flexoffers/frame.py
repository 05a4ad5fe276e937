"""The master problem as Pyomo states it, and its solution by HiGHS."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .batch import Floats

if TYPE_CHECKING:
    from scipy.sparse import csc_array

Frames = dict[tuple[int, int], "csc_array"]
"""Compiled master problems, by their numbers of groups and rows. They hold no data of any day."""
_DUAL, _PRIMAL = 1, 4
_WAYS = (
    (True, _PRIMAL, "choose"),
    (False, _DUAL, "choose"),
    (False, _DUAL, "off"),
    (False, _PRIMAL, "choose"),
    (False, _PRIMAL, "off"),
)
"""Warm start, simplex strategy and presolve, as tried. Nearly equal answers can defeat one way and not the next."""


class UnsolvedError(RuntimeError):
    """HiGHS met numerical trouble in every way that was tried. The master problem itself always has an optimum."""


def compile_frame(groups: int, rows: int) -> "csc_array":
    """Return the matrix of the master problem before any answer but each group's first has come in.

    Each later answer adds a variable, its share, to `whole[its group]` with coefficient 1, and to each `limit[row]`
    with the energy by which it differs from the first. Right-hand sides and costs are the parameters of a solve.
    """
    import pyomo.core as core
    from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
    from scipy.sparse import csc_array

    pyo: Any = core
    model = pyo.ConcreteModel("master")
    model.groups, model.rows = pyo.RangeSet(groups), pyo.RangeSet(rows)
    model.room_kwh = pyo.Param(model.rows, mutable=True, initialize=0.0)
    model.first_share = pyo.Var(model.groups, domain=pyo.NonNegativeReals)
    model.excess_kwh = pyo.Var(model.rows, domain=pyo.NonNegativeReals)
    model.spare_kwh = pyo.Var(model.rows, domain=pyo.NonNegativeReals)
    model.whole = pyo.Constraint(model.groups, rule=lambda m, group: m.first_share[group] == 1)
    model.limit = pyo.Constraint(
        model.rows, rule=lambda m, row: m.spare_kwh[row] - m.excess_kwh[row] == m.room_kwh[row]
    )
    variables = list(model.component_data_objects(pyo.Var))
    form = StandardFormFormat.MIXED_STANDARD_FORM
    compiled: Any = LinearStandardFormCompiler().write(model, format=form, column_order=variables)
    return csc_array(compiled.A, dtype=np.float64)


@dataclass(frozen=True)
class Solution:
    """An optimal vertex."""

    values: Floats
    reduced_costs: Floats
    duals: Floats
    basic_columns: Floats
    """1 for each variable in the basis, else 0."""
    basic_rows: Floats


def solve(
    matrix: "csc_array", cost: Floats, target: Floats, basic_columns: Floats, basic_rows: Floats, seconds: float
) -> Solution | None:
    """Return the cheapest x >= 0 with `matrix @ x == target`, starting from a basis; None if time ran out."""
    import highspy

    rows, columns = len(target), len(cost)
    states = (highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic)
    status = None
    for warm, strategy, presolve in _WAYS:
        if warm and not basic_columns.any():
            continue
        highs: Any = highspy.Highs()
        options = {"output_flag": False, "solver": "simplex", "time_limit": max(seconds, 0.0)}
        for name, value in (options | {"simplex_strategy": strategy, "presolve": presolve}).items():
            highs.setOptionValue(name, value)
        highs.passModel(
            *(columns, rows, matrix.nnz, int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
            *(cost, np.zeros(columns), np.full(columns, np.inf), target, target),
            *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
            np.zeros(columns, np.int32),
        )
        if warm:
            basis = highspy.HighsBasis()
            basis.col_status = [states[basic] for basic in (basic_columns > 0).tolist()]
            basis.row_status = [states[basic] for basic in (basic_rows > 0).tolist()]
            highs.setBasis(basis)
        highs.run()
        status = highs.getModelStatus()
        if status == highspy.HighsModelStatus.kTimeLimit:
            return None
        if status == highspy.HighsModelStatus.kOptimal:
            solution, basic = highs.getSolution(), np.asarray(highs.getBasicVariables()[1])
            in_columns, in_rows = np.zeros(columns), np.zeros(rows)
            in_columns[basic[basic >= 0]] = in_rows[-1 - basic[basic < 0]] = 1
            found = (solution.col_value, solution.col_dual, solution.row_dual)
            return Solution(np.array(found[0]), np.array(found[1]), np.array(found[2]), in_columns, in_rows)
    raise UnsolvedError(f"HiGHS ended the master problem ({rows} rows, {columns} columns) with {status}")
