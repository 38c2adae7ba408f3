"""A block holds one sequence of rates. These say when the answer shows that another would have served better."""

from collections.abc import Iterator

from perishlot.models.cycle.steps import RateSequence
from perishlot.models.inputs.limits import has_only_caps
from perishlot.models.problems.item_problem import ItemProblem
from perishlot.solvers.inventory.solution import Solution
from perishlot.solvers.proofs.item_bound import GLOBAL_TOLERANCE, ClosedForm


def sequence_warnings(solution: Solution, problem: ItemProblem, held: RateSequence) -> Iterator[str]:
    (item, formulation, limits), cycle = problem, solution.cycle
    if not (cycle and solution.status.ok and item.rate_change_cost):
        return
    if held.changes > (made := len(cycle.steps) - 1):
        excess = (held.changes - made) * item.rate_change_cost / cycle.cycle_time
        yield (
            f"The block pays for more changes of rate than the cycle makes ({held.changes} against {made}), so its "
            f"cost in the objective is {excess:.6g} too high; build it with steps=solution.steps."
        )
    if formulation.proved_by_closed_form and has_only_caps(limits):
        cost, _, _, steps = ClosedForm(item, limits).optimum(formulation)
        if steps and not held.holds(steps) and cost < cycle.cost - GLOBAL_TOLERANCE * abs(cycle.cost):
            yield f"At these values another sequence of rates would cost {cost:.6g}; see steps= of build_cycle."
