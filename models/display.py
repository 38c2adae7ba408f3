"""How a record appears in a notebook, without the record knowing any HTML."""

from collections.abc import Callable
from typing import ClassVar


class ShownInNotebooks:
    render: ClassVar[Callable[[object], str]]  # supplied by the app layer

    def _repr_html_(self) -> str:
        return ShownInNotebooks.render(self)
