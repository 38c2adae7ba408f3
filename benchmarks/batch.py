"""The closed form on a million rows, against one IPOPT solve."""

import pandas as pd
from common import items, peak_gib, plants, race, show

import perishlot as pl


def with_every_feature(table: pd.DataFrame) -> pd.DataFrame:
    rates, costs = (table[f"fast_{key}"] - table[f"slow_{key}"] for key in ("rate", "unit_cost"))
    return table.assign(
        middle_rate_1=table["slow_rate"] + 0.25 * rates,
        middle_unit_cost_1=table["slow_unit_cost"] + 0.45 * costs,
        middle_rate_2=table["slow_rate"] + 0.5 * rates,
        middle_unit_cost_2=table["slow_unit_cost"] + 0.75 * costs,
        rate_change_cost=0.3,
        unit_revenue=20.0,
        demand_per_stock=0.005,
        backlog_fraction=0.9,
        cancellation_rate=0.02,
        lost_sale_cost=1.0,
    )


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

general = with_every_feature(small)
general_loop = [pl.Item(**values) for values in general.iloc[:200].to_dict("records")]
assert (pl.solve_many(general, "tapered")["status"] == "optimal").all()
times = race(
    5,
    bulk=lambda: pl.solve_many(general, "tapered"),
    ipopt=lambda: [pl.solve(item, "tapered") for item in general_loop],
)
row, solve = times["bulk"] / len(general), times["ipopt"] / len(general_loop)
show(
    "the same, with four rates and every feature",
    solve / row,
    f"{1e3 * solve:.2f} ms, {1e6 * row:.2f} µs",
    least=100,
)
