"""A policy as users give it and read it."""

from itertools import pairwise
from math import isclose, isfinite
from typing import Any, Self

from pydantic import field_validator

from perishlot.models.cycle.steps import Step, Steps, two_rate_steps
from perishlot.models.errors import InputError
from perishlot.models.inputs.record import LARGEST, Input, NonNegative, PositiveOrInf
from perishlot.models.notation import Plant
from perishlot.models.plant import FAST, SLOW, Rate, rates_of

LEVELS = ("switch_level", "peak_stock", "peak_backlog", "backlog_switch_level")
POLICY_KEYS = (*LEVELS, "cycle_time")
OUTPUT_SYMBOLS = dict(zip((*POLICY_KEYS, "cost"), ("Q1", "S", "Q2", "Q3", "T", "C"), strict=True))
_MOST_STEPS = 1000
_PAPERS = (((FAST,), (SLOW, FAST)), ((FAST, SLOW), (SLOW, FAST)))  # the orders that its levels describe


class Policy(Input):
    """The levels at which the line changes rate: the paper's, or a list of `steps`.

    Attributes:
        switch_level: Q1. Building stock, go from the slow rate to the fast one here.
        peak_stock: S. Stop here.
        peak_backlog: Q2. Start again at this backlog.
        backlog_switch_level: Q3. Clearing the backlog, go from the fast rate to the slow one here.
        cycle_time: T. Where the backlog is not given, or nobody waits, the time out of stock follows from it.
            Otherwise it follows from the levels, and is not read.
        steps: [level, rate] from the restart upward, with a backlog as a negative level. The line takes that rate
            at that level. A result's policy has them only where the paper's levels cannot describe it.
    """

    switch_level: NonNegative = 0.0
    peak_stock: NonNegative
    peak_backlog: NonNegative = 0.0
    backlog_switch_level: NonNegative = 0.0
    cycle_time: NonNegative | None = None
    steps: tuple[tuple[float, PositiveOrInf], ...] | None = None

    @field_validator("steps")
    @classmethod
    def _steps_rise(
        cls, steps: tuple[tuple[float, float], ...] | None
    ) -> tuple[tuple[float, float], ...] | None:
        if steps is None:
            return None
        if not 0 < len(steps) <= _MOST_STEPS:
            raise ValueError(f"give from 1 to {_MOST_STEPS} steps, each as [level, rate]")
        levels = [level for level, _ in steps]
        if not all(isfinite(level) and abs(level) <= LARGEST for level in levels):
            raise ValueError(f"each level must be a number, and at most {LARGEST:g} from zero")
        if levels[0] > 0:
            raise ValueError(
                "the line restarts when stock has run out, so the first level must be 0 or below"
            )
        if any(after <= before for before, after in pairwise(levels)):
            raise ValueError("the levels must rise, from the restart upward")
        return steps

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some values changed. New steps take the place of the levels that they set."""
        kept = {"peak_stock", "cycle_time"} if changes.get("steps") is not None else self.model_fields_set
        return type(self)(**{key: getattr(self, key) for key in kept} | changes)

    def __repr_args__(self) -> list[tuple[str, Any]]:
        return [(key, value) for key, value in self.__dict__.items() if key != "steps" or value]


def policy_steps(plant: Plant, policy: Policy) -> Steps:
    """Raises `InputError` for a step whose rate the plant does not have."""
    if policy.steps is None:
        return two_rate_steps(plant, *(getattr(policy, key) for key in LEVELS))
    return Steps.of_run(
        [Step(level, _rate_that_is(plant, p)) for level, p in policy.steps], policy.peak_stock
    )


def _rate_that_is(plant: Plant, p: float) -> Rate:
    rates = rates_of(plant)
    nearest = min(rates, key=lambda rate: abs(1 / rate.given(plant) - 1 / p))
    if not isclose(nearest.given(plant), p, rel_tol=1e-9):
        known = ", ".join(f"{rate.given(plant):.15g}" for rate in rates)
        raise InputError(f"steps: the line has no rate {p:.15g}; choose from {known}")
    return nearest


def listed_steps(plant: Plant, steps: Steps) -> list[list[float]]:
    """[level, rate] for each step that the line takes."""
    return [[float(level) + 0.0, float(rate.given(plant))] for level, rate in steps.run()]


def policy_of(plant: Plant, steps: Steps, cycle_time: float) -> Policy:
    """The paper's levels, and the steps too unless those levels say it all."""
    given = {key: getattr(steps, key) for key in LEVELS}
    if steps.sequence[:2] not in _PAPERS and two_rate_steps(plant, *given.values()).run() != steps.run():
        given["steps"] = listed_steps(plant, steps)
    if 0 <= cycle_time <= LARGEST:
        return Policy(**given, cycle_time=cycle_time)
    return Policy(**given).model_copy(update={"cycle_time": cycle_time})
