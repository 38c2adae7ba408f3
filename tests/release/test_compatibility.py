"""Every recorded release keeps working: what it had is still there, and what it answered is still the answer."""

import json
from pathlib import Path

import pytest
from record import OBSERVERS

RECORDED = [
    pytest.param(entry, id=f"{path.stem}: {entry['kind']} of {entry['of']}")
    for path in sorted(Path(__file__).parent.glob("*.json"))
    for entry in json.loads(path.read_text())
]


def breaks(old, new, where=""):
    """The places where `new` has lost or changed something. It may have gained keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old:
            yield from (
                breaks(old[key], new[key], f"{where}/{key}") if key in new else [f"{where}/{key} is gone"]
            )
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for place, pair in enumerate(zip(old, new, strict=True)):
            yield from breaks(*pair, f"{where}/{place}")
    elif new != (pytest.approx(old, rel=1e-5, abs=1e-6) if isinstance(old, float) else old):
        yield f"{where} was {old!r}, and is {new!r}"


@pytest.mark.parametrize("entry", RECORDED)
def test_nothing_released_has_changed(entry):
    assert list(breaks(entry["seen"], OBSERVERS[entry["kind"]](entry["of"]))) == []


def test_a_break_would_be_seen():
    old = {"policy": {"peak_stock": 1.0}, "binding": ["max_stock"], "cost": 2.0, "status": "optimal"}
    new = {"policy": {"S": 1.0}, "binding": [], "cost": 2.001, "status": "optimal", "added": 1}
    assert [fault.split()[0] for fault in breaks(old, new)] == ["/policy/peak_stock", "/binding", "/cost"]
