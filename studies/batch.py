"""Many independent items: the closed form for all that it can take, and IPOPT for the rest."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from perishlot.models.cycle.alternation import ALTERNATING_IS_CHEAPER, alternating_cost
from perishlot.models.cycle.policy import LEVELS, NEVER_STOP, POLICY_KEYS, REGIMES, regime_code
from perishlot.models.errors import InputError
from perishlot.models.formulations.table import DEFAULT_FORMULATION, find_formulation, known_formulations
from perishlot.models.inputs.item import ITEM_KEYS, Item, valid_items, with_values
from perishlot.models.inputs.limits import CAPS, LIMIT_KEYS, Limits
from perishlot.models.inputs.record import LARGEST
from perishlot.models.problems.item_problem import ItemProblem
from perishlot.models.problems.table import (
    check_columns,
    number_columns,
    read_row,
    records,
    row_label,
    with_results,
)
from perishlot.solvers.proofs.closed_form import Optima, Plants, optima
from perishlot.solvers.proofs.item_bound import ClosedForm
from perishlot.solvers.status import Status
from perishlot.studies.parallel.chunks import run_all

if TYPE_CHECKING:
    from perishlot.solvers.inventory.solution import Solution

_NUMBERS = ("cost", *POLICY_KEYS, "lower_bound")
RESULT_COLUMNS = ("status", *_NUMBERS, "regime", "message")
_CHUNK = 8192  # rows at a time, which keeps the working arrays in the processor's cache


def solve_table(
    frame: pd.DataFrame,
    formulation: str | None = None,
    solver: object = "ipopt",
    executor: Executor | None = None,
    progress: bool = False,
    faults: Mapping[int, Sequence[str]] | None = None,
) -> pd.DataFrame:
    """`solve_many` for a table with clean column names. `faults` has what a reader found, by position."""
    check_columns(frame)
    if formulation is not None:
        find_formulation(formulation)
    faults, size = faults or {}, len(frame)
    tapered, takes = _formulations(frame, formulation)
    takes[list(faults)] = False
    columns = number_columns(frame)
    numbers = dict(zip(Optima._fields, _closed_form(columns, tapered, takes), strict=True))
    cycles, solved = ~np.isnan(numbers["cycle_time"]), ~np.isnan(numbers["cost"])
    status = np.array([Status.NO_CYCLE.value, Status.OPTIMAL.value], dtype=object)[cycles.astype(np.int8)]
    regime = np.array(REGIMES, dtype=object)[
        np.where(cycles, regime_code(*(numbers[key] for key in LEVELS)), NEVER_STOP)
    ]
    results = {"status": status, **{key: numbers[key] for key in _NUMBERS}}
    results |= {"regime": regime, "message": np.full(size, "", dtype=object)}

    tasks, left = {}, np.flatnonzero(~solved).tolist()
    for position, cells in zip(left, records(frame, left) if left else [], strict=True):
        found = list(faults.get(position, ()))
        try:
            row = read_row(cells, formulation)
        except InputError as error:
            # The reader's account of a cell is the better one.
            found += [
                fault
                for fault in error.faults
                if not any(fault.split()[0].rstrip(":") in known for known in found)
            ]
        if found:
            status[position], regime[position] = Status.INVALID.value, None
            results["message"][position] = f"{row_label(frame, position)}: {'; '.join(found)}"
        else:
            tasks[position] = row
    if tasks:
        answers = run_all(partial(_solve_rows, solver), list(tasks.values()), executor, progress)
        for position, answer in zip(tasks, answers, strict=True):
            for key, value in answer.items():
                results[key][position] = value
    _advise_alternation(columns, results)
    if formulation is not None and "formulation" in frame:
        frame = frame.assign(formulation=formulation)
    return with_results(frame, results)


def _advise_alternation(columns: Mapping[str, np.ndarray], results: Mapping[str, np.ndarray]) -> None:
    rows = np.flatnonzero(columns["demand_rate"] >= columns["slow_rate"])
    plants = with_values(Item.model_construct(), {key: columns[key][rows] for key in ITEM_KEYS})
    cheaper = alternating_cost(plants, columns["max_cycle_time"][rows]) < results["cost"][rows]
    results["message"][rows[cheaper & (results["message"][rows] == "")]] = ALTERNATING_IS_CHEAPER


def _formulations(frame: pd.DataFrame, formulation: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Which rows are tapered, and which the closed form proves."""
    if formulation is not None or "formulation" not in frame:
        chosen = find_formulation(formulation or DEFAULT_FORMULATION)
        return np.full(len(frame), chosen.tapers), np.full(len(frame), chosen.proved_by_closed_form)
    names = frame["formulation"].astype(object).fillna("").replace("", DEFAULT_FORMULATION)
    known = known_formulations().values()
    return (
        names.isin([each.name for each in known if each.tapers]).to_numpy(),
        names.isin([each.name for each in known if each.proved_by_closed_form]).to_numpy(copy=True),
    )


@cache
def _allows_infinity(limit: str) -> bool:
    try:
        Limits(**{limit: np.inf})
    except InputError:
        return False
    return True


def _closed_form(columns: Mapping[str, np.ndarray], tapered: np.ndarray, takes: np.ndarray) -> np.ndarray:
    """The fields of `Optima` for every row; NaN for a row that is not valid or needs IPOPT."""
    found = np.full((len(Optima._fields), len(takes)), np.nan)
    for first in range(0, len(takes), _CHUNK):
        chunk = slice(first, first + _CHUNK)
        part = {key: np.ascontiguousarray(values[chunk]) for key, values in columns.items()}
        fit = takes[chunk] & valid_items(part)
        for key in LIMIT_KEYS:
            absent = np.isnan(part[key]) | ((part[key] == np.inf) & _allows_infinity(key))
            fit &= absent | ((part[key] >= 0) & (part[key] <= LARGEST)) if key in CAPS else absent
        if fit.all():
            found[:, chunk] = optima(Plants(part, tapered[chunk]))
        elif fit.any():
            rows = np.flatnonzero(fit)
            found[:, first + rows] = optima(
                Plants({key: values[rows] for key, values in part.items()}, tapered[first + rows])
            )
    return found


def _solve_rows(solver: object, rows: Sequence[ItemProblem]) -> Iterator[dict[str, str | float | None]]:
    # A table that the closed form covers never loads Pyomo.
    from perishlot.solvers.inventory.item_search import cheapest_cycle
    from perishlot.solvers.inventory.settings import SolverSettings
    from perishlot.solvers.nlp.routes.registry import find_route

    settings = SolverSettings(find_route(solver))
    return (result_row(cheapest_cycle(row, settings, ClosedForm(row.item, row.limits))) for row in rows)


def result_row(solution: "Solution") -> dict[str, str | float | None]:
    """A Solution's cells in RESULT_COLUMNS, less the numbers that it lacks."""
    numbers = {"cost": solution.cost, "lower_bound": solution.certificate.lower_bound}
    numbers |= solution.policy.to_dict() if solution.policy else {}
    words = {
        "status": solution.status.value,
        "regime": solution.regime,
        "message": "" if solution.status.ok else solution.message,
    }
    return words | {key: value for key, value in numbers.items() if value is not None}


def solve_variants(
    base: ItemProblem,
    changes: Mapping[str, np.ndarray],
    solver: object,
    executor: Executor | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """One item many times, with the values in `changes`, which are columns, in place of its own."""
    frame = pd.DataFrame(base.item.to_dict() | base.limits.to_dict() | dict(changes))
    return solve_table(frame, base.formulation.name, solver, executor, progress)
