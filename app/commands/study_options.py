"""The studies' own options: steps, grids, and a figure of the result."""

from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Annotated

import typer

from perishlot.commands import options as opt
from perishlot.models.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from numpy import ndarray
    from pandas import DataFrame

FigureFile = Annotated[
    Path | None, typer.Option("--figure", help="Draw the result in a .png, .svg or .pdf file.")
]


def tornado(changes: "DataFrame", percents: Sequence[float]) -> "Callable[[], Figure] | None":
    """For the step nearest to 20% that is taken both ways, if any is."""
    step = min(
        (each for each in percents if each > 0 and -each in percents),
        key=lambda each: abs(each - 20),
        default=0,
    )
    return (lambda: figures().plot_tornado(changes, step=step)) if step else None


def figures() -> ModuleType:
    """Matplotlib loads only if a figure is asked for."""
    return import_module("perishlot.views.studies.figures")


def draw(path: Path | None, figure: "Callable[[], Figure] | None") -> None:
    opt.Pictures(path).deliver(figure, str)


def parse_percents(steps: str) -> list[float]:
    try:
        return [float(step.replace("−", "-").replace("%", "")) for step in steps.split(",")]
    except ValueError:
        raise InputError(f"--steps {steps}: write percentages separated by commas, as in -10,10") from None


def parse_grid(axes: list[str]) -> dict[str, "ndarray"]:
    import numpy as np

    from perishlot.files.settings import parse_settings
    from perishlot.studies.sensitivity.changes import MAX_SWEEP_POINTS

    grid = {}
    for axis in axes:
        name, _, span = axis.partition("=")
        try:
            low, high, points = span.split(":")
            ((key, first),), ((_, last),) = (parse_settings([f"{name}={end}"]).items() for end in (low, high))
            if (
                key in grid
                or first is None
                or last is None
                or not (0 < int(points) <= MAX_SWEEP_POINTS and np.isfinite(last - first))
            ):
                raise ValueError
        except InputError as error:
            raise InputError(*(fault.replace("--set", "--sweep") for fault in error.faults)) from None
        except ValueError:
            raise InputError(
                f"--sweep {axis}: write KEY=LOW:HIGH:POINTS, once a key, with at most {MAX_SWEEP_POINTS:,} points"
            ) from None
        grid[key] = np.linspace(first, last, int(points))
    return grid
