"""How the search is compiled. Numba takes in each function where the annealing calls it, the ledger's too."""

from random import random
from typing import Any

from numba.extending import register_jitable

from perishlot.models.timetable import ledger

# Nothing in the search allocates, so it can do without Numba's counting of references, which would double its time.
OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
compiled = register_jitable(**OPTIONS)
inlined = register_jitable(forceinline=True, **OPTIONS)

compiled(ledger.share_kept)
for function in (ledger.whole_batch, ledger.settle, ledger.stock_costs):
    inlined(function)


@inlined
def below(count: int) -> int:
    """A random whole number from 0 up to this, without it."""
    return int(random() * count)


@inlined
def near(reach: int) -> int:
    """A random step of at most this size, either way, and not 0. Small ones are likelier."""
    return (1 + int(random() * random() * reach)) * (1 if random() < 0.5 else -1)
