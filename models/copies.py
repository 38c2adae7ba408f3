"""One Pyomo block that stands for many, which differ only in their numbers."""

from collections.abc import MutableMapping, Sequence
from typing import NamedTuple

import numpy as np

from perishlot.models.notation import Block, Expression


class Copies(NamedTuple):
    """A model lists these in its attribute `copies`, and means the same as if it held a block for each label.

    Attributes:
        block: a model of its own, without an objective. Its constraints may use the outer model's variables, linearly.
        labels: what each copy's block would be called.
        values: for each of the block's Params and variables that differs, its value in every copy. A ComponentMap.
        shares: the outer model's objective and constraints, each with what one copy adds to its body.
    """

    block: Block
    labels: Sequence[str]
    values: MutableMapping[Expression, np.ndarray]
    shares: Sequence[tuple[Expression, Expression]]

    def load(self, copy: int, *, params: bool = True) -> Block:
        """The block, holding the variables of this one copy, and its Params unless they are not needed."""
        for leaf, values in self.values.items():
            if leaf.is_variable_type():
                leaf.set_value(float(values[copy]), skip_validation=True)
            elif params:
                leaf.set_value(float(values[copy]))
        return self.block
