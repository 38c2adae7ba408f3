"""The IPOPT inside CasADi's wheel, which every install has."""

import re
from functools import cache
from pathlib import Path

import casadi as ca

from perishlot.solvers.nlp.job import Job, Run
from perishlot.solvers.nlp.routes.ipopt import in_process_options, read_exit
from perishlot.solvers.nlp.routes.nlpsol import run_nlpsol
from perishlot.solvers.nlp.routes.route import Route


@cache
def _version() -> str:
    for header in Path(ca.__file__).parent.glob("include/coin*/IpoptConfig.h"):
        if found := re.search(r'IPOPT_VERSION "(.+)"', header.read_text(encoding="utf-8")):
            return found[1]
    return f"as in CasADi {ca.__version__}"


def _run(job: Job) -> Run:
    stats, x, y = run_nlpsol(job, "ipopt", in_process_options(job))
    return Run(*read_exit(stats["return_status"]), x, y, stats.get("iter_count"))


ROUTE = Route("ipopt-casadi", _version, _run, "reinstall casadi", takes_copies=True)
