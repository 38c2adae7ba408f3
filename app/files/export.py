"""Writing a model for other tools."""

import re
import shutil
from contextlib import ExitStack
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import pyomo.environ  # noqa: F401  (registers the writers)
from anyascii import anyascii

from perishlot.files.output import replacing
from perishlot.models.engines import EXPORT
from perishlot.models.problems.case import Case
from perishlot.models.problems.members import read_members
from perishlot.models.problems.portfolio import Portfolio
from perishlot.solvers.inventory.problem_model import problem_model

MODEL_SUFFIXES = (".nl", ".gms")


def export_files(path: Path) -> list[Path]:
    """An .nl file keeps its names in two files beside it."""
    return (
        [path, path.with_suffix(".row"), path.with_suffix(".col")] if path.suffix.lower() == ".nl" else [path]
    )


def export_problem(problem: Case | Portfolio, path: Path) -> None:
    model = problem_model(_with_ascii_names(problem) if isinstance(problem, Portfolio) else problem, EXPORT)
    with ExitStack() as drafts:
        targets = [drafts.enter_context(replacing(target)) for target in export_files(path)]
        with TemporaryDirectory() as folder:
            written = Path(folder) / f"model{path.suffix.lower()}"
            model.write(str(written), io_options={"symbolic_solver_labels": True})
            for source, target in zip(export_files(written), targets, strict=True):
                shutil.copyfile(source, target)


def _with_ascii_names(portfolio: Portfolio) -> Portfolio:
    """Names become identifiers, and Pyomo writes them in the locale's encoding. It keeps GAMS's other rules itself."""
    resources = zip(portfolio.resources, _in_ascii([each.name for each in portfolio.resources]), strict=True)
    return portfolio.replace(
        items=portfolio.items.assign(name=_in_ascii(list(read_members(portfolio, EXPORT).rows))),
        resources=[resource.replace(name=name) for resource, name in resources],
    )


def _in_ascii(names: list[str]) -> list[str]:
    """Names that differ still do, and those that were in ASCII are kept."""
    taken, spelt = set(names), []
    for name in names:
        plain = stem = re.sub("[^ -~]", "_", anyascii(name)) or "_"
        numbers = count(2)
        while plain != name and plain in taken:
            plain = f"{stem}_{next(numbers)}"
        taken.add(plain)
        spelt.append(plain)
    return spelt
