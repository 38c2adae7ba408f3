"""What a program written against perishlot can see. Run with a release's Python, this records that release.

python tests/release/record.py tests/release/COMMIT.json
"""

import dataclasses
import inspect
import io
import json
import re
import sys
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path

import pyomo.environ as pyo

import perishlot as pl
from perishlot.commands.main import run

COMMANDS = (
    "solve evaluate batch portfolio schedule plan sensitivity uncertainty simulate compare report export new "
    "reproduce"
)
ASKED = [
    "solve example-4.2",
    "solve example-4.1 --set theta=0.1",
    "solve dairy --set min_fill_rate=0.97",
    "solve dairy --formulation tapered --set max_cycle_time=6",
    "solve dairy --set max_waste_fraction=0",
    "solve example-4.1 --formulation tapered --set p1=3.05 --set theta=0.05 --set C4=14",
    "solve example-4.1 --formulation exact --set p1=none --set C4=none --set p2=inf --set C2=inf",
    "solve dairy --set min_cycle_time=9 --set max_cycle_time=8",
    "batch dairy.csv --formulation tapered",
    "portfolio dairy-portfolio",
    "sensitivity example-4.3 --steps 10",
    "uncertainty dairy --draws 100",
    "compare dairy --solver ipopt-casadi",
    "solve bakery --rate-advice",
    "solve example-4.1 --formulation exact --set decay_shape=2",
    "evaluate dairy --cycle-time 7",
    "portfolio bomberger",
    "plan dairy dairy-forecast.csv --opening-level 15",
    "plan dairy dairy-forecast.csv --set C2=inf --set K=40 --opening-level 30",
    "simulate dairy --cv 0 --periods 200",
]
# Wording, and figures that depend on the machine or on the solver's path. Their keys are still promised.
VARYING = {"message", "method", "note", "notes", "solver", "version", "residuals", "kkt_residual", "sobol"}
VARYING |= {"iterations", "seconds", "gap", "integration_error", "nodes"}


def printed(line):
    out = io.TextIOWrapper(io.BytesIO(), encoding="utf-8")
    with redirect_stdout(out), redirect_stderr(io.StringIO()):
        try:
            run(line.split())
        except SystemExit as ended:
            out.seek(0)
            return ended.code, out.read()


def members(name):
    """A class's public attributes, or a function's arguments with the places of those that have one."""
    thing = getattr(pl, name)
    if not inspect.isclass(thing):
        arguments = enumerate(inspect.signature(thing).parameters.values())
        return {each.name: at if each.kind is each.POSITIONAL_OR_KEYWORD else None for at, each in arguments}
    found = [key for base in thing.__mro__ if "perishlot" in base.__module__ for key in vars(base)]
    found += getattr(thing, "model_fields", [])
    with suppress(TypeError):
        found += [field.name for field in dataclasses.fields(thing)]
    return {key: None for key in found if not key.startswith(("_", "model_"))}


def solved_block(formulation):
    """Every component's kind, and the values and prices at the optimum."""
    case, model = pl.load_case("dairy"), pyo.ConcreteModel()
    pl.build_cycle(model, case.item, formulation, case.limits)
    model.total = pyo.Objective(expr=model.cost)
    prices = pl.solve_model(model).shadow_prices
    parts = model.component_data_objects((pyo.Var, pyo.Expression))
    return {
        "kinds": {part.name: part.ctype.__name__ for part in model.component_objects()},
        "values": {part.name: float(pyo.value(part)) for part in parts},
        "prices": prices,
    }


def steady(value):
    if isinstance(value, dict):
        return {key: None if key in VARYING else steady(entry) for key, entry in value.items()}
    return [steady(entry) for entry in value] if isinstance(value, list) else value


def answer(line):
    code, text = printed(f"{line} --json")
    return {"exit code": code, "json": steady(json.loads(text))}


def flags(command):
    return dict.fromkeys(sorted(set(re.findall(r"--[a-z-]+", printed(f"{command} --help")[1]))))


OBSERVERS = {"names": members, "flags": flags, "blocks": solved_block, "answers": answer}

if __name__ == "__main__":
    asked = {"names": pl.__all__, "flags": COMMANDS.split(), "answers": ASKED}
    asked["blocks"] = ["series", "exact", "tapered"]
    lines = [
        json.dumps({"kind": kind, "of": each, "seen": OBSERVERS[kind](each)})
        for kind in OBSERVERS
        for each in asked[kind]
    ]
    Path(sys.argv[1]).write_text("[\n" + ",\n".join(lines) + "\n]\n")
