"""From what was found for each part of a factory to its `Plan`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from perishlot.models.problems.factory import Factory
from perishlot.models.timetable.accounts import Accounts
from perishlot.solvers.plan import tables
from perishlot.solvers.plan.finding import Finding
from perishlot.solvers.plan.record import Plan
from perishlot.solvers.status import Status

_WORST_FIRST = (Status.FAILED, Status.UNCERTIFIED, Status.INFEASIBLE, Status.LOCALLY_OPTIMAL, Status.OPTIMAL)
_SUMMED = ("cost", "lower_bound", "controllable_cost")
_NAMED = 5  # reasons in a message


def plan_of(factory: Factory, findings: Sequence[Finding], note: str = "") -> Plan:
    """`findings` has one for each of the factory's parts. `note` is added to the message of an unproved plan."""
    plan = _plan(factory, findings, note, tables.further_columns(factory))
    shown = [each.accounts for each in findings if each.accounts]
    if plan.status.ok or len(shown) < len(findings):
        return plan
    without_reasons = [
        Finding(each.status, each.accounts, each.lower_bound if each.status.ok else None) for each in findings
    ]
    closest = _plan(
        factory, without_reasons, "", [*tables.further_columns(factory), "unserved"], shows_all=True
    )
    shortfalls = tables.joined(list(map(tables.shortfall_table, shown)))
    unserved = shortfalls["unserved"].sum() if len(shortfalls) else 0
    message = (
        f"this plan leaves {unserved:.6g} units unserved"
        if unserved
        else "this plan falls under a safety stock"
    )
    return replace(
        plan, least_unserved=replace(closest, message=message, shortfalls=shortfalls), shortfalls=shortfalls
    )


def _plan(
    factory: Factory, findings: Sequence[Finding], note: str, further: list[str], shows_all: bool = False
) -> Plan:
    if not shows_all:
        findings = [each if each.status.ok else each._replace(accounts=None) for each in findings]
    found = {
        name: finding for part, finding in zip(factory.parts, findings, strict=True) for name in part.horizons
    }
    plans = {name: _item_plan(factory, name, found[name], note, further) for name in factory.horizons}
    replayed = [
        (each.accounts, line) for each in findings if each.accounts for line in each.accounts.factory.lines
    ]
    whole = plans[""] if list(plans) == [""] else _combined(factory, plans, findings, note)
    return replace(
        whole,
        timetable=tables.joined([tables.slot_table(*each) for each in replayed]),
        lines=tables.joined([tables.load_table(*each) for each in replayed]),
        _factory=factory,
    )


def _item_plan(factory: Factory, name: str, finding: Finding, note: str, further: list[str]) -> Plan:
    horizon, (status, accounts, bound, reason, unserved_period) = factory.horizons[name], finding
    if accounts is None:
        return Plan(status, reason, lower_bound=bound, unserved_period=unserved_period, _horizon=horizon)
    account, periods = accounts.items[name], tables.period_table(horizon, accounts.items[name], further)
    unused = {"changeovers": not factory.has_changeovers}
    unused |= {"lost_sales": "lost" not in further, "safety": "under_safety" not in further}
    return Plan(
        status,
        reason or _verdict(status, accounts.cost, bound, _controllable(accounts), [accounts.factory], note),
        account.cost,
        bound if len(accounts.items) == 1 else None,  # items that share anything have one bound together
        max(account.cost - horizon.unavoidable_cost, 0),
        {part: float(values.sum()) for part, values in account.costs.items() if not unused.get(part)},
        runs=tables.run_table(periods),
        periods=periods,
        oldest_age=float(account.days.age.max() * horizon.period),
        _horizon=horizon,
    )


def _controllable(accounts: Accounts) -> float:
    return max(accounts.cost - accounts.factory.unavoidable_cost, 0)


def _verdict(
    status: Status, cost: float, bound: float | None, controllable: float, parts: Sequence[Factory], note: str
) -> str:
    if bound is None:
        return "this plan does not serve all demand"
    if status is Status.OPTIMAL:
        return "the cost meets its lower bound, so no plan is cheaper"
    gap = 100 * (cost - bound) / max(controllable, cost - bound)
    saving = f"could save at most {float(f'{gap:.2g}'):g}% of the controllable cost"
    if all(part.is_one_plain_item for part in parts):
        return f"the quantities are the best for these runs, and other runs {saving}{note}"
    return f"this is the best plan found, and another {saving}{note}"


def _combined(factory: Factory, plans: Mapping[str, Plan], findings: Sequence[Finding], note: str) -> Plan:
    status = min((each.status for each in findings), key=_WORST_FIRST.index)
    parts = ("status", *_SUMMED, "unserved_period", "message")
    items = pd.DataFrame(
        [{"name": name} | {part: getattr(each, part) for part in parts} for name, each in plans.items()]
    )
    items = items.astype({"status": str, "unserved_period": "Int64"} | dict.fromkeys(_SUMMED, float))
    runs, periods = (
        tables.stacked({name: getattr(each, table) for name, each in plans.items()})
        for table in ("runs", "periods")
    )
    ages = [each.oldest_age for each in plans.values() if each.oldest_age is not None]
    plan = Plan(
        status,
        "",
        items=items,
        runs=runs,
        periods=periods,
        plans=dict(plans),
        oldest_age=max(ages, default=None),
    )
    if faults := [
        f"{next(iter(part.horizons))}: " * part.is_one_plain_item + each.reason
        for part, each in zip(factory.parts, findings, strict=True)
        if each.accounts is None
    ]:
        message = ". ".join(faults[:_NAMED]) + f". And {len(faults) - _NAMED:,} more" * (len(faults) > _NAMED)
        return replace(
            plan,
            message=message,
            unserved_period=min(items["unserved_period"].dropna().tolist(), default=None),
        )
    cost, controllable = float(items["cost"].sum()), float(items["controllable_cost"].sum())
    bounds = [each.lower_bound for each in findings if each.lower_bound is not None]
    bound = sum(bounds) if len(bounds) == len(findings) else None
    verdict = findings[0].reason or _verdict(status, cost, bound, controllable, factory.parts, note)
    return replace(
        plan,
        message="each item is planned on a line of its own; " * (not factory.has_lines) + verdict,
        cost=cost,
        lower_bound=bound and min(bound, cost),
        controllable_cost=controllable,
        costs=pd.DataFrame([each.costs for each in plans.values()]).sum().to_dict(),
    )
