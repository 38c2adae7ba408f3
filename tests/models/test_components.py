"""The quick copies of Pyomo's components are what its own constructors make."""

import pickle

import pyomo.environ as pyo
import pytest

from perishlot.models import components as new

MAKERS = {
    "expression": (lambda x: new.expression(2 * x), lambda x: pyo.Expression(expr=2 * x)),
    "constraint": (lambda x: new.constraint(x <= 2), lambda x: pyo.Constraint(expr=x <= 2)),
    "free": (lambda x: new.variable(), lambda x: pyo.Var()),
    "bounded": (lambda x: new.variable(lowest=0), lambda x: pyo.Var(bounds=(0, None))),
    "param": (
        lambda x: new.param(2.0),
        lambda x: pyo.Param(initialize=2.0, mutable=True, within=pyo.NonNegativeReals),
    ),
}


def fields(make):
    """All that a component holds once it is built, but the rules that built it."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=1)
    model.part = make(model.x)
    part = pickle.loads(pickle.dumps(model.clone())).part
    slots = [name for kind in type(part).__mro__ for name in vars(kind).get("__slots__", ())]
    held = vars(part) | {name: getattr(part, name) for name in slots if name != "__weakref__"}
    assert held.pop("_component")() is part is held.pop("_data")[None]
    del held["_parent"]
    return type(part), {name: "" if "_rule" in name else str(value) for name, value in held.items()}


@pytest.mark.parametrize("kind", MAKERS)
def test_a_copy_has_every_field_of_pyomos_own(kind):
    ours, theirs = map(fields, MAKERS[kind])
    assert ours == theirs


def test_copies_share_nothing_and_check_later_values():
    model = pyo.ConcreteModel()
    model.a, model.b, model.x, model.y = new.param(1.0), new.param(2.0), new.variable(0), new.variable(0)
    model.a = 5
    model.x.fix(3)
    model.x.setub(4)
    assert (model.a(), model.b(), model.y.fixed, model.y.bounds) == (5, 2, False, (0, None))
    with pytest.raises(ValueError, match="domain"):
        model.b = -1
