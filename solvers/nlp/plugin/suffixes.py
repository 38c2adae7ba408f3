"""The start, multipliers and scaling that Pyomo's `ipopt` would send with a model."""

from dataclasses import replace

import numpy as np

from perishlot.solvers.nlp.job import Job
from perishlot.solvers.nlp.scaling import Scaling
from perishlot.solvers.nlp.translation.suffixes import exported


def as_stock_ipopt_gets_it(job: Job, scaled_by_suffix: bool) -> Job:
    """The user's own values, with 0 for none, and IPOPT's own defaults."""
    nlp, model = job.nlp, job.model
    x = np.clip(np.nan_to_num(nlp.values()), job.data.lower[nlp.m :], job.data.upper[nlp.m :])
    job = replace(job, x=x, stock_settings=True)
    if job.options.get("warm_start_init_point") == "yes":
        on_bounds = exported(model, "ipopt_zL_in", nlp.variables) + exported(
            model, "ipopt_zU_in", nlp.variables
        )
        job = replace(job, y=-nlp.sign * np.r_[exported(model, "dual", nlp.constraints), on_bounds])
    if scaled_by_suffix:
        job = replace(job, scaling=Scaling.declared(nlp, model))
    return job
