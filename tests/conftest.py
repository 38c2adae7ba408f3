import io
import json
import os
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

import pytest
from helpers import need
from hypothesis import HealthCheck, settings

from perishlot.commands.main import run
from perishlot.solvers.nlp.routes.executable import find_executable

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=40,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(params=["cyipopt", "ipopt-casadi"])
def ipopt(request):
    return need(request.param)


@pytest.fixture
def pounce_as_ipopt(tmp_path, monkeypatch):
    """POUNCE speaks IPOPT's file protocol, so under that name it exercises the ipopt-exe route."""
    need("pounce")
    folder = tmp_path / "idaes" / "bin"
    folder.mkdir(parents=True)
    (folder / "ipopt").symlink_to(find_executable("pounce"))
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    return folder


class Ran(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(token):
            raise AssertionError(f"{token} is not strict JSON")

        return json.loads(self.out, parse_constant=refuse)


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments):
        out, err = io.TextIOWrapper(io.BytesIO(), encoding="utf-8"), io.StringIO()
        with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as ended:
            run([str(argument) for argument in arguments])
        out.seek(0)
        return Ran(ended.value.code, out.read(), err.getvalue())

    return invoke


@pytest.fixture
def saved(tmp_path):
    def save(content, name="items.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


@pytest.fixture(params=["dense", "sparse"])
def algebra(request, monkeypatch):
    monkeypatch.setattr(
        "perishlot.solvers.nlp.certificate.factorise._DENSE_UP_TO", 250 if request.param == "dense" else 0
    )
