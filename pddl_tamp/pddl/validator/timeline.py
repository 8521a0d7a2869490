"""Runs a plan as PDDL 2.1 (Fox and Long, 2003) and 2.2 (Edelkamp and Hoffmann, 2004) define it.

A step is one snap action, or two if it has a duration, and a timed literal is one. Those at the same time make a
happening: they all read the state before it, and must not interfere. A durative action's invariant holds in every
state strictly between its start and its end. Times are exact fractions, in the plan's own unit.
"""

import heapq
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from operator import add, mul, sub, truediv

from pddl_tamp.logic.atoms import TOTAL_COST, Atom, Step
from pddl_tamp.logic.domain import DurativeAction, Operator, SpanningEffect
from pddl_tamp.logic.features import NUMERIC, TIMED, features_of
from pddl_tamp.logic.formulas import (
    DURATION,
    TOTAL_TIME,
    TRUE,
    And,
    Compare,
    Condition,
    Effect,
    Exists,
    Update,
    exact,
    functions_of,
    inexact,
)
from pddl_tamp.logic.lifting import Binding
from pddl_tamp.logic.situation import RELATIONS, GroundUpdate, Situation, Undefined, within_size_limit
from pddl_tamp.logic.task import Task
from pddl_tamp.pddl.plans import Schedule
from pddl_tamp.pddl.validator.constraints import ConstraintMonitor
from pddl_tamp.pddl.validator.explanations import unmet
from pddl_tamp.pddl.validator.interference import ADDITIVE, SnapAction, interference
from pddl_tamp.pddl.verdict import Rejected, invalid, step_fails, unchecked

# A duration may be off by a hundredth of itself, within these bounds: planners print it rounded.
RELATIVE_TOLERANCE = Fraction(1, 100)
LEAST_TOLERANCE = Fraction(1, 10_000)
MOST_TOLERANCE = Fraction(1, 100)


@dataclass(eq=False)
class _Running:
    """A durative action that has started."""

    number: int
    action: DurativeAction
    binding: Binding
    duration: Fraction  # as the plan states it
    exact_duration: Fraction  # what ?duration stands for: the exact value, where the domain gives one
    # The effects at its end whose conditions have held so far
    pending: list[tuple[SpanningEffect, Binding]] = field(default_factory=list)


class Timeline:
    """One run of a plan. Steps are numbered from 1, as in messages."""

    def __init__(self, task: Task, plan: Sequence[Step], schedule: Schedule) -> None:
        self.task = task
        self.plan = plan
        self.schedule = schedule
        features = features_of(task)
        problem = task.problem
        self.timed = not TIMED.isdisjoint(features)
        self.counts_cost = problem.minimize_cost or NUMERIC in features
        values = {Atom(TOTAL_COST): Fraction(), **{f: exact(value) for f, value in problem.values.items()}}
        self.state = Situation(problem.init, task.objects_of, values, task.domain.axioms)
        self.running: dict[int, _Running] = {}
        # (time, number): a step's start, or its end once it is running. Timed literal i has ~i, below 0.
        self.queue = [(time, number) for number, time in enumerate(self._starts(), 1)]
        self.queue += [(exact(timed.time), ~index) for index, timed in enumerate(problem.timed)]
        heapq.heapify(self.queue)

    def _starts(self) -> list[Fraction]:
        """The time at which each step starts."""
        starts = [exact(start) for start, _ in self.schedule]
        if self.timed and len(starts) != len(self.plan):
            raise unchecked("this task is temporal, so every step needs a time, as in '0.5: (pick a) [2]'")
        if not self.timed and starts in ([], list(range(len(starts)))):  # such times only number the steps
            return [Fraction(number) for number in range(1, len(self.plan) + 1)]
        return starts

    def run(self) -> Fraction:
        """The plan's cost. Raises Rejected."""
        problem = self.task.problem
        state = self.state
        monitor = ConstraintMonitor((*self.task.domain.constraints, *problem.constraints), state)
        goal = problem.goal_condition
        makespan = Fraction()
        while self.queue:
            time = self.queue[0][0]
            numbers = []
            while self.queue and self.queue[0][0] == time:
                numbers.append(heapq.heappop(self.queue)[1])
            last_step = numbers[-1] if numbers[-1] > 0 else None  # None if there are only timed literals
            if last_step or not state.truth(goal):  # a plan lasts until its goal holds for good
                makespan = time
            self._apply_happening([self._snap_at(number, time) for number in numbers])
            self._check_invariants(time)
            monitor.record(time, last_step)
        if failure := unmet(goal, {}, state):
            last = "timed literal" if problem.timed and makespan > 0 and not last_step else "step"
            raise invalid(f"the goal {failure.text} after the last {last}", atom=failure.atom)
        monitor.check()
        return self._cost(makespan if self.timed else Fraction(len(self.plan)))

    def _cost(self, total_time: Fraction) -> Fraction:
        problem = self.task.problem
        if problem.minimize_cost:
            return self.state.values[Atom(TOTAL_COST)]
        if problem.metric is None:
            return Fraction(len(self.plan))
        if TOTAL_TIME.predicate not in self.task.domain.functions:
            self.state.values[TOTAL_TIME] = total_time
        value = self.state.value(problem.metric.expression)
        if value is None:
            cause = self.state.why_undefined(functions_of(problem.metric.expression))
            raise invalid(f"the plan reaches the goal, but its metric is undefined: {cause}")
        return value

    def _snap_at(self, number: int, time: Fraction) -> SnapAction:
        """The snap action for an entry of the queue."""
        if number < 0:
            effect = self.task.problem.timed[~number].effect
            return SnapAction(None, "a timed literal", TRUE, (effect,), {}, self.state.changes([effect]))
        if number in self.running:
            return self._end(self.running.pop(number))
        step = self.plan[number - 1]
        action = self.task.domain.actions[step.name]
        binding = dict(zip((name for name, _ in action.parameters), step.args))
        if isinstance(action, DurativeAction):
            return self._start(number, action, binding, time)
        return self._snap(number, "", action, binding)

    def _start(self, number: int, action: DurativeAction, binding: Binding, time: Fraction) -> SnapAction:
        fixed = next((self.state.value(c.right, binding) for c in action.duration if c.relation == "="), None)
        _, stated = self.schedule[number - 1]
        duration = fixed if stated is None else exact(stated)
        self._check_duration(number, action.duration, binding, duration)
        if duration is None:
            raise unchecked(f"step {number}, {self.plan[number - 1]}, needs a duration, as in '[2.5]'")
        if duration <= 0:
            raise self._fails(number, "its duration must be greater than 0")
        running = self.running[number] = _Running(number, action, binding, duration, fixed or duration)
        heapq.heappush(self.queue, (time + duration, number))
        self.state.values[DURATION] = running.exact_duration
        for span in action.spanning:
            wider = self.state.candidates(span.effect.variables, span.at_start, binding)
            running.pending += [(span, b) for b in wider if self.state.truth(span.at_start, b)]
        also_reads: list[Condition] = [Exists(span.effect.variables, span.at_start) for span in action.spanning]
        also_reads += action.duration
        return self._snap(number, "start", action.start, binding, also_reads)

    def _end(self, running: _Running) -> SnapAction:
        action = running.action
        binding = running.binding
        self._check_duration(running.number, action.duration_at_end, binding, running.duration)
        self.state.values[DURATION] = running.exact_duration
        effects = [span.effect.instance(wider) for span, wider in running.pending]
        end = replace(action.end, effects=(*action.end.effects, *effects))
        return self._snap(running.number, "end", end, binding, action.duration_at_end)

    def _snap(
        self, number: int, side: str, operator: Operator, binding: Binding, also_reads: Sequence[Condition] = ()
    ) -> SnapAction:
        """Checks the precondition and works out the changes. `side` is 'start', 'end', or '' for a plain step."""
        when = f"at its {side}, " if side else ""
        precondition = operator.precondition
        effects = operator.all_effects
        if failure := unmet(precondition, binding, self.state):
            raise self._fails(number, when + failure.text, failure.atom)
        if operator.cost and self.counts_cost:
            effects += (Effect(updates=(Update("increase", Atom(TOTAL_COST), operator.cost),)),)
        try:
            changes = self.state.changes(effects, binding)
        except Undefined as undefined:
            raise self._fails(number, f"{when}an effect is undefined: {undefined}") from None
        label = f"step {number}, {self.plan[number - 1]}"
        if side:
            label = f"the {side} of {label}"
        return SnapAction(number, label, And((precondition, *also_reads)), effects, binding, changes)

    def _check_duration(
        self, number: int, bounds: Sequence[Compare], binding: Binding, duration: Fraction | None
    ) -> None:
        """Checks that the bounds have values, and that the duration, if there is one, meets them."""
        for compare in bounds:
            wanted = self.state.value(compare.right, binding)
            if wanted is None:
                cause = self.state.why_undefined(functions_of(compare.right), binding)
                raise self._fails(number, f"its duration is undefined: {cause}")
            if duration is not None and not RELATIONS[compare.relation](duration, wanted):
                tolerance = min(max(abs(wanted) * RELATIVE_TOLERANCE, LEAST_TOLERANCE), MOST_TOLERANCE)
                if abs(duration - wanted) > tolerance or "=" not in compare.relation:
                    bound = f"{compare.relation} {inexact(wanted):.10g}".removeprefix("= ")
                    raise self._fails(number, f"its duration is {inexact(duration):.10g}, but must be {bound}")

    def _apply_happening(self, snaps: list[SnapAction]) -> None:
        if len(snaps) > 1 and (clash := interference(snaps, self.state, self.task.domain)):
            victim, other, what = clash
            blamed, partner = (victim, other) if victim.number else (other, victim)
            if blamed.number is None:
                raise invalid(f"two timed literals at one time disagree on {what}")
            cause = f"it interferes over {what} with {partner.label}, at the same time; set them slightly apart"
            raise self._fails(blamed.number, cause, str(what))
        values: dict[Atom, Fraction] = {}
        for snap in snaps:
            self._update(snap, values)
        added = [atom for snap in snaps for atom in snap.changes.add]
        deleted = [atom for snap in snaps for atom in snap.changes.delete]
        self.state.change(added, deleted, values)

    def _update(self, snap: SnapAction, values: dict[Atom, Fraction]) -> None:
        """Enters the new values of the functions that a snap action updates into `values`.

        Increases and decreases add up. Any other two updates of one function conflict, unless they assign the
        same.
        """
        seen: dict[Atom, GroundUpdate] = {}
        for update in snap.changes.updates:
            operation, function, amount = update
            earlier = seen.get(function)
            if earlier == update and operation == "assign":
                continue
            if earlier and not (operation in ADDITIVE and earlier.operation in ADDITIVE):
                raise self._fails(snap.number or 0, f"it changes {function} in two ways at once")
            seen[function] = update
            old = values.get(function, self.state.values.get(function, amount))
            values[function] = within_size_limit(UPDATES[operation](old, amount))

    def _check_invariants(self, time: Fraction) -> None:
        for running in self.running.values():
            self.state.values[DURATION] = running.exact_duration
            if failure := unmet(running.action.invariant, running.binding, self.state):
                cause = f"while it runs, from time {inexact(time):.10g}, {failure.text}"
                raise self._fails(running.number, cause, failure.atom)
            running.pending = [(span, b) for span, b in running.pending if self.state.truth(span.over_all, b)]

    def _fails(self, number: int, cause: str, atom: str | None = None) -> Rejected:
        return step_fails(number, self.plan[number - 1], cause, atom)


# A function's new value, from its old one and the update's amount
UPDATES: dict[str, Callable[[Fraction, Fraction], Fraction]] = {
    "assign": lambda old, amount: amount,
    "increase": add,
    "decrease": sub,
    "scale-up": mul,
    "scale-down": truediv,
}
