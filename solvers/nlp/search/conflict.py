"""Constraints that cannot all hold, and how to say so."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from perishlot.solvers.nlp.job import Job

_ROUNDING = 1e-8  # how far a constraint without variables may miss, relative to its bound or to 1


@dataclass(frozen=True)
class Conflict:
    """Constraints that cannot all hold.

    Attributes:
        moves: for each, how far its right-hand side alone must move to end this conflict; None if no move will.
        bounds: bounds on variables that take part.
        proved: False where only a local search found that they conflict.
    """

    constraints: tuple[str, ...]
    moves: dict[str, float | None]
    bounds: tuple[str, ...] = ()
    proved: bool = True

    def __str__(self) -> str:
        names = [*self.constraints, *self.bounds]
        listed = names if len(names) <= 12 else [*names[:10], f"{len(names) - 10} more"]
        if len(listed) == 1:
            text = f"{listed[0]} {'cannot be met' if self.proved else 'appears impossible to meet'}"
        else:
            text = f"{', '.join(listed[:-1])} and {listed[-1]} {'conflict' if self.proved else 'appear to conflict'}"
        moves = [
            f"{'raise' if move > 0 else 'lower'} {name} by {abs(move):.6g}"
            for name, move in self.moves.items()
            if move
        ]
        return f"{text}: {', or '.join(moves)}" if moves else text

    def to_dict(self) -> dict[str, Any]:
        return {
            "constraints": list(self.constraints),
            "moves": self.moves,
            "bounds": list(self.bounds),
            "proved": self.proved,
        }


def evident_conflict(job: Job) -> Conflict | None:
    """One row that fails whatever the variables do: its ends cross, or nothing in it can vary."""
    nlp, data = job.nlp, job.data
    if (crossed := data.lower > data.upper).any():
        row = int(crossed.argmax())
        return Conflict((nlp.row_name(row),), {nlp.row_name(row): float(data.lower[row] - data.upper[row])})
    if (constant := np.bincount(nlp.jacobian.rows, minlength=nlp.m + nlp.n) == 0).any():
        values = nlp.at(data, job.x).values
        misses = values - np.clip(values, data.lower, data.upper)
        if (broken := constant & (abs(misses) > _ROUNDING * np.maximum(abs(values), 1.0))).any():
            row = int(broken.argmax())
            return Conflict((nlp.row_name(row),), {nlp.row_name(row): float(misses[row])})
    return None
