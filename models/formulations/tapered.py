"""The `tapered` formulation: `exact`, with any rate free to clear the backlog. On the paper's plant:

phase           rate   level        its variable
fast_recovery   p2     −Q2 → −Q3
slow_recovery   p1     −Q3 → 0      slow_recovery_made
"""

from perishlot.models.formulations.exact import Exact

TAPERED = Exact("tapered", proved_by_closed_form=True, tapers=True)
