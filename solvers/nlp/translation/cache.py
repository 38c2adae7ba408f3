"""A model is translated once, and again only when its structure has changed."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from operator import is_

from pyomo.common.gc_manager import PauseGC

from perishlot.models.errors import InputError
from perishlot.solvers.nlp.translation.copies.problem import CopiedNlp
from perishlot.solvers.nlp.translation.deadline import Deadline
from perishlot.solvers.nlp.translation.problem import Nlp
from perishlot.solvers.nlp.translation.structure import Structure
from perishlot.solvers.nlp.translation.types import Model

_LOCK = threading.RLock()
_ATTRIBUTE = "_perishlot_translation"


@contextmanager
def exclusive() -> Iterator[None]:
    """One solve at a time: translations own their buffers, and IPOPT's linear solver is not thread-safe.

    The garbage collector rests meanwhile, since each of its passes would crawl the whole model.
    """
    with _LOCK, PauseGC():
        yield


@dataclass
class _Kept:
    """A translation, kept on its model so that the two are freed together. Clones and pickles leave it out."""

    fingerprint: list[object]
    nlp: Nlp

    def __reduce_ex__(self, protocol: object) -> tuple[type, tuple[()]]:
        return tuple, ()

    def fits(self, fingerprint: list[object]) -> bool:
        known = self.fingerprint
        return len(known) == len(fingerprint) and all(map(is_, known, fingerprint)) and self.nlp.is_current()


def translate(model: Model, deadline: float | None = None) -> Nlp:
    """The model's NLP: the one from last time, unless the structure has changed since.

    Past `deadline`, on the `perf_counter` clock, this raises `OutOfTime`. So does the NLP, when it is first
    asked for its derivatives.
    """
    if getattr(model, "__dict__", {}).get("keeps_its_structure") and (kept := vars(model).get(_ATTRIBUTE)):
        kept.nlp.deadline.moment = deadline
        return kept.nlp
    structure = Structure.of(model)
    for lower, higher in structure.ascending:
        if not lower() < higher():
            raise InputError(f"{higher} = {higher():.15g}: must be greater than {lower} = {lower():.15g}")
    if copies := vars(model).get("copies"):
        return CopiedNlp(structure, copies, Deadline(deadline))
    fingerprint = structure.fingerprint()
    kept = vars(model).get(_ATTRIBUTE)
    if not (kept and kept.fits(fingerprint)):
        kept = model.__dict__[_ATTRIBUTE] = _Kept(fingerprint, Nlp.of(structure, Deadline(deadline)))
    kept.nlp.deadline.moment, kept.nlp.implied_bounds = deadline, structure.implied_bounds
    return kept.nlp
