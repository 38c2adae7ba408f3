"""The cheapest production cycle for a product that deteriorates, as a certified Pyomo model.

The public names are those in `__init__.pyi`; see docs/api.md. They load on first use, so that importing the
package, or asking the command for help, is quick.
"""

from importlib import import_module as _import

from lazy_loader import attach_stub as _attach_stub
from wrapt import register_post_import_hook as _after_import

from perishlot.arguments import with_arguments_checked as _with_arguments_checked
from perishlot.models.display import ShownInNotebooks as _Shown

_load, __dir__, __all__ = _attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name == "__version__":
        return _import("importlib.metadata").version(__name__)
    found = _load(name)
    globals()[name] = found if isinstance(found, type) else _with_arguments_checked(found)
    return globals()[name]


# SolverFactory("perishlot.ipopt") must exist whichever of the two packages is imported first.
_after_import(lambda _: _import(f"{__name__}.solvers.nlp.plugin.solver"), "pyomo.environ")


_Shown.render = lambda result: _import(f"{__name__}.views.notebook").to_html(result)
