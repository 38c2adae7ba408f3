"""Case files as people really type them."""

import json
import math

import pytest
from helpers import DATA, EXAMPLE, VALUES

import perishlot as pl

CASE = "name = '007'\n[item]\n" + "".join(f"{key} = {value}\n" for key, value in VALUES.items())
YAML = "name: 007\nitem:\n" + "".join(f"  {key}: {value}\n" for key, value in VALUES.items())


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.toml", CASE.replace("\n", "\r\n").encode("utf-16")),
        (
            "a.toml",
            CASE.replace("deterioration_rate = 0.002", "θ = 0,2%  # daily")
            .replace("holding_cost = 1.5", "Holding Cost = €1,50")
            .replace("[item]", "[Item]"),
        ),
        ("a.toml", CASE.replace("demand_rate", "a").replace("setup_cost", "A").replace("0.002", '"2e-3"')),
        ("a.yaml", YAML.replace("0.002", "2e-3")),
        (
            "a.YML",
            YAML.replace("  ", "\t").replace("1.5", "1,5") + "limits:\n  max_stock: .inf\n  max_backlog:\n",
        ),
        (
            "a.json",
            json.dumps(
                {"name": "007", "item": {key.replace("_", "-"): str(value) for key, value in VALUES.items()}}
            ).encode("utf-8-sig"),
        ),
    ],
    ids=range(6),
)
def test_cases_as_people_type_them(name, content, saved):
    assert pl.load_case(saved(content, name)) == pl.Case(name="007", item=EXAMPLE)


ALIASES = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{i}: &a{i} [{f'*a{i - 1}, ' * 9}]\n" for i in range(1, 12)
)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.toml", CASE + "a = 3\n", "demand_rate is given twice"),
        ("a.toml", CASE + "demand_rate = 3\n", "given twice.*demand_rate"),
        ("a.yaml", YAML + "  demand_rate: 3\n", "demand_rate is given twice"),
        ("a.json", '{"item": {"A": 1, "A": 2}}', "A is given twice"),
        ("a.toml", CASE.replace("200", '"1,250"'), "setup_cost = '1,250': ambiguous"),
        ("a.toml", CASE.replace("200", "2.400").replace("0.002", "0,002"), "setup_cost = 2.400: .*ambiguous"),
        ("a.toml", CASE.replace("0.002", "0,002") + "[ranges]\nA = [900, 1.200]", "1.200: .*ambiguous"),
        ("a.json", '{"item": {"A": 2.412, "theta": "0,1"}}', "setup_cost = 2.412: .*ambiguous"),
        ("a.yaml", YAML.replace("200", "2.400 €").replace("0.002", "0").replace("1.5", "1"), "ambiguous"),
        ("a.toml", CASE.replace("setup_cost", "ordering_cost"), "did you mean setup_cost"),
        ("a.json", json.dumps([VALUES]), "perishlot batch"),
        ("a.toml", CASE + "max_stock = 3\n", r"belongs under \[limits\]"),
        ("a.toml", CASE + "[limit]\n", "did you mean limits"),
        ("a.toml", CASE + "[ranges]\na = 3\n", r"write \[low, high\]"),
        ("a.toml", CASE.replace("200", "true"), "setup_cost = True: must be a number"),
        ("a.toml", CASE.replace("200", '"100*2"'), "must be a number"),
        ("a.yaml", "item: !!python/object/apply:os.getcwd []", "not allowed"),
        ("a.yaml", ALIASES, "aliases"),
        ("a.yaml", "a: [" + "1, " * 300_000 + "]", "limit of 10,000 values"),
        ("a.yaml", "a: &a [*a]", "nested deeper"),
        *[
            (f"a.{kind}", start + "[" * 100_000, "nested deeper")
            for kind, start in (("yaml", ""), ("json", ""), ("toml", "a = "))
        ],
        ("a.toml", "a." * 100_000 + "a = 1", "nested deeper"),
        ("a.toml", "#" * 2**21, "larger than the limit"),
        ("a.json", "[]", "table of keys"),
    ],
    ids=lambda value: value[-24:],
)
def test_bad_cases(name, content, cause, saved):
    with pytest.raises(ValueError, match=f"{name}: .*{cause}"):
        pl.load_case(saved(content, name))


def test_a_point_that_is_likely_a_point_gets_only_a_warning(saved):
    with pytest.warns(UserWarning, match="also has decimal commas"):
        case = pl.load_case(saved(CASE.replace("0.002", "0,002").replace("= 18", "= 18.125"), "a.toml"))
    assert case.item == EXAMPLE.replace(deterioration_cost=18.125)


def test_files_of_the_first_format_open_whole():
    folder = DATA / "format-1"
    limits = pl.Limits(
        max_stock=12,
        max_backlog=8,
        min_cycle_time=5,
        max_cycle_time=18,
        min_fill_rate=0.7,
        max_waste_fraction=0.01,
    )
    assert pl.load_case(folder / "case.toml") == pl.Case(
        name="Stored case",
        formulation="tapered",
        item=EXAMPLE,
        limits=limits,
        ranges={"demand_rate": (2.7, 3.3)},
    )
    portfolio = pl.load_portfolio(folder / "portfolio.toml")
    assert (portfolio.one_line, portfolio.common_cycle) == (True, True)
    assert portfolio.resources == (
        pl.Resource(name="cold room", quantity="peak_stock", weight="volume", capacity=45),
    )
    assert list(portfolio.items.iloc[0]) == ["007", *VALUES.values(), 12, 1.5, 0.5, "=1+1"]
    assert list(portfolio.items.iloc[1][["name", "fast_rate", "note"]]) == ["NA", math.inf, "Crème, 1 l"]


def test_a_case_of_format_4_opens():
    case = pl.load_case(DATA / "format-4" / "case.toml")
    assert (case.item.scrap_fraction, case.item.setup_time) == (0.1, 2)
    assert pl.solve(case).cost == pytest.approx(63.07971024)
