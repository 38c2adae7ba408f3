"""What a model says to its solver through suffixes."""

from collections.abc import Sequence

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.core import Suffix
from pyomo.core.kernel.block import IBlock
from pyomo.core.kernel.suffix import export_suffix_generator

from perishlot.solvers.nlp.translation.types import Component, Model, Vector


def exported(model: Model, name: str, components: Sequence[Component]) -> Vector:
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
