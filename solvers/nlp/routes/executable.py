"""An `ipopt` executable, or `pounce`, which speaks the same protocol, through Pyomo's own interface."""

import io
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path

import pyomo.environ as pyo
from pyomo.contrib.solver.solvers.ipopt import Ipopt

from perishlot.solvers.nlp.job import Job, Outcome, Run
from perishlot.solvers.nlp.routes.factory import run_on_model, solve_modern
from perishlot.solvers.nlp.routes.ipopt import cold_options, users_options
from perishlot.solvers.nlp.routes.route import Route
from perishlot.solvers.nlp.translation.types import Component

# How IPOPT and the library that reads its files begin to say what is wrong.
_COMPLAINT = re.compile(
    r"exception message|error|not available|not a valid|unknown keyword|cannot open|can't", re.I
)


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
    own: Component = model.component("scaling_factor")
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


def _solve(name: str, log: io.StringIO, job: Job) -> Run:
    with _scaling_suffix(job):
        run, _ = solve_modern(
            _Interface(),
            job,
            executable=find_executable(name),
            solver_options=cold_options(job) | users_options(job.options),
            writer_config={"linear_presolve": False},
            tee=[log, sys.stdout] if job.tee else [log],
        )
    if run.outcome is Outcome.ITERATION_LIMIT and "time" in run.message.lower():
        return run._replace(outcome=Outcome.TIME_LIMIT)
    return run


def _run(name: str, job: Job) -> Run:
    log = io.StringIO()
    run = run_on_model(partial(_solve, name, log), job)
    causes = [_complaint(log.getvalue())] if run.outcome is Outcome.FAILED else []
    if run.outcome is not Outcome.CONVERGED and (stray := Path("ipopt.opt")).is_file():
        causes.append(f"{name} may have read options from {stray.resolve()}")
    return run._replace(message="; ".join(filter(None, [run.message, *causes])))


def _complaint(log: str) -> str:
    """The lines of a log that say what went wrong, or else its end."""
    lines = [
        line for line in log.splitlines() if _COMPLAINT.search(line) and not line.startswith("Overall NLP")
    ]
    return " ".join(" ".join(lines).split())[:500] or " ".join(log.split())[-300:]


def _route(route: str, name: str, install: str) -> Route:
    return Route(route, partial(_version, name), partial(_run, name), install)


IPOPT = _route(
    "ipopt-exe", "ipopt", "put an ipopt executable on PATH, or use the solver ipopt, which needs none"
)
POUNCE = _route("pounce", "pounce", "install perishlot's extra pounce (the package pounce-solver)")
