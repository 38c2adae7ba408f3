"""The start, multipliers and scaling that Pyomo's `ipopt` would send with a model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.core import Suffix
from pyomo.core.kernel.block import IBlock
from pyomo.core.kernel.suffix import export_suffix_generator

from perishlot.solvers.nlp.job import Job
from perishlot.solvers.nlp.scaling import Scaling
from perishlot.solvers.nlp.translation.types import Component, Model, Vector


def as_stock_ipopt_gets_it(job: Job, scaled_by_suffix: bool) -> Job:
    """The user's own values, with 0 for none, and IPOPT's own defaults."""
    nlp, model = job.nlp, job.model
    x = np.clip(np.nan_to_num(nlp.values()), job.data.lower[nlp.m :], job.data.upper[nlp.m :])
    job = replace(job, x=x, stock_settings=True)
    if job.options.get("warm_start_init_point") == "yes":
        on_bounds = _exported(model, "ipopt_zL_in", nlp.variables) + _exported(
            model, "ipopt_zU_in", nlp.variables
        )
        job = replace(job, y=-nlp.sign * np.r_[_exported(model, "dual", nlp.constraints), on_bounds])
    if scaled_by_suffix:
        factors = abs(_exported(model, "scaling_factor", [*nlp.variables, *nlp.constraints, nlp.objective]))
        units = 1 / np.where(factors > 0, factors, 1.0)
        job = replace(job, scaling=Scaling(units[: nlp.n], units[nlp.n : -1], float(units[-1])))
    return job


def _exported(model: Model, name: str, components: Sequence[Component]) -> Vector:
    """Each component's value in the suffixes of this name, or 0. The outermost suffix has the last word."""
    if isinstance(model, IBlock):
        suffixes = list(export_suffix_generator(model))
    else:
        suffixes = [each for each in model.component_objects(Suffix, active=True) if each.export_enabled()]
    values = ComponentMap()
    for suffix in reversed(suffixes):
        if suffix.local_name == name:
            values.update(suffix.items())
    return np.array([values.get(component) or 0.0 for component in components], dtype=float)
