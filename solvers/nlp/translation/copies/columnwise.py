"""A scalar CasADi function on many sets of inputs, one operation at a time for all of them.

CasADi's own `map` goes through all the operations for each set in turn, which takes several times as long.
"""

from collections.abc import Callable

import casadi as ca
import numpy as np

from perishlot.solvers.nlp.translation.derivatives.groups import Buffered
from perishlot.solvers.nlp.translation.types import Function

_FEWEST = 400  # sets that repay a call of NumPy for each operation
_AT_ONCE = 4096  # few enough that the working values stay in the processor's cache
_OPERATIONS: dict[int, Callable[..., np.ndarray]] = {
    ca.OP_ADD: np.add,
    ca.OP_SUB: np.subtract,
    ca.OP_MUL: np.multiply,
    ca.OP_DIV: np.divide,
    ca.OP_NEG: np.negative,
    ca.OP_SQ: np.square,
    ca.OP_INV: np.reciprocal,
    ca.OP_TWICE: lambda x: x + x,
    ca.OP_EXP: np.exp,
    ca.OP_LOG: np.log,
    ca.OP_SQRT: np.sqrt,
    ca.OP_CEIL: np.ceil,
    ca.OP_POW: np.power,
    ca.OP_CONSTPOW: np.power,
}


class Columnwise:
    """Each input and output is a matrix with a row for each set. The function's outputs are dense columns."""

    def __init__(self, function: Function, count: int) -> None:
        self._count, self._widths = count, [function.nnz_out(at) for at in range(function.n_out())]
        self._program = _program(function) if count >= _FEWEST else None
        self._mapped = None if self._program else Buffered(function.map(count))

    def __call__(self, *inputs: np.ndarray) -> list[np.ndarray]:
        if self._mapped:
            flat = self._mapped(*(each.ravel() for each in inputs))
            return [
                each.reshape(self._count, width).copy()
                for each, width in zip(flat, self._widths, strict=True)
            ]
        outputs = [np.empty((self._count, width)) for width in self._widths]
        for rows in np.array_split(np.arange(self._count), -(-self._count // _AT_ONCE)):
            part = slice(rows[0], rows[-1] + 1)
            self._run([each[part].T for each in inputs], [each[part].T for each in outputs])
        return outputs

    @np.errstate(all="ignore")
    def _run(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> None:
        work: dict[int, np.ndarray] = {}
        for code, sources, targets in self._program or ():
            if operation := _OPERATIONS.get(code):
                work[targets[0]] = operation(*map(work.__getitem__, sources))
            elif code == ca.OP_CONST:
                work[targets[0]] = sources
            elif code == ca.OP_INPUT:
                work[targets[0]] = inputs[sources[0]][sources[1]].copy()
            else:
                outputs[targets[0]][targets[1]] = work[sources[0]]


def _program(function: Function) -> list[tuple] | None:
    """Each operation with its sources and its target. None if NumPy's counterpart of one is not listed."""
    codes = list(map(function.instruction_id, range(function.n_instructions())))
    if not set(codes) <= {*_OPERATIONS, ca.OP_CONST, ca.OP_INPUT, ca.OP_OUTPUT}:
        return None
    return [
        (
            code,
            np.float64(function.instruction_constant(at))
            if code == ca.OP_CONST
            else function.instruction_input(at),
            function.instruction_output(at),
        )
        for at, code in enumerate(codes)
    ]
