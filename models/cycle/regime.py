"""Which rates a cycle uses, and whether it has a backlog, in words."""

from collections.abc import Mapping

from perishlot.models.notation import Value
from perishlot.models.plant import FAST, MIDDLE, SLOW, Rate

_RATES_USED = ("fast only", "both rates", "slow only", "one middle rate", "several rates")
NEVER_STOP, MAKE_NOTHING = "never stop", "make nothing"
REGIMES = (
    *(f"{rates}, {backlog}" for rates in _RATES_USED for backlog in ("no backlog", "with backlog")),
    NEVER_STOP,
    MAKE_NOTHING,
)


def regime_code(depths: Mapping[Rate, Value], tops: Mapping[Rate, Value]) -> Value:
    """An index into REGIMES, for numbers or arrays, from how far each rate goes on each side of zero.

    The paper's cycle always clears its backlog at the fast rate, so that alone does not count as using it.
    """
    used = {rate: (depths.get(rate, 0) > 0) | (tops.get(rate, 0) > 0) for rate in {*depths, *tops}}
    tapers = sum(depth > 0 for rate, depth in depths.items() if rate != FAST) > 0
    no_stock = sum(tops.values()) == 0
    fast = (tops.get(FAST, 0) > 0) | ((tapers | no_stock) & (depths.get(FAST, 0) > 0))
    slow, middles = used.get(SLOW, False), sum(used.get(rate, False) for rate in MIDDLE)
    rates = (middles > 0) * (3 + (middles + slow + fast > 1)) + (middles == 0) * slow * (2 - fast)
    return 2 * rates + (sum(depths.values()) > 0)
