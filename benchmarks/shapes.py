"""Expressions that tie many variables together, each solved whole, against Pyomo's route through files."""

from collections.abc import Callable
from functools import partial
from math import isclose
from pathlib import Path
from statistics import median

import pyomo.environ as pyo
from common import seconds, show

import perishlot as pl
from perishlot.solvers.nlp.routes.executable import find_executable

ROUNDS = 5


def squared_sum(count: int) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(count), initialize=1)
    model.cost = pyo.Objective(expr=sum((x[i] - i % 7) ** 2 for i in x) + (sum(x.values()) - 1) ** 2)
    return model


def carried_stock(weeks: int) -> pyo.ConcreteModel:
    """Thirteen lines add to a stock, a tenth of which decays each week. Each week's stock is an Expression."""
    model = pyo.ConcreteModel()
    made = model.made = pyo.Var(range(weeks), range(13), initialize=1)
    stock = model.stock = pyo.Expression(range(weeks))
    for week in stock.index_set():
        stock[week] = (0.9 * stock[week - 1] if week else 0) + sum(made[week, :])
    model.safety = pyo.Constraint(range(weeks), rule=lambda _, week: stock[week] >= 1)
    model.cost = pyo.Objective(expr=sum(amount**2 for amount in made.values()))
    return model


def compare(what: str, build: Callable[[int], pyo.ConcreteModel], size: int, path: str) -> None:
    """Each solve gets a model of its own, so that no translation is reused."""
    solver, times = pyo.SolverFactory("ipopt", executable=path), []
    for _ in range(ROUNDS):
        ours, theirs = build(size), build(size)
        times.append((seconds(partial(pl.solve_model, ours)), seconds(partial(solver.solve, theirs))))
        assert pl.certify(ours)
        assert isclose(pyo.value(ours.cost), pyo.value(theirs.cost), rel_tol=1e-5)
    whole, by_file = map(median, zip(*times, strict=True))
    show(
        f"{what}: `solve_model` ÷ {Path(path).stem} by file",
        whole / by_file,
        f"{whole:.2f} s, {by_file:.2f} s",
        most=3,
    )


pl.solve_model(squared_sum(300))  # loads the libraries
for path in filter(None, map(find_executable, ("pounce", "ipopt"))):
    compare("a squared sum of 800 variables", squared_sum, 800, path)
    compare("a stock carried through 104 weeks", carried_stock, 104, path)
