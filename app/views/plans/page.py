"""A plan as a self-contained page."""

from matplotlib.figure import Figure

from perishlot.models.inputs.units import Units
from perishlot.models.problems.factory import SharedLine
from perishlot.solvers.plan.record import Plan
from perishlot.views.common.page import render_page
from perishlot.views.common.wording import Wording
from perishlot.views.plans import factory_tables, floor, notices, tables
from perishlot.views.plans.ages import Ages
from perishlot.views.plans.figure import MOST_BARS, items_figure, marked
from perishlot.views.plans.gantt import MOST_ROWS, factory_figure

_CLOSE_UP = 42  # periods at the start of one item's long plan, which are also drawn by themselves
_LINE_CLOSE_UP = 14
_LINES_DRAWN = 12
_DATES = 7  # in a sentence
_AGES_SHOWN = 20_000  # items × periods


def plan_page(name: str, plan: Plan, units: Units) -> str:
    words, shown = Wording(units), tables.fallback(plan)

    def figures(own: Plan) -> tuple[Figure, Figure | None]:
        if len(own.periods) <= MOST_BARS:
            return items_figure({"": own}, marked("Production and stock", own), words), None
        close_up = items_figure({"": own}, marked(f"The first {_CLOSE_UP} periods", own), words, _CLOSE_UP)
        return close_up, items_figure({"": own}, marked("The whole horizon", own), words)

    def close_up(line: SharedLine) -> Figure | None:
        """Where the chart of the whole factory is too crowded to read a day from."""
        factory, lines = factory_tables.factory_of(shown), factory_tables.planned_lines(shown)
        is_crowded = factory.periods > 2 * _LINE_CLOSE_UP or len(factory.horizons) > MOST_ROWS
        if not is_crowded or line.name not in [each.name for each in lines[:_LINES_DRAWN]]:
            return None
        title = f"The first {min(_LINE_CLOSE_UP, factory.periods)} periods"
        return factory_figure(shown, marked(title, shown), words, [line], _LINE_CLOSE_UP)

    planned = factory_tables.planned_items(shown)
    load = floor.load_listing(shown, words)
    return render_page(
        "plans/page.html",
        name,
        units,
        plan=plan,
        shown=shown,
        tables=tables,
        shared=factory_tables,
        floor=floor,
        understood=notices.understood(plan, words),
        jobs=floor.jobs_of(shown, words),
        attention=notices.attention(shown, words, _DATES) or [notices.ALL_IS_WELL],
        load=load._replace(rows=[[floor.time_text(cell) for cell in row] for row in load.rows]),
        ages=Ages(planned, words),
        in_detail=dict(
            list(planned.items())[: max(_AGES_SHOWN // factory_tables.factory_of(plan).periods, 1)]
        ),
        figures=figures,
        overview=lambda: factory_figure(shown, marked("The whole horizon", shown), words),
        close_up=close_up,
    )
