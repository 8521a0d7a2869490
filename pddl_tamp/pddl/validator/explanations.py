"""Says why a condition does not hold, by naming its smallest part that fails."""

from typing import NamedTuple

from pddl_tamp.logic.formulas import And, Compare, Condition, Forall, bound, compared_in, inexact
from pddl_tamp.logic.lifting import Binding
from pddl_tamp.logic.situation import Situation
from pddl_tamp.pddl.writer import condition_text

_MAX_SHOWN = 200  # characters of a formula in a message


class Unmet(NamedTuple):
    atom: str  # the literal, comparison or alternatives that fail
    text: str  # a clause for a message


def unmet(condition: Condition, binding: Binding, state: Situation) -> Unmet | None:
    """None if the condition holds. Of a conjunction or a `forall`, the first part that does not."""
    if state.truth(condition, binding):
        return None
    if isinstance(condition, And):
        return next(filter(None, (unmet(part, binding, state) for part in condition.parts)))
    if isinstance(condition, Forall):
        cases = state.counterexample_candidates(condition.variables, condition.body, binding)
        return next(filter(None, (unmet(condition.body, case, state) for case in cases)))
    text = condition_text(bound(condition, binding))
    shown = text if len(text) <= _MAX_SHOWN else text[:_MAX_SHOWN] + "..."
    if not isinstance(condition, Compare):
        return Unmet(text, f"{shown} does not hold")
    left = state.value(condition.left, binding)
    right = state.value(condition.right, binding)
    if left is None or right is None:
        return Unmet(text, f"{shown} does not hold ({state.why_undefined(compared_in(condition), binding)})")
    return Unmet(text, f"{shown} does not hold (it compares {inexact(left)} with {inexact(right)})")
