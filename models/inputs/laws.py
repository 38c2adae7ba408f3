"""The user's own laws of decay, demand, holding cost and patience."""

from collections.abc import Callable

from perishlot.models.inputs.record import Input
from perishlot.models.notation import Value


class Laws(Input):
    """Functions that take the place of an item's constant rates and named laws. Each is optional.

    Each must work on numbers and on Pyomo expressions, so use `exp`, `log`, `sqrt` and `Expr_if` from
    `pyomo.environ`. The time t runs from the moment stock rises from zero to the end of the cycle.

    Attributes:
        decay: `decay(t)`, the share of the stock that is lost per unit time.
        demand: `demand(t, stock)`, in units per unit time. `stock` is 0 while there is none.
        holding: `holding(t)`, the cost per unit in stock and unit time.
        backlog_share: `backlog_share(wait)`, the share of customers who wait, given the time until the line
            restarts. That is 0 once it runs.
    """

    decay: Callable[[Value], Value] | None = None
    demand: Callable[[Value, Value], Value] | None = None
    holding: Callable[[Value], Value] | None = None
    backlog_share: Callable[[Value], Value] | None = None
