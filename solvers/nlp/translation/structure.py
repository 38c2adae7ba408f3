"""The active parts of a Pyomo model."""

from typing import Any, NamedTuple

import pyomo.core as pyo
from pyomo.core.base.component import ActiveComponent

from perishlot.models.errors import InputError
from perishlot.solvers.nlp.translation.shapes import UnsupportedModel


def _members(component: Any) -> Any:
    return component.values() if component.is_indexed() else (component,) if len(component) else ()


class Structure(NamedTuple):
    """The active parts of a model."""

    objectives: list[Any]
    constraints: list[Any]
    ascending: list[Any]  # pairs of Params that must be in rising order, from blocks' `ascending_params`

    @classmethod
    def of(cls, model: Any) -> "Structure":
        if not hasattr(model, "block_data_objects"):
            raise InputError(f"expected a Pyomo model or block, not {type(model).__name__}")
        if isinstance(model, pyo.AbstractModel):
            raise InputError(f"{model.name} is abstract; call create_instance() first")
        found = cls([], [], [])
        blocks = [model]
        lists = {pyo.Objective: found.objectives, pyo.Constraint: found.constraints, pyo.Block: blocks}
        for block in blocks:
            for ctype in block.collect_ctypes(descend_into=False):
                if issubclass(ctype, ActiveComponent) and ctype is not pyo.Suffix:
                    components = block.component_map(ctype, active=True).values()
                    parts = [part for component in components for part in _members(component) if part.active]
                    if ctype in lists:
                        lists[ctype] += parts
                    elif parts:
                        raise UnsupportedModel(
                            f"{parts[0].name}: a {ctype.__name__} is not part of a smooth NLP"
                        )
            found.ascending.extend(vars(block).get("ascending_params", ()))
        if len(found.objectives) > 1:
            names = ", ".join(objective.name for objective in found.objectives)
            raise UnsupportedModel(f"the model needs exactly one active objective, and has {names}")
        return found

    def fingerprint(self) -> list[Any]:
        """Pyomo's expressions are immutable, so a changed one is another object."""
        parts = [*self.objectives, *self.constraints]
        return [*parts, *(part.expr for part in parts), *(part.sense for part in self.objectives)]
