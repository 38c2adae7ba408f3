"""An `ipopt` executable, or `pounce`, which speaks the same protocol, through Pyomo's own interface."""

import os
import re
import shutil
import subprocess
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.solvers.ipopt import Ipopt

from perishlot.solvers.nlp.job import Job, Outcome, Run
from perishlot.solvers.nlp.routes.factory import run_on_model, solve_modern
from perishlot.solvers.nlp.routes.ipopt import cold_options
from perishlot.solvers.nlp.routes.route import Route


def find_executable(name: str) -> str | None:
    """On PATH, beside this Python, or where `idaes get-extensions` puts it."""
    home = Path(os.environ.get("LOCALAPPDATA", "")) / "idaes" if os.name == "nt" else Path.home() / ".idaes"
    folders = [
        *os.get_exec_path(),
        sysconfig.get_path("scripts"),
        str(Path(os.environ.get("IDAES_DATA", home)) / "bin"),
    ]
    path = shutil.which(name, path=os.pathsep.join(folders))
    if name == "pounce" and path:
        # The script of that name starts Python only to launch the real program.
        path = shutil.which(name, path=str(Path(sysconfig.get_path("platlib")) / "pounce" / "bin")) or path
    return path


@cache
def _banner(path: str) -> str | None:
    try:
        said = subprocess.run(
            [path, "--version"], capture_output=True, text=True, timeout=5, check=False
        ).stdout
    except OSError:
        return None
    except subprocess.TimeoutExpired:
        return "unknown"
    found = re.search(r"\d+(\.\d+)+", said)
    return found[0] if found else "unknown"


def _version(name: str) -> str | None:
    path = find_executable(name)
    return path and _banner(path)


class _Interface(Ipopt):
    def _get_version(self, exe: str) -> tuple[int, ...]:
        """Pyomo accepts only IPOPT's own banner."""
        return tuple(int(part) for part in re.findall(r"\d+", _banner(exe) or ""))


@contextmanager
def _scaling_suffix(job: Job) -> Iterator[None]:
    """Pyomo's writer scales by this suffix, and the outermost one has the last word."""
    model, nlp, scaling = job.model, job.nlp, job.scaling
    own: Any = model.component("scaling_factor")
    if own is not None:
        model.del_component(own)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    units = [*scaling.x.tolist(), *scaling.rows.tolist(), scaling.objective]
    for component, unit in zip([*nlp.variables, *nlp.constraints, nlp.objective], units, strict=True):
        model.scaling_factor[component] = 1 / unit
    try:
        yield
    finally:
        model.del_component("scaling_factor")
        if own is not None:
            model.scaling_factor = own


def _solve(name: str, job: Job) -> Run:
    with _scaling_suffix(job):
        run, results = solve_modern(
            _Interface(),
            job,
            executable=find_executable(name),
            solver_options={**cold_options(job), **job.options},
            writer_config={"linear_presolve": False},
        )
    if run.outcome is Outcome.ITERATION_LIMIT and "time" in run.message.lower():
        run = run._replace(outcome=Outcome.TIME_LIMIT)
    if getattr(results.extra_info, "return_code", 0):
        run = run._replace(message=f"{run.message}: {' '.join(results.solver_log.split())[-300:]}")
    return run


def _route(route: str, name: str, install: str) -> Route:
    return Route(route, partial(_version, name), partial(run_on_model, partial(_solve, name)), install)


IPOPT = _route(
    "ipopt-exe", "ipopt", "put an ipopt executable on PATH, or use the solver ipopt, which needs none"
)
POUNCE = _route("pounce", "pounce", "install perishlot's extra pounce (the package pounce-solver)")
