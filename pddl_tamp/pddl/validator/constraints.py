"""PDDL3's trajectory constraints (Gerevini and Long, 2005), checked on the states that a plan passes through."""

from bisect import bisect_right
from collections.abc import Sequence
from fractions import Fraction

from pddl_tamp.logic.formulas import TRUE, Constraint, bound, exact
from pddl_tamp.logic.lifting import Binding
from pddl_tamp.logic.situation import Situation
from pddl_tamp.pddl.verdict import invalid, unchecked
from pddl_tamp.pddl.writer import condition_text, number_text


class ConstraintMonitor:
    """Records the truth of each ground constraint's conditions in each state, from the initial one on."""

    def __init__(self, constraints: Sequence[Constraint], state: Situation) -> None:
        self.state = state
        self.watched = [
            (constraint, binding, [list[bool]() for _ in constraint.conditions])
            for constraint in constraints
            for binding in state.candidates(constraint.variables, TRUE)
        ]
        self.times: list[Fraction] = []
        self.steps: list[int | None] = []  # that led to each state
        self.record(Fraction(), None)

    def record(self, time: Fraction, step: int | None) -> None:
        self.times.append(time)
        self.steps.append(step)
        for constraint, binding, truths in self.watched:
            for condition, past in zip(constraint.conditions, truths):
                past.append(bool(self.state.truth(condition, binding)))

    def check(self) -> None:
        """Raises Rejected unless every constraint is met."""
        doubtful = ""
        for constraint, binding, truths in self.watched:
            limits = [exact(time) for time in constraint.times]
            broken = _broken_at(constraint.kind, limits, self.times, truths[0], truths[-1])
            if broken is not None:
                step = self.steps[broken] if broken < len(self.steps) else None
                where = f" at step {step}" if step else ""
                if broken == 0:
                    where = " in the initial state"
                text = _text(constraint, binding)
                raise invalid(f"the constraint {text} is broken{where}", step, text)
            if constraint.kind == "hold-after" and not all(truths[0][_state_at(self.times, limits[0]) :]):
                doubtful = _text(constraint, binding)
        if doubtful:
            raise unchecked(f"{doubtful} holds at some later times but not at all; definitions differ on that")


def _broken_at(
    kind: str, limits: list[Fraction], times: list[Fraction], first: list[bool], second: list[bool]
) -> int | None:
    """The index of the state that breaks a constraint, or None if it is met.

    The index is one past the last state if the constraint is broken by something that never happens. `limits` are
    the constraint's own times, and `first` and `second` the truth of its conditions in each state.
    """
    never = len(times)
    states = range(len(times))
    match kind:
        case "at end":
            return None if first[-1] else never
        case "always":
            return next((i for i in states if not first[i]), None)
        case "sometime":
            return None if any(first) else never
        case "within":
            return None if any(true and time <= limits[0] for true, time in zip(first, times)) else never
        case "at-most-once":
            rises = [i for i in states if first[i] and not (i and first[i - 1])]
            return rises[1] if len(rises) > 1 else None
        case "sometime-before":
            return first.index(True) if any(first) and not any(second[: first.index(True)]) else None
        case "sometime-after" | "always-within":
            broken = None
            answered = None  # the earliest time from state i on at which the second condition holds
            for i in reversed(states):
                if second[i]:
                    answered = times[i]
                if first[i] and (answered is None or (limits and answered - times[i] > limits[0])):
                    broken = i
            return broken
        case "hold-during":
            start = _state_at(times, limits[0])
            return next((i for i in states[start:] if not first[i] and (i == start or times[i] < limits[1])), None)
        case "hold-after":
            return None if any(first[min(_state_at(times, limits[0]) + 1, never - 1) :]) else never
    raise AssertionError(kind)


def _state_at(times: list[Fraction], time: Fraction) -> int:
    """The index of the state that holds at a time."""
    return max(bisect_right(times, time) - 1, 0)


def _text(constraint: Constraint, binding: Binding) -> str:
    conditions = (condition_text(bound(condition, binding)) for condition in constraint.conditions)
    return f"({' '.join([constraint.kind, *map(number_text, constraint.times), *conditions])})"
