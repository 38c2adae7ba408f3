"""Changing a Param and solving again, against Pyomo's route through files."""

from collections.abc import Callable
from itertools import cycle

import psutil
import pyomo.environ as pyo
from common import EXAMPLE, items, race, show

import perishlot as pl
from perishlot.solvers.nlp.routes.executable import find_executable
from perishlot.solvers.nlp.routes.registry import find_route
from perishlot.solvers.nlp.search.driver import Search

SOLVES = 20
ROUTES = ("cyipopt", "ipopt-casadi")


def again(formulation: str, solve: Callable[[object], object]) -> Callable[[], None]:
    model, costs = pl.build_cycle(pyo.ConcreteModel(), EXAMPLE, formulation), cycle(range(180, 221, 5))
    model.objective = pyo.Objective(expr=model.cost)

    def work() -> None:
        for _ in range(SOLVES):
            model.setup_cost = next(costs)
            assert solve(model)

    return work


def through_files(path: str) -> Callable[[object], bool]:
    solver = pyo.SolverFactory("ipopt", executable=path)
    return lambda model: pyo.check_optimal_termination(solver.solve(model))


def ours(route: str) -> Callable[[object], bool]:
    return lambda model: pl.solve_model(model, route).status.ok


baselines = {name: path for name in ("pounce", "ipopt") if (path := find_executable(name))}
loop = items(SOLVES)
for formulation in ("series", "exact"):
    works = {name: again(formulation, through_files(path)) for name, path in baselines.items()}
    for route in ROUTES:
        works[f"`solve_model` again, {route}"] = again(formulation, ours(route))
        works[f"`solve(item)`, {route}"] = lambda route=route, name=formulation: [
            pl.solve(item, name, solver=route) for item in loop
        ]
    times = {name: 1e3 * time / SOLVES for name, time in race(15, **works).items()}
    for baseline in baselines:
        for name in list(times)[len(baselines) :]:
            show(
                f"{formulation}: {baseline} by file ÷ {name}",
                times[baseline] / times[name],
                f"{times[baseline]:.1f} ms, {times[name]:.2f} ms",
                least=4,
            )

for route in ROUTES:
    searches: list[float] = []

    def timed(model: object, route: str = route, searches: list[float] = searches) -> bool:
        search = Search(model, find_route(route))
        ok = search.solve().status.ok
        searches.append(search.seconds)
        return ok

    whole = race(25, work=again("exact", timed))["work"] / SOLVES
    show(f"share of a repeated solve spent in {route}", sorted(searches)[len(searches) // 2] / whole)

    work, sizes = again("exact", ours(route)), []
    for solves in (1_000, 10_000):
        for _ in range(solves // SOLVES):
            work()
        sizes.append(psutil.Process().memory_info().rss / 2**20)
    show(
        f"memory after 10,000 more solves ÷ before, {route}",
        sizes[1] / sizes[0],
        f"{sizes[0]:.0f} MiB, {sizes[1]:.0f} MiB",
        most=1.02,
    )
