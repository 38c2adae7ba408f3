"""Searching among a portfolio's choices: each item's sequence of rates, and which items never stop.

They depend on the prices, and the prices on them. So each solve gives prices that suggest the next choice.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from perishlot.models.cycle.never_stop import NeverStop
from perishlot.models.cycle.policy import LEVELS
from perishlot.solvers.inventory.portfolio.choice import Choice, Kinds
from perishlot.solvers.inventory.portfolio.plan import Plan, Planner
from perishlot.solvers.inventory.portfolio.rivals import other_sequences
from perishlot.solvers.inventory.portfolio.start import priced_start
from perishlot.solvers.proofs.item_bound import GLOBAL_TOLERANCE
from perishlot.solvers.proofs.optima import Optima
from perishlot.solvers.proofs.portfolio.bound import PricedItems, limit_charges
from perishlot.solvers.proofs.portfolio.charged_cycles import RATE_QUANTITIES, paid
from perishlot.solvers.status import Status, below_the_bound, gap_to

_MOST_SOLVES, _FEWEST_SOLVES = 24, 6
_ITEMS_IN_ALL_SOLVES = 600  # which sets their number, between those two
_MOST_PRICINGS = 4


class _Guess(NamedTuple):
    choice: Choice
    start: Optima
    at_answer: bool = False
    one_try: bool = False  # there is a plan already, so a failure need not be looked into


class PortfolioSearch:
    def __init__(self, planner: Planner) -> None:
        self._planner, self._portfolio, self._members = planner, planner.portfolio, planner.members
        self._kinds, self._alone = Kinds(planner.members), PricedItems(planner.portfolio, planner.members, {})
        self._plans: list[Plan] = []
        self._tried: list[Choice] = []
        # The items whose own limits make a cycle dearer than never stopping.
        self._outdone: dict[str, NeverStop] = {}
        self._solves_left = min(
            max(_ITEMS_IN_ALL_SOLVES // len(planner.members), _FEWEST_SOLVES), _MOST_SOLVES
        )

    def best_plan(self) -> Plan:
        """Its certificate has the lower bound."""
        guesses = self._first_guesses()
        while self._solves_left and (guess := next(guesses, None)):
            before = min((plan.rank for plan in self._plans), default=None)
            plan = self._solved(guess)
            if plan.stopped or plan.result.status in (Status.OPTIMAL, Status.NO_CYCLE):
                break
            later = self._guesses_after(plan)
            guesses = chain(later, guesses) if before is None or plan.rank < before else chain(guesses, later)
        best = min(self._plans, key=lambda plan: plan.rank)
        if best.readings or self._plans[-1].stopped:
            return best
        # A failure in shorter sequences proves nothing, so the result reported is that of the full ones.
        full = self._kinds.full_sequences()
        best = next((plan for plan in self._plans if plan.choice.sequences == full), best)
        # Only a model with a block for each item can be searched for a conflict.
        return self._solved(_Guess(best.choice, self._alone.optima), share=False) if best.alike else best

    def _first_guesses(self) -> Iterator[_Guess]:
        """After the first, only while no plan is certified."""
        guess = self._at_prices(self._alone.endless)
        yield guess or self._on_their_own(self._alone.endless)
        if guess and not self._has_plan():
            yield self._on_their_own(self._alone.endless)
        # The full sequences can do whatever any others can.
        for endless in (self._alone.endless, dict[str, NeverStop]()):
            choice = Choice(self._kinds.full_sequences(), endless)
            if not self._has_plan() and choice not in self._tried:
                yield _Guess(choice, self._alone.optima)

    def _has_plan(self) -> bool:
        return any(plan.result.status.ok for plan in self._plans)

    def _on_their_own(self, endless: Mapping[str, NeverStop]) -> _Guess:
        return _Guess(Choice(self._kinds.first_sequences(self._alone.optima), endless), self._alone.optima)

    def _at_prices(self, endless: Mapping[str, NeverStop], pricings: int = _MOST_PRICINGS) -> _Guess | None:
        """From a search on the prices in the closed form, repeated while they change which items never stop."""
        settings = self._planner.settings
        found = priced_start(
            self._portfolio, self._members, self._alone.optima, endless, lambda: settings.out_of_time
        )
        if found is None:
            return None
        priced = self._alone.at(found.prices).endless if pricings > 1 else endless
        if priced != endless and (guess := self._at_prices(priced, pricings - 1)):
            return guess
        choice = Choice(self._kinds.first_sequences(found.levels), endless)
        return _Guess(choice, found.levels, found.exact and bool(self._members.proved.all()))

    def _guesses_after(self, plan: Plan) -> Iterator[_Guess]:
        priced = self._alone.at(plan.prices)
        self._outdone |= self._dearer_than_never_stopping(plan, priced)
        kept = priced.endless | self._outdone
        for endless in (kept, priced.despite_sizes(kept, plan.prices) if plan.result.status.ok else {}):
            if all(endless != choice.endless for choice in self._tried):
                yield self._at_prices(endless, pricings=1) or self._on_their_own(endless)
        if plan.readings:
            for changes, start in other_sequences(self._planner, self._kinds, plan, plan.readings.levels):
                if (choice := plan.choice.with_sequences(changes)) not in self._tried:
                    yield _Guess(choice, start, one_try=True)

    def _dearer_than_never_stopping(self, plan: Plan, priced: PricedItems) -> dict[str, NeverStop]:
        if not (plan.readings and plan.own_prices) or self._portfolio.shares_a_cycle:
            return {}
        costs = plan.readings.quantities["cost"] + paid(priced.charges, plan.readings.quantities)
        limited = np.any(list(plan.own_prices.values()), axis=0) & self._members.proved
        suspects = np.flatnonzero(limited & (priced.endless_costs() < costs)).tolist()
        runs = {self._members.names[at]: priced.never_stop_for_less(at, costs[at]) for at in suspects}
        return {name: run for name, run in runs.items() if run}

    def _solved(self, guess: _Guess, share: bool = True) -> Plan:
        """In these sequences; or in shorter ones, while the answer skips a rate and so pays for a change in vain."""
        (choice, start, at_answer, one_try), planner = guess, self._planner
        self._solves_left -= 1
        while True:
            self._tried.append(choice)
            groups = self._kinds.groups(choice)
            plan = planner.solve(
                choice,
                groups,
                start,
                at_answer=at_answer,
                share=share and planner.can_share(),
                one_try=one_try,
            )
            if not (plan.readings and (shorter := self._shorter(plan.choice, plan.readings.levels))):
                break
            if planner.settings.out_of_time:
                plan.judge(
                    Status.UNCERTIFIED, "the time limit passed before the changes of rate were settled"
                )
                break
            choice, start, at_answer = shorter, plan.readings.levels, False
        self._judge(plan)
        self._plans.append(plan)
        return plan

    def _shorter(self, choice: Choice, levels: Optima) -> Choice | None:
        if not (pays := self._members.given("rate_change_cost") & ~np.isnan(levels.cost)).any():
            return None
        shortest, rows = self._kinds.shortest_sequences(levels), np.flatnonzero(pays).tolist()
        differ = (at for at in rows if shortest[at] != choice.sequences[at])
        vain = [(at, shortest[at]) for at in differ if shortest[at].changes < choice.sequences[at].changes]
        return choice.with_sequences(vain) if vain else None

    def _judge(self, plan: Plan) -> None:
        """Add the lower bound, and check the items that never stop, which the certificate has not seen."""
        priced, endless, readings = self._alone.at(plan.prices), plan.choice.endless, plan.readings
        own_limits = limit_charges(self._members, readings.quantities, plan.own_prices) if readings else None
        bound = priced.lower_bound(own_limits)
        plan.result = replace(plan.result, certificate=replace(plan.result.certificate, lower_bound=bound))
        if not plan.result.status.ok:
            return
        if (gap := gap_to(plan.cost, bound)) < -GLOBAL_TOLERANCE:
            plan.judge(Status.UNCERTIFIED, below_the_bound(plan.cost, bound))
            return
        # To hold even slightly less stock, such an item must stop and pay for setups. That jump in cost outweighs
        # any price on a level. A price on another size gives no such assurance.
        unchecked = [
            self._members.weights[each.name]
            for each in self._portfolio.resources
            if plan.prices[each.name] and each.quantity not in (*LEVELS, *RATE_QUANTITIES)
        ]
        for name, run in endless.items():
            is_best = run in (priced.endless.get(name), self._outdone.get(name))
            if not is_best or any(weights[self._members.positions[name]] for weights in unchecked):
                plan.judge(
                    Status.UNCERTIFIED,
                    f"{name} never stops in this plan, which may not be best at these prices",
                )
                return
        # Not optimal if an item that should never stop was given a cycle: a very long one only approximates that.
        if priced.endless.keys() <= endless.keys() and gap <= GLOBAL_TOLERANCE:
            status = Status.OPTIMAL if len(endless) < len(self._members) else Status.NO_CYCLE
            plan.judge(status, "certified, and no plan costs less")
