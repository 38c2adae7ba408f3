"""The `tapered` formulation: `exact`, with the last of the backlog cleared at the slow rate.

phase           rate   level
fast_recovery   p2     −Q2 → −Q3
slow_recovery   p1     −Q3 → 0
"""

from perishlot.models import lazy_pyomo as pyo
from perishlot.models.cycle.steps import Steps
from perishlot.models.formulations.exact import Exact
from perishlot.models.inputs.item import Item
from perishlot.models.notation import Block


class Tapered(Exact):
    def add_decisions(self, block: Block, item: Item) -> Steps:
        super().add_decisions(block, item)
        Q1, S, Q2 = block.switch_level, block.peak_stock, block.peak_backlog
        Q3 = block.backlog_switch_level = pyo.Var(bounds=(0, None))
        if item.slow_rate is None or Q2.fixed:
            Q3.fix(0)
        else:
            block.switch_within_backlog = pyo.Constraint(expr=Q3 <= Q2)
            Q2.setlb(None)  # it now follows, and a redundant bound slows solvers down
        return self.steps(block, Q1, S, Q2, Q3)


TAPERED = Tapered("tapered", proved_by_closed_form=True, tapers=True)
