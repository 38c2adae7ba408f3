"""The answer for one item."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from html import escape
from typing import Any

from perishlot.models.cycle.never_stop import NeverStop
from perishlot.models.errors import InputError
from perishlot.models.evaluation import (
    NEVER_STOP,
    OUTPUT_SYMBOLS,
    POLICY_KEYS,
    REGIMES,
    Cycle,
    Policy,
    evaluate,
)
from perishlot.models.inputs.item import Item
from perishlot.models.inputs.limits import LIMIT_RULES, Limits
from perishlot.models.json_values import to_json_value
from perishlot.solvers.nlp.certificate.record import Certificate
from perishlot.solvers.nlp.search.conflict import Conflict
from perishlot.solvers.nlp.search.result import SolverInfo
from perishlot.solvers.status import Status

_DRIFT = 0.01  # the series has drifted once it misses a level, the cycle time or the cost by this share

# How results name each figure, with the paper's symbol.
LABELS = {
    **{key: (key.replace("_", " "), OUTPUT_SYMBOLS[key]) for key in POLICY_KEYS},
    "cost": ("cost per unit time", OUTPUT_SYMBOLS["cost"]),
    "lot_size": ("lot size", ""),
    "units_lost": ("units lost a cycle", "D"),
    "fill_rate": ("fill rate", ""),
}


@dataclass(frozen=True)
class Solution:
    """The cheapest cycle for one item, and how far that claim is proved.

    Attributes:
        cost: per unit time; None where there is no answer.
        cycle: the policy's times, lot size, losses and cost by part; None without a cycle.
        shadow_prices: d(optimal cost)/d(value) of each limit.
        never_stop: the rate, stock level and cost, when the status is `no_cycle`.
        conflict: the limits that cannot all hold, when the status is `infeasible`.
    """

    status: Status
    message: str
    formulation: str
    item: Item
    limits: Limits
    solver: SolverInfo
    certificate: Certificate = field(default_factory=Certificate)
    cost: float | None = None
    cycle: Cycle | None = None
    shadow_prices: dict[str, float] = field(default_factory=dict)
    never_stop: NeverStop | None = None
    conflict: Conflict | None = None
    _embedded: bool = field(default=False, repr=False)
    _values: dict[str, float] = field(default_factory=dict, repr=False)  # of the block's variables

    @property
    def policy(self) -> Policy | None:
        return self.cycle.policy if self.cycle else None

    @property
    def regime(self) -> str | None:
        """The rates in use and whether there is a backlog, in words."""
        return self.cycle.regime if self.cycle else REGIMES[NEVER_STOP] if self.never_stop else None

    @property
    def binding(self) -> tuple[str, ...]:
        """The limits that the cycle just meets."""
        if self.cycle is None:
            return ()
        limits = self.limits.to_dict().items()
        return tuple(
            name
            for name, value in limits
            if abs(self.cycle.quantity(LIMIT_RULES[name].quantity) - value) <= 1e-8 * value
        )

    @cached_property
    def exact_cost(self) -> float | None:
        """What the policy costs with exact decay. It differs from `cost` only for `series`."""
        if self.formulation != "series" or self.policy is None:
            return self.cost
        try:
            return evaluate(self.item, self.policy).cost
        except InputError:
            return None

    @cached_property
    def tapered_saving(self) -> float | None:
        """How much less than `exact_cost` the tapered cycle costs within the same limits.

        None for a block of a larger model, whose other constraints may rule that saving out.
        """
        if self._embedded or self.exact_cost is None:
            return None
        tapered = self if self.formulation == "tapered" else self._in("tapered")
        if not tapered.status.ok or tapered.cost is None:
            return None
        saving = self.exact_cost - tapered.cost
        return saving if saving > 1e-11 * self.exact_cost else 0.0

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt that the formulation suits the plant."""
        if self.formulation != "series" or self.cycle is None:
            return ()
        if self.exact_cost is None:
            return (
                "The series has drifted: the line cannot really reach these levels. Use the exact formulation.",
            )
        exact = None if self._embedded else self._in("exact")
        if exact and exact.never_stop:
            return (
                f"The series has drifted: with exact decay it is best never to stop, at a cost of {exact.cost:.6g}.",
            )
        ours = self.cycle
        theirs = (exact and exact.cycle) or evaluate(self.item, ours.policy)
        swing = ours.policy.peak_stock + ours.policy.peak_backlog
        scales = dict.fromkeys(("switch_level", "peak_stock", "peak_backlog"), swing) | {
            "cycle_time": ours.cycle_time,
            "cost": ours.cost,
        }
        errors = {
            name: abs(ours.quantity(name) - theirs.quantity(name)) / scale for name, scale in scales.items()
        }
        worst = max(errors, key=errors.__getitem__)
        if errors[worst] < _DRIFT:
            return ()
        figures = f"{LABELS[worst][0]} is {ours.quantity(worst):.5g}, and {theirs.quantity(worst):.5g} with exact decay"
        return (f"The series has drifted: its {figures}. Use the exact formulation.",)

    def _in(self, formulation: str) -> "Solution":
        from perishlot.solvers.inventory.item import (
            solve,  # which builds Solutions, and so imports this module
        )

        return solve(
            self.item,
            formulation,
            self.limits,
            "cyipopt" if self.solver.name == "cyipopt" else "ipopt-casadi",
        )

    def figures(self) -> list[tuple[str, str, float]]:
        """The headline figures, each with its name and the paper's symbol."""
        if self.never_stop:
            run = self.never_stop
            return [
                ("rate", "p", run.rate),
                ("stock level", "", run.stock_level),
                (*LABELS["cost"], run.cost),
            ]
        if self.cycle is None:
            return []
        shown = (name for name in LABELS if name != "backlog_switch_level" or self.formulation == "tapered")
        return [(*LABELS[name], self.cycle.quantity(name)) for name in shown]

    def to_dict(self) -> dict[str, Any]:
        """What `perishlot solve --json` prints."""
        cycle = self.cycle and self.cycle.to_dict()
        return {
            "status": self.status.value,
            "message": self.message,
            "formulation": self.formulation,
            "cost": self.cost,
            "policy": cycle and cycle.pop("policy"),
            "regime": self.regime,
            "cycle": cycle,
            "never_stop": self.never_stop and asdict(self.never_stop),
            "certificate": self.certificate.to_dict(),
            "shadow_prices": to_json_value(self.shadow_prices),
            "binding": list(self.binding),
            "conflict": self.conflict and self.conflict.to_dict(),
            "exact_cost": self.exact_cost,
            "tapered_saving": self.tapered_saving,
            "warnings": list(self.warnings),
            "solver": self.solver._asdict(),
        }

    def _repr_html_(self) -> str:
        rows = [("status", "", f"{self.status}: {self.message}"), ("formulation", "", self.formulation)]
        rows += [("regime", "", self.regime)] if self.regime else []
        rows += [(name, symbol, f"{value:.6g}") for name, symbol, value in self.figures()]
        rows += [(f"price of {name}", "", f"{self.shadow_prices.get(name, 0):.6g}") for name in self.binding]
        rows += [("warning", "", warning) for warning in self.warnings]
        cells = ("".join(f'<td style="text-align:left">{escape(cell)}</td>' for cell in row) for row in rows)
        return f"<table>{''.join(f'<tr>{row}</tr>' for row in cells)}</table>"
