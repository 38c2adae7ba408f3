"""A policy as a plant would state it."""

from typing import Self

from pydantic import field_validator, model_validator

from perishlot.models.cycle.policy import Policy
from perishlot.models.errors import InputError
from perishlot.models.inputs.record import Input, NonNegative, Positive, PositiveOrInf

SIZES = ("peak_stock", "lot_size", "cycle_time")
_SET_BY_STEPS = ("rate", "switch_level", "peak_backlog", "backlog_switch_level")


class Practice(Input):
    """Some of a policy's figures, from which the others follow in a given plant. The keys are those of `Policy`, and:

    Attributes:
        lot_size: the units made in a run.
        rate: the one rate at which the line runs. Without it, a switch level or steps, that is the fast one.
    """

    peak_stock: NonNegative | None = None
    lot_size: Positive | None = None
    cycle_time: Positive | None = None
    peak_backlog: NonNegative | None = None
    rate: PositiveOrInf | None = None
    switch_level: NonNegative | None = None
    backlog_switch_level: NonNegative | None = None
    steps: tuple[tuple[float, PositiveOrInf], ...] | None = None

    @field_validator("steps", mode="before")
    @classmethod
    def _steps_are_a_policys(cls, steps: object) -> object:
        if steps is None:
            return None
        try:
            return Policy(peak_stock=0).replace(steps=steps).steps
        except InputError as error:
            first = error.faults[0]
            reason = first.split(": ", 1)[1] if first.startswith("steps =") else ""
            raise ValueError(reason or "write each step as a level and a rate above 0") from None

    @model_validator(mode="after")
    def _says_each_thing_once(self) -> Self:
        given, faults = self.to_dict(), []
        if given.keys().isdisjoint(SIZES):
            faults.append(
                "peak_stock: missing; say how large a run is, by peak_stock, lot_size or cycle_time"
            )
        if self.steps is not None:
            faults += [f"{key}: is already given by the steps" for key in _SET_BY_STEPS if key in given]
        elif self.rate is not None:
            faults += [f"{key}: a line that runs at one rate has none" for key in given if "switch" in key]
        if faults:
            raise InputError(*faults)
        return self
