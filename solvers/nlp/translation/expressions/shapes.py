"""Reading Pyomo expressions: small terms are sorted by shape, and the rest go on the tape."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from operator import is_, not_
from typing import NamedTuple, TypeVar

from pyomo.core import expr as ex

from perishlot.models.errors import InputError
from perishlot.solvers.nlp.translation.deadline import Deadline
from perishlot.solvers.nlp.translation.expressions.leaves import ARGUMENTS, FIXED, Leaves
from perishlot.solvers.nlp.translation.expressions.nodes import (
    NAMED,
    NEGATION,
    NUMBER,
    OTHER,
    PARAMETER,
    PRODUCT,
    QUOTIENT,
    STEPWISE,
    SUM,
    VARIABLE,
    Group,
    Groups,
    Shape,
    Token,
    UnsupportedModel,
    kind_of,
    merge,
    operator_of,
)
from perishlot.solvers.nlp.translation.expressions.tape import Tape
from perishlot.solvers.nlp.translation.types import Expression, Variable

_BATCH = 600  # few enough terms that their nodes stay in the processor's cache
# The cost of differentiating a shape grows faster than its size, so a shape is kept within these.
_LONGEST_SUM, _MOST_VARIABLES, _MOST_TOKENS, _DEEPEST = 12, 36, 2000, 48
_LARGEST_SHARED = 100  # tokens in a part that many terms have in common, and that each would copy
_MOST_SPLITS = 3  # of one sum, and of sums within sums; a recurrence would otherwise be unrolled for each row
_COMMON = 30  # terms that repay the cost of a shape
_ROOM_FOR_RARE = 4000  # tokens in all the shapes with fewer terms, counting 100 more for each shape

Key = TypeVar("Key", bound=Hashable)
Term = tuple[int, Expression]  # the row that it adds to, and its root


class _Batch(NamedTuple):
    terms: list[Term]
    splits: int  # how many sums were split to reach these terms


class _Diverged(Exception):
    """The terms being walked together differ here; the argument has a key for each, by which to part them."""


class _TooLarge(Exception):
    """The terms being walked do not fit in a shape, though the terms of a sum in them might."""


class _ForTheTape(Exception):
    """The terms are deep chains; or one may have to be refused, and reading them singly will tell which."""


def _same(each: Iterable[Key]) -> Key:
    keys = list(each)
    if keys.count(keys[0]) < len(keys):
        raise _Diverged(keys)
    return keys[0]


def _batches(terms: list[Term], splits: int) -> list[_Batch]:
    return [_Batch(terms[first : first + _BATCH], splits) for first in range(0, len(terms), _BATCH)][::-1]


class Reader(Leaves):
    """Reads lists of expressions that have their leaves and one tape in common."""

    def __init__(self, variables: Sequence[Variable] = ()) -> None:
        super().__init__(variables)
        self.tape = Tape()
        self._splits: Counter[Hashable] = Counter()

    def read(
        self, expressions: Sequence[Expression], name: Callable[[int], str], deadline: Deadline
    ) -> Groups:
        """The terms that have shapes. `Tape.write` adds the others to these groups, once all is read."""
        batches = _batches(list(enumerate(expressions)), 0)
        groups: Groups = {}
        members: dict[Shape, list[Term]] = defaultdict(list)
        taped: list[Term] = []
        while batches:
            deadline.check()
            terms, splits = batches.pop()
            rows, roots = zip(*terms, strict=True)
            found = Group(list(rows), [], [], [])
            try:
                with self.on_trial():
                    shape = self._walk(roots, found)
            except _Diverged as split:
                parts = defaultdict(list)
                for key, term in zip(split.args[0], terms, strict=True):
                    parts[key].append(term)
                batches += [_Batch(part, splits) for part in reversed(parts.values())]
            except _TooLarge:
                smaller: list[Term] = []
                for row, root in terms:
                    if splits < _MOST_SPLITS and (pieces := self._split(root)):
                        smaller += [(row, piece) for piece in pieces]
                    else:
                        taped.append((row, root))
                batches += _batches(smaller, splits + 1)
            except (_ForTheTape, UnsupportedModel):
                taped += terms
            else:
                members[shape] += terms
                merge(groups, shape, found)
        for shape in _not_worth_it(groups, _ROOM_FOR_RARE // (4 if taped else 1)):
            del groups[shape]
            taped += members[shape]
        for row, root in taped:
            try:
                self.tape.add(root, row, groups, self, deadline)
            except InputError as error:
                raise type(error)(f"{name(row)}: {error}") from None
        return groups

    def _walk(self, roots: Sequence[Expression], group: Group) -> Shape:
        """Walk many terms in step, node by node, which leaves the loop over terms to `map` and `zip`."""
        code: list[Token] = []
        seen: dict[int, tuple[int, Sequence[Expression], int]] = {}  # its token, its nodes, its height

        def visit(nodes: Sequence[Expression], depth: int) -> int:
            first, start, height = nodes[0], len(code), 0
            if known := seen.get(id(first)):
                if not all(map(is_, nodes, known[1])):
                    raise _Diverged(list(map(is_, nodes, known[1])))
                code.append(known[0])
                return known[2]
            kind = kind_of(first) if len(set(map(type, nodes))) == 1 else _same(map(kind_of, nodes))
            if kind is NUMBER:
                if (total := sum(nodes)) != total:
                    raise _ForTheTape
                group.numbers.append(list(nodes))
                code.append(NUMBER)
                return 0
            if kind is VARIABLE or kind is PARAMETER:
                code.append(self._leaves(nodes, kind, group))
            else:
                if depth > _DEEPEST:
                    raise _ForTheTape
                if start > _MOST_TOKENS or len(group.variables) > _MOST_VARIABLES:
                    raise _TooLarge
                name, arguments = self._operation(nodes, kind, depth)
                for column in zip(*arguments, strict=True):
                    height = max(height, 1 + visit(column, depth + 1))
                if height > _DEEPEST:  # by way of parts that were met before
                    raise _ForTheTape
                if kind is not NAMED:
                    code.append((name, len(arguments[0])))
                if len(code) - start > _LARGEST_SHARED and _is_shared(nodes):
                    raise _TooLarge
            seen[id(first)] = len(code) - 1, nodes, height
            return height

        visit(roots, 0)
        return tuple(code)

    def _operation(
        self, nodes: Sequence[Expression], kind: str, depth: int
    ) -> tuple[str, list[Sequence[Expression]]]:
        if kind is PRODUCT or kind is QUOTIENT:
            return kind, list(map(ARGUMENTS, nodes))
        if kind is SUM and nodes[0].nargs() > (longest := _longest_sum(nodes, depth)):
            _same(node.nargs() > longest for node in nodes)
            raise _TooLarge
        name = _same(map(operator_of, nodes)) if kind is OTHER else kind
        if name in STEPWISE and any(node.is_potentially_variable() for node in nodes):
            raise _ForTheTape
        arguments = self.watch(nodes) if kind is SUM or kind is NAMED else list(map(ARGUMENTS, nodes))
        _same(map(len, arguments))
        return name, arguments

    def _leaves(self, nodes: Sequence[Expression], kind: str, group: Group) -> str:
        free = _same(
            map(not_, map(FIXED, nodes))
            if kind is VARIABLE
            else map(self.columns.__contains__, map(id, nodes))
        )
        (group.variables if free else group.parameters).append(self.number(nodes, free))
        return VARIABLE if free else PARAMETER

    def _split(self, node: Expression, depth: int = 6) -> Sequence[Expression]:
        """The terms of a sum, with any sign, name or simple factor around it multiplied out. Else nothing."""
        kind = kind_of(node) if depth else None
        if kind is SUM:
            self._splits[id(node)] += 1
            return self.watch([node])[0] if self._splits[id(node)] <= _MOST_SPLITS else ()
        if kind is NAMED:
            return self._split(self.watch([node])[0][0], depth - 1)
        if kind is NEGATION:
            return [ex.NegationExpression((term,)) for term in self._split(node.arg(0), depth - 1)]
        if kind is PRODUCT or kind is QUOTIENT:
            left, right = node.args
            operator = ex.ProductExpression if kind is PRODUCT else ex.DivisionExpression
            if _is_simple(right):
                return [operator((term, right)) for term in self._split(left, depth - 1)]
            if kind is PRODUCT and _is_simple(left):
                return [operator((left, term)) for term in self._split(right, depth - 1)]
        return ()


def _longest_sum(nodes: Sequence[Expression], depth: int) -> int:
    """A linear sum inside many terms, such as a moving total that is squared, is far quicker in a shape."""
    inner = depth > 0 and len(nodes) >= _COMMON and nodes[0] is not nodes[1]
    return _MOST_VARIABLES if inner and isinstance(nodes[0], ex.LinearExpression) else _LONGEST_SUM


def _is_simple(node: Expression) -> bool:
    return kind_of(node) in (NUMBER, VARIABLE) or not node.is_potentially_variable()


def _is_shared(nodes: Sequence[Expression]) -> bool:
    return len(nodes) >= _COMMON and nodes[0] is nodes[1] and nodes[0].is_potentially_variable()


def _not_worth_it(groups: Groups, room: int) -> list[Shape]:
    """Of many shapes with few terms each, the rarest. The tape reads them faster than CasADi compiles them."""
    rare = [shape for shape, group in groups.items() if len(group.rows) < _COMMON]
    rare.sort(key=lambda shape: len(groups[shape].rows))
    while rare and (room := room - 100 - len(rare[-1])) >= 0:
        rare.pop()
    return rare
