"""Making `block.pprint()` short enough to read."""

from pyomo.core.base.expression import ScalarExpression

from perishlot.models.notation import Block, Expression


def print_expressions_by_name(block: Block) -> None:
    """Pyomo prints a named expression in full wherever it is used. These print their name there instead.

    The method is replaced on each object, since several of Pyomo's tools do not recognise a subclass.
    """
    for expression in vars(block).values():
        if type(expression) is ScalarExpression:
            expression._to_string = _NameOrBody(expression)


class _NameOrBody:
    """One object for the garbage collector to visit, where a `partial` is three."""

    def __init__(self, expression: Expression) -> None:
        self.expression = expression

    def __call__(self, values: list[str], verbose: bool, symbols: object) -> str:
        """Writers of GAMS and BARON files pass a map of symbols, and need the body."""
        expression = self.expression
        if verbose or symbols is not None or expression.parent_block() is None:
            return type(expression)._to_string(expression, values, verbose, symbols)
        return expression.name
