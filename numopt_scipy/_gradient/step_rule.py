"""From the options that all line-search methods share to a step rule."""

from dataclasses import dataclass, replace
from functools import partial
from inspect import signature

from .._core.objective import Objective
from .._steps.line import Rule
from .._steps.ray import RULES, TEXTBOOK_RULES

# DFP and conjugate gradients, unlike BFGS, recover badly from inexact steps (Nocedal and Wright,
# section 3.1, have the same constant).
ACCURATE_C2 = 0.1
# When a gradient costs n values, a nearly exact step saves an eighth of all calls.
AIM_WITH_DIFFERENCES = 0.1


@dataclass(frozen=True)
class SearchChoice:
    line_search: str | Rule | None = None
    c1: float | None = None
    c2: float | None = None
    textbook: bool = False

    def rule(self, default: str, in_the_book: str) -> Rule:
        choice = self.line_search or (in_the_book if self.textbook else default)
        rule = choice if callable(choice) else (TEXTBOOK_RULES if self.textbook else RULES)[choice]
        constants = {name: c for name, c in (("c1", self.c1), ("c2", self.c2)) if c is not None}
        if constants:
            if extra := constants.keys() - signature(rule).parameters.keys():
                raise ValueError(f"The line search {choice!r} has no constant `{extra.pop()}`.")
            rule = partial(rule, **constants)
            rule(lambda t: (t - 1) ** 2, lambda t: 2 * (t - 1))  # bad constants raise now
        return rule

    def weak_wolfe(self, objective: Objective, in_the_book: str) -> Rule:
        """For a method whose t = 1 is usually good."""
        rule = self.rule("powell", in_the_book)
        if objective.has_gradient or self.line_search or self.textbook:
            return rule
        return partial(rule, aim=AIM_WITH_DIFFERENCES)  # type: ignore[call-arg]

    def accurate(self) -> Rule:
        """For a method whose theory assumes exact steps."""
        choice = self
        if not (self.line_search or self.c2 or self.textbook):
            choice = replace(self, c2=max(ACCURATE_C2, min(2 * (self.c1 or 0), 0.99)))
        return choice.rule("strong_wolfe", "exact")
