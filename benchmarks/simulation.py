"""A year of the dairy, 100 times over, against 100 IPOPT solves; and how the time grows with the horizon."""

from common import items, race, show

import perishlot as pl

case, loop = pl.load_case("dairy"), items(100)
policy = pl.solve(case.item, limits=case.limits).policy


def simulate(periods: int, replications: int) -> None:
    pl.simulate(case.item, policy, limits=case.limits, periods=periods, replications=replications)


times = race(
    5,
    years=lambda: simulate(365, 100),
    ipopt=lambda: [pl.solve(item) for item in loop],
    decade=lambda: simulate(3650, 10),
    century=lambda: simulate(36500, 10),
)
show(
    "100 simulated years, reviewed daily ÷ 100 `solve(item)`",
    times["years"] / times["ipopt"],
    f"{times['years']:.2f} s, {times['ipopt']:.2f} s",
    most=1,
)
show(
    "simulating 100 years ÷ 10 years",
    times["century"] / times["decade"],
    f"{times['century']:.2f} s, {times['decade']:.2f} s, for 10 replications",
    most=12,
)
