"""The search for a factory that is too large to solve whole."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest
from factory_problems import SOLVED, planned, random_factory, replayed

from perishlot.models.timetable.accounts import Accounts
from perishlot.models.timetable.rules import breaches
from perishlot.solvers.plan import pieces, search
from perishlot.solvers.plan.annealing import chains
from perishlot.solvers.plan.annealing.shop import idle_shop, stake, timetable_of
from perishlot.solvers.plan.annealing.steps import annealer
from perishlot.studies.parallel.workers import process_pool


def crowded(seed=0):
    """Six items on a line for two weeks, with every kind of rule. All may lose sales, so there is a plan."""
    problem = random_factory(seed, 6, 14) | {"carry_over": True, "firm": {}, "room": 250}
    lenient = {
        "line": "east",
        "shortage_cost": 5,
        "backlog_fraction": 0,
        "unit_revenue": 30,
        "max_stock": None,
    }
    items = [
        {key: value for key, value in (each | lenient).items() if value is not None}
        for each in problem["items"]
    ]
    return problem | {"items": items}


def test_the_annealing_keeps_its_books_as_the_ledger_does():
    """It prices only what a move changes, so any slip would add up. All in one test, as each worker must compile."""
    kept = 0
    for seed in range(40):
        factory = planned(random_factory(seed, 3, 9), time_limit=1e-9, effort=0)._factory.parts[0]
        shop = idle_shop(factory)
        cost, excess = annealer()(shop, seed, 4000, 0.2 * stake(factory), 5.0)
        accounts = Accounts(factory, timetable_of(factory, shop))
        assert bool(excess) == bool(breaches(accounts)), seed
        if not excess:
            assert cost == pytest.approx(accounts.cost, rel=1e-9), seed
            kept += 1
    assert kept > 20


def test_without_a_search_of_the_whole_model_it_comes_close_to_proved_optima(monkeypatch):
    monkeypatch.setattr(search, "_SMALL", 0)
    monkeypatch.setattr(search, "_MIDDLING", 0)
    for case in (each for each in SOLVED[::5] if each["cost"]):
        plan = planned(case["factory"])
        assert plan.lower_bound <= case["cost"] * (1 + 1e-8) <= plan.cost * (1 + 2e-8) <= 1.02 * case["cost"]
        assert (plan.status == "optimal") <= (plan.cost < case["cost"] * (1 + 1e-6))
        assert replayed(case["factory"], plan.timetable) == pytest.approx(plan.cost, rel=1e-8)


def test_lines_bounded_apart_and_without_changeovers_still_share_their_room(monkeypatch):
    problem = crowded(2) | {
        "room": 40,
        "stock": [],
        "changeovers": [["p0", "p2", 0.1, 20], ["p3", "p1", 0.1, 20]],
    }
    problem["items"] = [each | {"line": "ew"[n % 2]} for n, each in enumerate(problem["items"])]
    monkeypatch.setattr(search, "_MIDDLING", 0)
    whole = planned(problem, effort=0.2)
    monkeypatch.setattr(pieces, "_WHOLE", 0)
    monkeypatch.setattr(search, "_ORDERED", 0)
    apart = planned(problem, effort=0.2)
    assert replayed(problem, apart.timetable) == pytest.approx(apart.cost, rel=1e-8)
    assert apart._factory.unavoidable_cost < apart.lower_bound < whole.lower_bound <= apart.cost


def test_the_same_seed_gives_the_same_plan_wherever_it_runs():
    problem = crowded()
    here = planned(problem, effort=0.1, seed=3)
    assert replayed(problem, here.timetable) == pytest.approx(here.cost, rel=1e-8)
    with ThreadPoolExecutor(1) as threads, process_pool(2) as processes:
        for executor in (threads, processes):
            assert planned(problem, effort=0.1, seed=3, executor=executor).timetable.equals(here.timetable)
    assert not planned(problem, effort=0.1, seed=4).timetable.equals(here.timetable)


def test_a_time_limit_gives_a_plan_that_can_be_run():
    plan = planned(crowded(), effort=1000, time_limit=0.5)
    assert (plan.status, plan.message.endswith("cut short by the time limit")) == ("locally_optimal", True)
    assert plan.lower_bound < plan.cost == pytest.approx(replayed(crowded(), plan.timetable), rel=1e-8)


def test_ctrl_c_gives_the_best_plan_so_far(monkeypatch):
    usual, pressed = chains._advanced, []

    def press_once(*given):
        if not pressed:
            pressed.append(True)
            os.kill(os.getpid(), signal.SIGINT)
        return usual(*given)

    monkeypatch.setattr(chains, "_advanced", press_once)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        plan = planned(crowded(), effort=10)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert plan.message.endswith("cut short by Ctrl-C")
    assert replayed(crowded(), plan.timetable) == pytest.approx(plan.cost, rel=1e-8)
