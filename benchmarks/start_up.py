"""The command's start-up, against importing Pyomo as usual."""

import subprocess
import sys

from common import race, show


def python(*arguments: str) -> object:
    return lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True)


solve = ("-m", "perishlot", "solve", "example-4.1")
times = race(
    5,
    **{
        "pyomo": python("-c", "import pyomo.environ"),
        "--help": python("-m", "perishlot", "--help"),
        "solve": python(*solve),
        "solve --solver ipopt-casadi": python(*solve, "--solver", "ipopt-casadi"),
    },
)
pyomo = times.pop("pyomo")
for name, time in times.items():
    show(f"`perishlot {name}` ÷ `import pyomo.environ`", time / pyomo, f"{time:.2f} s, {pyomo:.2f} s")
