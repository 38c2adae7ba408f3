"""The folder that `perishlot reproduce` writes."""

from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, StrictUndefined
from matplotlib.figure import Figure

from perishlot.files.cases import load_case
from perishlot.files.output import replacing, write_text
from perishlot.files.sheets import write_table
from perishlot.models.errors import InputError
from perishlot.models.inputs.item import Item
from perishlot.solvers.inventory.item import solve
from perishlot.studies import laws, paper
from perishlot.studies.change_cost import best_rates
from perishlot.studies.sensitivity.changes import sensitivity, sweep
from perishlot.studies.sensitivity.elasticities import HIGH_FROM, MODERATE_FROM
from perishlot.views.cycles.cycle_figures import plot_cycle
from perishlot.views.cycles.summaries import number, solver_table
from perishlot.views.results.figures import plot_change_cost
from perishlot.views.studies.figures import plot_profile, plot_regimes, plot_series_error, plot_tornado

PLANTS, SECONDS_A_RUN = 100, 2.0


def write_results(folder: Path, with_solvers: bool) -> list[Path]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made: {error.strerror}") from None
    page = folder / "README.md"
    if page.is_file() and "perishlot reproduce` writes this folder" not in page.read_text(
        encoding="utf-8", errors="replace"
    ):
        raise InputError(
            f"{page}: was not written by this command, so it is left alone; choose another folder"
        )
    contents = _paper_results() | (_solver_results() if with_solvers else {})
    for name, content in contents.items():
        if isinstance(content, str):
            write_text(folder / name, content)
        elif isinstance(content, pd.DataFrame):
            write_table(_rounded(content), folder / name)
        else:
            with replacing(folder / name) as draft:
                content.savefig(draft, dpi=130, metadata={"Software": None})
    return [folder / name for name in contents]


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    """To the digits that every machine agrees on."""
    floats = table.select_dtypes(float)
    return table.assign(**{key: floats[key].map(lambda value: float(f"{value:.8g}")) for key in floats})


def _markdown(table: pd.DataFrame, digits: int = 7) -> str:
    rows = [[str(name).replace("_", " ") for name in table], ["---"] * table.shape[1]]
    rows += [[number(cell, digits) for cell in row] for row in table.itertuples(index=False)]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _page(template: str, **facts: Any) -> str:
    environment = Environment(undefined=StrictUndefined, keep_trailing_newline=True)
    environment.filters["table"] = _markdown
    return environment.from_string(files(__package__).joinpath(template).read_text(encoding="utf-8")).render(
        **facts
    )


def _paper_results() -> dict[str, Any]:
    items = {example: load_case(f"example-{example}").item for example in paper.EXAMPLES}
    first = items["4.1"]
    with files(__package__).joinpath("paper_classes.csv").open("rb") as file:
        stated = pd.read_csv(file, dtype=str)
    tables = {
        "examples": paper.printed_against_computed(items),
        "formulations": paper.formulations(items),
        "series_error": paper.series_error(first),
        "classes": paper.classes(items, stated),
    }
    for place, item in enumerate(items.values(), 1):
        changes = sensitivity(item, "series")
        changes = changes.drop(columns=changes.filter(like="backlog_switch_level").columns)
        tables[f"table_{place}"] = changes.round(dict.fromkeys(changes.filter(like="_percent"), 4))
    grid = sweep(
        first.replace(deterioration_rate=0.05),
        {"slow_rate": np.linspace(3.02, 5.98, 300), "slow_unit_cost": np.linspace(4, 20, 300)},
    )
    tables["laws"] = laws.comparison(first)
    tables["change_cost"], change_figure = _change_cost_results(first)
    return {f"{name.replace('_', '-')}.csv": table for name, table in tables.items()} | {
        "README.md": _page("paper.md", moderate=MODERATE_FROM, high=HIGH_FROM, **tables),
        "laws.md": _page("laws.md", laws=tables["laws"]),
        "cycle.png": plot_cycle(solve(first), tapered=True, title="Example 4.1: stock over one cycle"),
        "series-error.png": plot_series_error(tables["series_error"]),
        "tornado.png": plot_tornado(tables["table_1"]),
        "regimes.png": plot_regimes(grid),
        "change-cost.png": change_figure,
    }


def _change_cost_results(item: Item) -> tuple[pd.DataFrame, Figure]:
    three, K = (
        item.replace(middle_rate_1=5, middle_unit_cost_1=13.5),
        {"rate_change_cost": np.linspace(0, 16, 321)},
    )
    ranges = {name: best_rates(line, 100) for name, line in (("4, 6", item), ("4, 5, 6", three))}
    curves = {
        "the paper's cycle (exact)": sweep(item, K),
        "the slow rate alone": sweep(item.replace(rates=[4], unit_costs=[15]), K),
        "tapered": sweep(item, K, "tapered"),
        "tapered, with a third rate (the bands)": sweep(three, K, "tapered"),
    }
    table = pd.concat(ranges, names=["rates_of_the_line"]).reset_index(0)
    return table, plot_change_cost(curves, ranges["4, 5, 6"])


def _solver_results() -> dict[str, Any]:
    from perishlot.solvers.nlp.routes.registry import ROUTES, find_route
    from perishlot.studies.comparison.plants import random_cases
    from perishlot.studies.comparison.profile import performance_profile
    from perishlot.studies.comparison.runs import compare

    solvers = [find_route(name).name for name in ROUTES if name != "ipopt-exe"]
    runs = {
        start: compare(random_cases(PLANTS), solvers, start=start, time_limit=SECONDS_A_RUN, progress=True)
        for start in ("cold", "random")
    }
    examples = [load_case(f"example-{example}") for example in paper.EXAMPLES]
    cases = [
        case.replace(name=f"{case.name}, {name}", formulation=name)
        for case in examples
        for name in ("series", "exact")
    ]
    scip = compare(cases, ["scip"], time_limit=120)[["case", "cost", "bound", "seconds"]]
    scip.insert(1, "ipopt_cost", [solve(case.item, case.formulation).cost for case in cases])
    summary = {start: solver_table(table) for start, table in runs.items()}
    versions = dict(zip(runs["cold"]["solver"], runs["cold"]["version"], strict=True))
    return {
        "solvers.md": _page(
            "solvers.md",
            plants=PLANTS,
            seconds=SECONDS_A_RUN,
            summary=summary,
            scip=scip,
            versions=versions,
        ),
        "solvers.csv": pd.concat(table.assign(start=start) for start, table in runs.items()).drop(
            columns=["version", "message"]
        ),
        "solvers-scip.csv": scip,
        "solvers-profile.png": plot_profile(performance_profile(runs["cold"])),
    }
