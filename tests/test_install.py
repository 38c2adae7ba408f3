"""The package installs, and works with no extra."""

import json
import os
import shutil
import subprocess
import sys
import zipfile

import pytest
from helpers import ROOT


@pytest.mark.skipif(
    not os.environ.get("PERISHLOT_TEST_INSTALL"),
    reason="installs from the package index; .ci/run turns it on",
)
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_without_extras(source, tmp_path):
    uv = os.environ["UV"]

    def run(*command):
        return subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True).stdout

    target = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run("git", "clone", ROOT, "clone")
        run(uv, "build", "clone", "--out-dir", "dist")
        (target,) = (tmp_path / "dist").glob("*.whl")
        assert {name.split("/")[0].split("-")[0] for name in zipfile.ZipFile(target).namelist()} == {
            "perishlot"
        }
    run(uv, "venv", "--python", sys.executable, "env")
    run(uv, "pip", "install", "--python", "env", target)
    command = shutil.which("perishlot", path=tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin"))
    found = json.loads(run(command, "solve", "example-4.1", "--json"))
    assert (found["solver"]["name"], found["cost"]) == ("ipopt-casadi", pytest.approx(60.73512302))
    if source == "wheel":
        run(command, "report", "dairy", "--out", "page.html")
        assert "install perishlot" in (tmp_path / "page.html").read_text(encoding="utf-8")  # SALib is absent
