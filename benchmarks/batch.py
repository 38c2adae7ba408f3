"""The closed form on a million rows, against one IPOPT solve."""

from common import items, peak_gib, plants, race, show

import perishlot as pl

large, loop = plants(1_000_000), items(200)
small = large.iloc[:100_000]
assert (pl.solve_many(large)["status"] == "optimal").all()
times = race(
    5,
    large=lambda: pl.solve_many(large),
    small=lambda: pl.solve_many(small),
    ipopt=lambda: [pl.solve(item) for item in loop],
)
row, solve = times["large"] / len(large), times["ipopt"] / len(loop)
show(
    "`solve(item)` ÷ one row of `solve_many`",
    solve / row,
    f"{1e3 * solve:.2f} ms, {1e6 * row:.2f} µs",
    least=1000,
)
show(
    "1,000,000 rows ÷ 100,000 rows",
    times["large"] / times["small"],
    f"{times['large']:.2f} s, {times['small']:.3f} s",
    most=12,
)
show("peak memory with 1,000,000 rows, GiB", peak_gib(), most=1.5)
