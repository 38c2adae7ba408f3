"""A model is translated once, and again only when its structure has changed."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from operator import is_
from typing import Any
from weakref import WeakKeyDictionary

from pyomo.common.gc_manager import PauseGC

from perishlot.models.errors import InputError
from perishlot.solvers.nlp.translation.deadline import Deadline
from perishlot.solvers.nlp.translation.problem import Nlp
from perishlot.solvers.nlp.translation.structure import Structure
from perishlot.solvers.nlp.translation.types import Model

_LOCK = threading.RLock()


@contextmanager
def exclusive() -> Iterator[None]:
    """One solve at a time: translations own their buffers, and IPOPT's linear solver is not thread-safe.

    The garbage collector rests meanwhile, since each of its passes would crawl the whole model.
    """
    with _LOCK, PauseGC():
        yield


_TRANSLATIONS: WeakKeyDictionary[Any, tuple[list[Any], Nlp]] = WeakKeyDictionary()


def translate(model: Model, deadline: float | None = None) -> Nlp:
    """The model's NLP: the one from last time, unless the structure has changed since.

    Past `deadline`, on the `perf_counter` clock, this raises `OutOfTime`. So does the NLP, when it is first
    asked for its derivatives.
    """
    structure = Structure.of(model)
    for lower, higher in structure.ascending:
        if not lower.value < higher.value:
            raise InputError(
                f"{higher.name} = {higher.value:.15g}: must be greater than {lower.name} = {lower.value:.15g}"
            )
    fingerprint = structure.fingerprint()
    known, nlp = _TRANSLATIONS.get(model, ([], None))
    if (
        nlp is None
        or len(known) != len(fingerprint)
        or not all(map(is_, known, fingerprint))
        or not nlp.leaves_unchanged()
    ):
        nlp = Nlp.of(structure, Deadline(deadline))
        _TRANSLATIONS[model] = fingerprint, nlp
    nlp.deadline.moment = deadline
    return nlp
