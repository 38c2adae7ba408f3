"""The options with which a plant states its policy."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from perishlot.models.errors import InputError

if TYPE_CHECKING:
    from perishlot.models.cycle.policy import Policy
    from perishlot.models.cycle.practice import Practice
    from perishlot.models.cycle.record import Cycle
    from perishlot.models.problems.case import Case


def _figure(text: str, metavar: str = "LEVEL") -> object:
    return typer.Option(metavar=metavar, help=text)


@dataclass(frozen=True)
class PolicyOptions:
    """Any of these takes the place of the whole of the case's [policy]. They are read as a file's numbers are."""

    cycle_time: Annotated[str | None, _figure("The line starts this often: 7 days for weekly.", "TIME")] = (
        None
    )
    lot_size: Annotated[str | None, _figure("A run makes this much.", "UNITS")] = None
    peak_stock: Annotated[str | None, _figure("The line stops at this stock.")] = None
    peak_backlog: Annotated[str | None, _figure("It starts again at this backlog.")] = None
    rate: Annotated[str | None, _figure("It runs at this one rate; by default the fastest.", "RATE")] = None
    switch_level: Annotated[str | None, _figure("It builds stock at the slow rate up to here.")] = None
    backlog_switch_level: Annotated[str | None, _figure("It clears this last backlog at the slow rate.")] = (
        None
    )
    steps: Annotated[
        list[str] | None,
        typer.Option(
            "--step",
            metavar="LEVEL:RATE",
            help="It takes this rate at this level, where a backlog is negative. Repeat from the restart upward.",
        ),
    ] = None

    def practice(self, case: "Case") -> "Practice | None":
        """What the options state, or else the case; None if neither does."""
        from perishlot.models.cycle.practice import Practice

        typed = {key: text for key, text in asdict(self).items() if isinstance(text, str)}
        stated: dict[str, object] = {
            key: _number(text, f"--{key.replace('_', '-')} {text}") for key, text in typed.items()
        }
        if self.steps:
            stated["steps"] = [_step(text) for text in self.steps]
        return Practice(**stated) if stated else case.policy  # type: ignore[arg-type]

    def cycle(self, case: "Case") -> "Cycle | None":
        """What that policy does in the case's plant."""
        from perishlot.models.formulations.table import find_formulation
        from perishlot.models.stated_policy import price_practice

        if (practice := self.practice(case)) is None:
            return None
        try:
            return price_practice(case.item, practice, find_formulation(case.formulation))
        except InputError as error:
            if practice is not case.policy:
                raise
            raise InputError(*(f"[policy]: {fault}" for fault in error.faults)) from None

    def policy(self, case: "Case") -> "Policy | None":
        """The same as a whole `Policy`."""
        cycle = self.cycle(case)
        return cycle.policy if cycle else None


def _step(text: str) -> list[float]:
    if text.count(":") != 1:
        raise InputError(f"--step {text}: write LEVEL:RATE, as in --step=-5:30 --step=0:16")
    return [_number(part, f"--step {text}") for part in text.split(":")]


def _number(text: str, where: str) -> float:
    from perishlot.files.numbers import parse_number

    try:
        if "%" in text:
            raise ValueError("must be a number, not a percentage")
        return parse_number(text, "", set())
    except ValueError as error:
        raise InputError(f"{where}: {error}") from None
