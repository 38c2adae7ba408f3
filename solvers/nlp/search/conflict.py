"""Constraints that cannot all hold, and how to say so."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Conflict:
    """Constraints that cannot all hold.

    Attributes:
        moves: for each, how far its right-hand side alone must move to end this conflict; None if no move will.
        bounds: bounds on variables that take part.
    """

    constraints: tuple[str, ...]
    moves: dict[str, float | None]
    bounds: tuple[str, ...] = ()

    def __str__(self) -> str:
        names = [*self.constraints, *self.bounds]
        listed = names if len(names) <= 12 else [*names[:10], f"{len(names) - 10} more"]
        text = (
            f"{listed[0]} cannot be met"
            if len(listed) == 1
            else f"{', '.join(listed[:-1])} and {listed[-1]} conflict"
        )
        moves = [
            f"{'raise' if move > 0 else 'lower'} {name} by {abs(move):.6g}"
            for name, move in self.moves.items()
            if move
        ]
        return f"{text}: {', or '.join(moves)}" if moves else text

    def to_dict(self) -> dict[str, Any]:
        return {"constraints": list(self.constraints), "moves": self.moves, "bounds": list(self.bounds)}
