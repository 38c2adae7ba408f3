"""A policy in the paper's names, as users give it and read it."""

from perishlot.models.cycle.steps import Steps, two_rate_steps
from perishlot.models.inputs.record import Input, NonNegative
from perishlot.models.notation import Plant, Value

LEVELS = ("switch_level", "peak_stock", "peak_backlog", "backlog_switch_level")


POLICY_KEYS = (*LEVELS, "cycle_time")


OUTPUT_SYMBOLS = dict(zip((*POLICY_KEYS, "cost"), ("Q1", "S", "Q2", "Q3", "T", "C"), strict=True))


class Policy(Input):
    """The levels at which the line changes rate.

    Attributes:
        switch_level: Q1. Building stock, go from the slow rate to the fast one here.
        peak_stock: S. Stop here.
        peak_backlog: Q2. Start again at this backlog.
        backlog_switch_level: Q3. Clearing the backlog, go from the fast rate to the slow one here.
        cycle_time: T, in a result. It follows from the levels, so `evaluate` does not read it.
    """

    switch_level: NonNegative = 0.0
    peak_stock: NonNegative
    peak_backlog: NonNegative = 0.0
    backlog_switch_level: NonNegative = 0.0
    cycle_time: NonNegative | None = None


REGIMES = (
    *(
        f"{rates}, {backlog}"
        for rates in ("fast only", "both rates", "slow only")
        for backlog in ("no backlog", "with backlog")
    ),
    "never stop",
)


NEVER_STOP = len(REGIMES) - 1


def policy_steps(plant: Plant, policy: Policy) -> Steps:
    return two_rate_steps(plant, *(getattr(policy, key) for key in LEVELS))


def regime_code(Q1: Value, S: Value, Q2: Value, Q3: Value) -> Value:
    """An index into REGIMES, for numbers or arrays.

    The paper's cycle always clears its backlog at the fast rate, so Q1 = S counts as "slow only" there.
    """
    slow, fast = (Q1 > 0) | (Q3 > 0), (S > Q1) | (((Q3 > 0) | (S == 0)) & (Q2 > Q3))
    return 2 * slow * (2 - fast) + (Q2 > 0)
