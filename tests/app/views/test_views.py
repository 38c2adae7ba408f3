"""Figures and the report."""

import io
import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import EXAMPLE, NEVER_STOPS, ROOT

import perishlot as pl

HOSTILE = r'<script>document.title="run"</script><img src=//localhost/x> $\frac{$ {{ 7*7 }}'


def texts(figure):
    figure.savefig(io.BytesIO(), format="png")
    return {text.get_text() for text in figure.findobj(lambda artist: hasattr(artist, "get_text"))}


def test_the_cycle_figure_follows_the_stock_equation():
    item = EXAMPLE.replace(deterioration_rate=0.1)
    solution = pl.solve(item)
    figure = pl.plot_cycle(solution, tapered=True)
    times, levels = figure.axes[0].lines[0].get_data()
    assert levels == pytest.approx((1 - np.exp(-0.1 * times)) / 0.1)
    assert {"t1", "t3", "t4", "T", "Q1 = 3.629", "S = 5.922", "slow rate"} <= {
        part for text in texts(figure) for part in text.split(", ")
    }
    assert any(text.startswith("tapered") for text in texts(figure))
    with pytest.raises(ValueError, match="no cycle"):
        pl.plot_cycle(pl.solve(NEVER_STOPS))


def test_the_other_figures_show_their_data():
    solution = pl.solve(EXAMPLE)
    assert sum(bar.get_width() for bar in pl.plot_costs(solution).axes[0].patches) == pytest.approx(
        solution.cost
    )
    assert pl.plot_tornado(pl.sensitivity(EXAMPLE)).axes[0].get_yticklabels()[-1].get_text() == "demand rate"
    grid = pl.sweep(NEVER_STOPS, {"slow_rate": [2, 3.05, 4, 7], "slow_unit_cost": [14, 30]})
    assert {"never stop", "no answer", "fast only, with backlog"} <= texts(pl.plot_regimes(grid))
    spread = pl.uncertainty(EXAMPLE, {"setup_cost": [150, 250]}, draws=200)
    assert sum(bar.get_height() for bar in pl.plot_uncertainty(spread).axes[0].patches) == pytest.approx(1)


def test_a_solution_in_a_notebook():
    assert re.search(r"peak stock</td>.*?13\.9151", pl.solve(EXAMPLE)._repr_html_())


@pytest.mark.parametrize(
    ("settings", "words", "code"),
    [
        ("p1=3.05 θ=0.05 C4=14", "Never stop", 0),
        ("min_cycle_time=9 max_cycle_time=8", "No plan keeps", 1),
        ("max_stock=1 max_backlog=1 min_cycle_time=50 max_waste_fraction=1e-6", "is not proved", 1),
        ("p1=none C4=none p2=inf C2=inf", "Replenish at once", 0),
    ],
)
def test_reports_of_unusual_answers(settings, words, code, cli):
    assert (
        cli(
            "report",
            "example-4.1",
            "--formulation=exact",
            "--out=page.html",
            *(f"--set={each}" for each in settings.split()),
        ).code
        == code
    )
    assert words in Path("page.html").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def browser():
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        assert not os.environ.get("PERISHLOT_NEED_BROWSER"), "chromium and chromedriver are not on PATH"
        pytest.skip("needs chromium and chromedriver on PATH")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    flags = "headless disable-gpu disable-quic no-first-run disable-sync"
    flags += " disable-background-networking disable-component-update"
    for flag in flags.split() + ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


@pytest.mark.parametrize("kind", ["case", "portfolio"])
def test_the_report_in_a_browser(kind, browser, cli):
    if kind == "case":
        Path("a.json").write_text(pl.load_case("dairy").replace(name=HOSTILE).model_dump_json())
    else:
        pl.write_table(pl.read_table(ROOT / "cases" / "dairy.csv").replace("milk", HOSTILE), "items.csv")
        resource = {"name": HOSTILE, "quantity": "peak_stock", "capacity": 90}
        Path("a.json").write_text(
            json.dumps({"name": HOSTILE, "items": "items.csv", "resources": [resource]})
        )
    assert cli("report", "a.json", "--out", "page.html").code == 0
    assert not re.search(r"""(src|href)=["'](?!data:)|url\(""", Path("page.html").read_text(encoding="utf-8"))
    for width in (1400, 360):
        browser.execute_cdp_cmd(
            "Emulation.setDeviceMetricsOverride",
            {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False},
        )
        browser.get(Path("page.html").resolve().as_uri())
        page = browser.execute_script(
            """return {
                title: document.querySelector("h1").textContent,
                headings: [...document.querySelectorAll("h2")].map(heading => heading.textContent),
                drawn: [...document.images].map(image => image.naturalWidth > 0),
                scripts: document.scripts.length,
                width: document.documentElement.scrollWidth,
            }"""
        )
        assert (page["title"], page["scripts"], set(page["drawn"])) == (HOSTILE, 0, {True})
        assert page["width"] <= width
        sections = [
            "How to run the line",
            "The figures",
            "Limits and their prices",
            "Sensitivity",
            *["Uncertainty"] * (kind == "case"),
            "Certificate",
            "Inputs",
        ]
        assert page["headings"] == sections
