"""Names for what the engine passes around. Neither Pyomo nor CasADi has annotations that a checker can follow."""

from typing import Any, TypeAlias

import numpy as np

Model: TypeAlias = Any  # a Pyomo model, or one block of it
Component: TypeAlias = Any  # one member of a Pyomo component: a constraint, objective, variable or Param
Variable: TypeAlias = Any  # one member of a Pyomo Var
Expression: TypeAlias = Any  # a Pyomo expression, a leaf of one, or a plain number
Row: TypeAlias = tuple[Expression, Expression, Expression]  # lower, body, upper; None for an open end

Graph: TypeAlias = Any  # a symbolic CasADi matrix, MX or SX
Function: TypeAlias = Any  # a CasADi Function, which may be a solver
Sparsity: TypeAlias = Any  # a CasADi sparsity pattern

Vector: TypeAlias = np.ndarray  # of floats
Indices: TypeAlias = np.ndarray  # of integers
Mask: TypeAlias = np.ndarray  # of booleans


# A bound that only repeats a constraint: the variable, "lower" or "upper", the bound, and the one that it replaced.
ImpliedBound: TypeAlias = tuple[Variable, str, Expression, Expression]
