"""The command with exports, pipes, wildcards, old consoles and full disks."""

import io
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml
from helpers import EXAMPLE, ROOT, VALUES

import perishlot as pl

DAIRY = (ROOT / "cases" / "dairy.csv").read_text()
ROOMS = (ROOT / "cases" / "dairy-portfolio.toml").read_text()
on_posix = pytest.mark.skipif(os.name != "posix", reason="limits the size of files")


def command(*arguments, environment=None, **options):
    options = {
        "stdout": subprocess.PIPE,
        "stderr": subprocess.PIPE,
        "env": os.environ | (environment or {}),
    } | options
    return subprocess.run([sys.executable, "-m", "perishlot", *arguments], **options)


def save_portfolio(table, more=""):
    Path("dairy.csv").write_text(table, encoding="utf-8")
    Path("range.toml").write_text(ROOMS + more, encoding="utf-8")


@pytest.fixture
def pipe(monkeypatch):
    return lambda content: monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "json"])
def test_a_table_on_standard_input(suffix, cli, pipe):
    pl.write_table(pl.read_table("dairy.csv"), f"in.{suffix}")
    pipe(Path(f"in.{suffix}").read_bytes())
    assert cli("batch", "-").out == cli("batch", "dairy.csv").out


def test_a_case_on_standard_input(cli, pipe):
    toml = "[item]\n" + "".join(f"{key} = {value}\n" for key, value in VALUES.items())
    for text in (toml, yaml.dump({"item": VALUES}), pl.Case(item=EXAMPLE).model_dump_json()):
        pipe(text.encode())
        assert cli("solve", "-", "--json").json["cost"] == pytest.approx(60.73539570181)
        pipe(text.encode())
        assert (
            "standard input: this is a case file, not a table; solve it with perishlot solve"
            in cli("batch", "-").err
        )


def test_standard_input_is_not_written_over(cli, monkeypatch):
    Path("in.csv").write_text(DAIRY)
    with Path("in.csv").open() as file:
        monkeypatch.setattr(sys, "stdin", file)
        assert "this is an input" in cli("batch", "-", "--out", "in.csv").err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("batch dairy", "perishlot solve"),
        ("batch bomberger", "perishlot portfolio"),
        ("batch dairy.csv --column demand_rate", "KEY=HEADER"),
        ("batch dairy.csv --set capacity=3", "only a portfolio"),
        ("export dairy --out a.nl --column a=x", "for a table"),
        ("portfolio bomberger --set capacity=3", "no resources"),
        ("portfolio dairy-portfolio --set capacity=-3", "must not be negative"),
        ("portfolio dairy-portfolio --set cold.capacity=3", "no resource is named 'cold'"),
        ("portfolio dairy-portfolio --set one_line=maybe", "one_line = 'maybe'"),
    ],
)
def test_what_does_not_fit_the_input(line, cause, cli):
    ran = cli(*line.split())
    assert (ran.code, cause in ran.err) == (2, True)


def test_an_export_as_it_is(cli):
    export = pd.read_csv(io.StringIO(DAIRY)).rename(
        columns={"name": "SKU", "demand_rate": "Sales", "volume": "m3"}
    )
    save_portfolio(export.drop(columns="shortage_cost").to_csv(index=False), '[columns]\nvolume = "m3"\n')
    for name, ours, shipped in (
        ("batch", "dairy.csv", ROOT / "cases" / "dairy.csv"),
        ("portfolio", "range.toml", "dairy-portfolio"),
    ):
        found = cli(name, ours, "--column", "a='Sales'", "--set", "C2=50", "--json").json
        expected = cli(name, shipped, "--set", "C2=50", "--json").json
        rows = [(each if name == "batch" else each["items"]) for each in (found, expected)]
        assert [(row["name"], row["cost"]) for row in rows[0]] == [
            (row["name"], row["cost"]) for row in rows[1]
        ]


@pytest.mark.parametrize("key", ["capacity", "cold room", "Cold_Room.capacity"])
def test_setting_a_capacity(key, cli):
    assert cli("portfolio", "dairy-portfolio", "--set", f"{key}=90", "--json").json["use"] == {
        "cold room": pytest.approx(90)
    }


def test_setting_one_of_several_resources_and_the_line(cli):
    save_portfolio(DAIRY, '[[resources]]\nname = "dock"\nquantity = "lot_size"\ncapacity = 1\n')
    assert "say which of cold room, dock" in cli("portfolio", "range.toml", "--set", "capacity=90").err
    assert list(cli("portfolio", "range.toml", "--set", "dock=none", "--json").json["use"]) == ["cold room"]
    apart = cli("portfolio", "bomberger", "--set", "one_line=false", "--json").json["cost"]
    assert apart == pytest.approx(pl.solve_many(pl.read_table("bomberger.csv"))["cost"].sum())


def test_wildcards_that_the_shell_left_alone(cli):
    Path("plans [old]").mkdir()
    for name in ("example-4.1.toml", "example-4.2.toml", "dairy.csv"):
        shutil.copy(ROOT / "cases" / name, "plans [old]")
    assert len(cli("compare", "plans [old]/*.toml", "--solver", "ipopt-casadi", "--json").json) == 2
    assert cli("batch", "plans [old]/d?iry.*").code == 0
    assert "stands for 2 files" in cli("solve", "plans [old]/*.toml").err
    assert "no such file" in cli("solve", "*.yaml").err


def test_control_characters_are_shown_and_only_files_keep_them(cli):
    name = "a\x1b[31m\x9b\u202eb"
    Path("in.csv").write_text(DAIRY.replace("milk", name).replace("volume", "max \x07"), encoding="utf-8")
    ran = cli("batch", "in.csv")
    assert r"a\x1b[31m\x9b\u202eb" in ran.out
    assert re.sub(
        "\n",
        "",
        ran.out
        + ran.err
        + cli("batch", "in.csv", "--out", "\x1b.csv" if os.name == "posix" else "a.csv").out,
    ).isprintable()
    cli("batch", "in.csv", "--out", "out.csv")
    assert name in Path("out.csv").read_text(encoding="utf-8")


def test_a_console_without_greek(cli):
    Path("a.toml").write_text('[item]\n"θ ≥ 1 – é" = 1\n', encoding="utf-8")
    assert "theta >= 1 - é" in command(
        "solve", "a.toml", environment={"PYTHONIOENCODING": "cp850"}
    ).stderr.decode("cp850")


def test_exports_have_distinct_ascii_identifiers(cli):
    names = {"yoghurt": "crème", "milk": "牛乳", "cream": "creme", "soft cheese": "CREME"}
    save_portfolio(re.sub("|".join(names), lambda found: names[found[0]], DAIRY))
    Path("range.toml").write_text(ROOMS.replace("cold room", "Kühlraum"), encoding="utf-8")
    ascii_locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert command("export", "range.toml", "--out", "a.nl", environment=ascii_locale).returncode == 0
    assert cli("export", "range.toml", "--out", "a.gms").code == 0
    assert all(path.read_bytes().isascii() for path in Path().glob("a.*"))
    assert len(set(re.findall(r"item\[(.*?)\]", Path("a.col").read_text()))) == 4
    declared = re.findall(r"(?m)^\t(\S+?);?$", Path("a.gms").read_text())
    assert len({name.lower() for name in declared}) == len(declared) > 40
    assert all(re.fullmatch(r"[A-Za-z]\w{0,62}", name) for name in declared)


@on_posix
@pytest.mark.parametrize(
    "out", [["--out", "a.xlsx"], ["--out", "a.parquet"], []], ids=["xlsx", "parquet", "printed"]
)
def test_a_full_disk_leaves_no_traceback_and_no_draft(out, cli):
    import resource

    Path("in.csv").write_text(DAIRY + DAIRY.partition("\n")[2] * 50)
    with Path("printed").open("wb") as printed:
        ran = command(
            *("batch", "in.csv", *out),
            stdout=printed,
            environment={"PYTHONDONTWRITEBYTECODE": "1"},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)),
        )
    assert (ran.returncode, {path.name for path in Path().iterdir()}) == (2, {"in.csv", "printed"})
    assert re.fullmatch(r"error: .*: cannot be written: .*\n", ran.stderr.decode())
