"""A simulation as a page."""

from perishlot.models.problems.case import Case
from perishlot.studies.simulation.record import Simulation
from perishlot.views.common.page import render_page
from perishlot.views.common.wording import Wording
from perishlot.views.cycles.rules import instructions
from perishlot.views.simulations import text
from perishlot.views.simulations.figure import plot_simulation


def simulation_page(case: Case, found: Simulation, whose: str) -> str:
    words = Wording(case.units)
    return render_page(
        "simulations/page.html",
        case.name,
        case.units,
        found=found,
        whose=whose,
        text=text,
        rule=instructions(case.item, found.promise, case.units),
        # A page would drop plain spaces, which set the parts of the cost apart.
        figures=[
            (str(label).replace("  ", "\N{EM SPACE}"), *rest)
            for label, *rest in text.figure_rows(found, words)
        ],
        figure=plot_simulation(found, units=case.units),
        inputs=[(words.label(key, key), value) for key, value in case.item.to_dict().items()],
    )
