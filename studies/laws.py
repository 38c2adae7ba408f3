"""Optima under laws in time, set beside figures that were found independently."""

from math import ceil, inf, log10
from typing import cast

import pandas as pd
import pyomo.core as pyo

from perishlot.models.inputs.item import Item
from perishlot.models.inputs.laws import Laws
from perishlot.solvers.inventory.block_solution import read_solution
from perishlot.solvers.inventory.embedding import build_cycle
from perishlot.solvers.inventory.item import solve
from perishlot.solvers.inventory.solution import Solution
from perishlot.solvers.nlp.search.driver import solve_model

# Changes to Example 4.1, with the cost and cycle time from SciPy's integrator and a direct search from three starts.
TWO_RATE_PLANTS = {
    "Weibull decay": ({"deterioration_rate": 0.01, "decay_shape": 2}, 65.71151926751753, 14.733605015389138),
    "decay that starts late": (
        {"deterioration_rate": 0.2, "decay_delay": 4},
        64.63877218281453,
        13.241277329311977,
    ),
    "impatient customers": (
        {"unit_revenue": 20, "lost_sale_cost": 2, "reciprocal_impatience": 0.1},
        61.10523514505941,
        20.86467245911906,
    ),
}
# The inputs of these two were recalled, not read in the papers, and the results recomputed: none is a printed figure.
AFTER_COVERT_AND_PHILIP = Item(
    demand_rate=10,
    fast_rate=inf,
    deterioration_rate=1 / 600,
    decay_shape=1.5,
    setup_cost=20,
    holding_cost=0.001,
    shortage_cost=inf,
    deterioration_cost=4,
    fast_unit_cost=0,
)
AFTER_YANG_OUYANG_AND_WU = Item(
    demand_rate=60,  # only a start
    fast_rate=inf,
    deterioration_rate=0.08,
    decay_delay=1 / 12,
    reciprocal_impatience=0.1,
    setup_cost=250,
    holding_cost=1,
    shortage_cost=5,
    deterioration_cost=0,
    lost_sale_cost=25,
    fast_unit_cost=20,
)


def comparison(example: Item) -> pd.DataFrame:
    """One row a figure. `example` is Example 4.1."""
    rows = []
    for name, (changes, cost, cycle_time) in TWO_RATE_PLANTS.items():
        rows += _rows(
            f"Example 4.1, {name}", solve(example.replace(**changes)), cost=cost, cycle_time=cycle_time
        )
    weibull = solve(AFTER_COVERT_AND_PHILIP)
    rows += _rows("data after Covert and Philip (1973)", weibull, cost=2.859022692, cycle_time=11.64209685)
    priced, figures = _best_price(), {"profit": 660.9175532, "price": 35.97219824, "cycle_time": 2.051553309}
    rows += _rows("data after Yang, Ouyang and Wu (2009)", priced, **figures)
    constant = Laws(
        decay=lambda t: example.deterioration_rate,
        demand=lambda t, stock: example.demand_rate,
        holding=lambda t: example.holding_cost,
        backlog_share=lambda wait: 1,
    )
    proved = {key: _figure(solve(example), key) for key in ("cost", "cycle_time")}
    rows += _rows("Example 4.1, constant laws as functions", solve(example, laws=constant), **proved)
    return pd.DataFrame(rows, columns=["plant", "figure", "reference", "computed", "difference", "status"])


def _best_price() -> Solution:
    model = pyo.ConcreteModel()
    model.price, model.shop = pyo.Var(bounds=(20, 50), initialize=35), pyo.Block()
    build_cycle(
        model.shop, AFTER_YANG_OUYANG_AND_WU, unit_revenue=model.price, demand_rate=200 - 4 * model.price
    )
    model.profit = pyo.Objective(expr=model.shop.profit, sense=pyo.maximize)
    return cast(Solution, read_solution(model.shop, solve_model(model)))


def _figure(solution: Solution, name: str) -> float:
    assert solution.cycle is not None, solution.message
    return solution.item.unit_revenue if name == "price" else solution.cycle.quantity(name)


def _rows(plant: str, solution: Solution, **references: float) -> list[tuple[object, ...]]:
    """The relative difference is given by its power of ten, and no finer than the references are."""
    rows: list[tuple[object, ...]] = []
    for name, reference in references.items():
        computed = _figure(solution, name)
        power = ceil(log10(max(abs(computed / reference - 1), 0.9e-9)))
        rows.append(
            (plant, name.replace("_", " "), reference, computed, f"below 1e{power}", solution.status.value)
        )
    return rows
