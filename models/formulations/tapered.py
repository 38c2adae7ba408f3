"""The `tapered` formulation: `exact`, with the last of the backlog cleared at the slow rate.

phase           rate   level        its variable
fast_recovery   p2     −Q2 → −Q3
slow_recovery   p1     −Q3 → 0      slow_recovery_made
"""

from perishlot.models import lazy_pyomo as pyo
from perishlot.models.cycle.phases import Flow, Phase
from perishlot.models.cycle.steps import Steps
from perishlot.models.formulations.exact import Exact
from perishlot.models.inputs.item import Item
from perishlot.models.notation import Block


class Tapered(Exact):
    def add_decisions(self, block: Block, item: Item) -> Steps:
        super().add_decisions(block, item)
        Q1, S, Q2 = block.switch_level, block.peak_stock, block.peak_backlog
        Q3 = block.backlog_switch_level = pyo.Var()  # 0 ≤ Q3 follows, as for Q1
        if item.slow_rate is None or Q2.fixed:
            Q3.fix(0)
        else:
            block.switch_within_backlog = pyo.Constraint(expr=Q3 <= Q2)
            Q2.setlb(None)  # it now follows, and a redundant bound slows solvers down
        return self.steps(block, Q1, S, Q2, Q3)

    def add_phase(self, block: Block, phase: Phase) -> Flow:
        flow = super().add_phase(block, phase)
        if phase.name == "slow_recovery" and block.backlog_switch_level.fixed:
            flow.made.fix(0)  # there is no backlog, so its balance would only repeat this
            block.del_component("slow_recovery_balance")
        return flow


TAPERED = Tapered("tapered", proved_by_closed_form=True, tapers=True)
