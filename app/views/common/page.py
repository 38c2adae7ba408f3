"""The frame of every HTML page. A page is a template that extends page.html."""

import base64
import platform
from importlib.metadata import version
from importlib.resources import files

from jinja2 import Environment, FunctionLoader, StrictUndefined
from matplotlib.figure import Figure

from perishlot.models.inputs.units import Units
from perishlot.solvers.nlp.search.result import SolverInfo
from perishlot.views.common.style import figure_bytes
from perishlot.views.common.wording import Wording, number, plain_names, spaced


def render_page(
    template: str, name: str, units: Units | None, solver: SolverInfo | None = None, /, **facts: object
) -> str:
    """Fill a template in views/. Beside the facts it sees `name`, and the `Wording` of the units as `words`."""
    versions = {package: version(package) for package in ("perishlot", "pyomo", "casadi", "numpy")}
    versions["Python"] = platform.python_version()
    if solver:
        versions[f"solver {solver.name}"] = solver.version
    environment = Environment(
        loader=FunctionLoader(
            lambda file: files("perishlot.views").joinpath(file).read_text(encoding="utf-8")
        ),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": number, "image": _image, "spaced": spaced, "plain_names": plain_names}
    environment.globals["words"] = Wording(units)
    return environment.get_template(template).render(name=name, versions=versions, **facts)


def _image(figure: Figure) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(figure_bytes(figure, 'svg')).decode()}"
