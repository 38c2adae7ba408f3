"""100,000 draws with their quantiles and regrets, against 100 IPOPT solves."""

from common import items, race, show

import perishlot as pl
from perishlot.models.problems.item_problem import ItemProblem
from perishlot.studies.batch import solve_variants
from perishlot.studies.uncertainty import monte_carlo
from perishlot.studies.uncertainty.box import Box

case, loop = pl.load_case("dairy"), items(100)
found = pl.uncertainty(case.item, case.ranges, limits=case.limits, draws=100)
plans = {"nominal": found.nominal.policy, "robust": found.robust.policy}


def sample() -> None:
    base = ItemProblem.of(case.item, "exact", case.limits)
    draws = monte_carlo.sample(
        Box(case.item, case.ranges),
        lambda columns: solve_variants(base, columns, "ipopt"),
        plans,
        base.formulation,
        case.limits,
        100_000,
        0,
    )
    monte_carlo.quantiles(draws), monte_carlo.regret(draws, list(plans))


times = race(
    7,
    draws=sample,
    ipopt=lambda: [pl.solve(item) for item in loop],
    whole=lambda: pl.uncertainty(case.item, case.ranges, limits=case.limits, draws=100_000),
)
show(
    "100,000 draws ÷ 100 `solve(item)`",
    times["draws"] / times["ipopt"],
    f"{times['draws']:.2f} s, {times['ipopt']:.2f} s",
    most=1.5,
)
show(
    "all of `uncertainty` with them ÷ the same",
    times["whole"] / times["ipopt"],
    f"{times['whole']:.2f} s, with searches, robust policy and Sobol",
)
