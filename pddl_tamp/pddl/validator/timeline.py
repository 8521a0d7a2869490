"""Runs a plan as PDDL 2.1 (Fox and Long, 2003) and 2.2 (Edelkamp and Hoffmann, 2004) define it.

A step is one snap action, or two if it has a duration, and a timed literal is one. Those at the same time make a
happening: they all read the state before it, and must not interfere. A durative action's invariant holds in every
state strictly between its start and its end. Times are exact fractions, in the plan's own unit.

An action that takes no time starts and then ends within one happening. Its end sees what its start did, neither
may interfere with another step at that time, and there is no state in which its invariant would have to hold.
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
from pddl_tamp.pddl.rewrites.numbers import Statics
from pddl_tamp.pddl.validator.constraints import ConstraintMonitor
from pddl_tamp.pddl.validator.explanations import unmet
from pddl_tamp.pddl.validator.interference import ADDITIVE, SnapAction, interference
from pddl_tamp.pddl.verdict import Rejected, invalid, step_fails, unchecked

# By default, a stated duration may be off by a hundredth, within these bounds: planners print it rounded.
RELATIVE_TOLERANCE = Fraction(1, 100)
LEAST_TOLERANCE = Fraction(1, 10_000)
MOST_TOLERANCE = Fraction(1, 100)


@dataclass(eq=False)
class _Running:
    """A durative action that has started."""

    number: int
    action: DurativeAction
    binding: Binding
    duration: Fraction  # of those that the domain allows, the nearest to the one that the plan states
    # The effects at its end whose conditions have held so far
    pending: list[tuple[SpanningEffect, Binding]] = field(default_factory=list)


class Timeline:
    """One run of a plan. Steps are numbered from 1, as in messages."""

    def __init__(
        self, task: Task, plan: Sequence[Step], schedule: Schedule, tolerance: float | None = None
    ) -> None:
        self.task = task
        self.plan = plan
        self.schedule = schedule
        self.tolerance = tolerance
        self.statics = Statics(task)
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
            snaps = [self._snap_at(number, time) for number in numbers]
            instant = [(snap, self.running[n]) for n, snap in zip(numbers, snaps) if self._takes_no_time(n)]
            self._apply_happening(snaps, [self._instant_end(*pair) for pair in instant])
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
            return self._end(self.running[number])
        step = self.plan[number - 1]
        action = self.task.domain.actions[step.name]
        binding = dict(zip((name for name, _ in action.parameters), step.args))
        if isinstance(action, DurativeAction):
            return self._start(number, action, binding, time)
        return self._snap(number, "", action, binding)

    def _start(self, number: int, action: DurativeAction, binding: Binding, time: Fraction) -> SnapAction:
        duration = self._duration(number, action, binding)
        running = self.running[number] = _Running(number, action, binding, duration)
        if duration:
            heapq.heappush(self.queue, (time + duration, number))
        self.state.values[DURATION] = duration
        for span in action.spanning:
            wider = self.state.candidates(span.effect.variables, span.at_start, binding)
            running.pending += [(span, b) for b in wider if self.state.truth(span.at_start, b)]
        also_reads: list[Condition] = [Exists(span.effect.variables, span.at_start) for span in action.spanning]
        also_reads += action.duration
        return self._snap(number, "start", action.start, binding, also_reads)

    def _end(self, running: _Running) -> SnapAction:
        action = running.action
        binding = running.binding
        del self.running[running.number]
        for relation, limit in self._limits(running.number, action.duration_at_end, binding):
            if not RELATIONS[relation](running.duration, limit):
                raise self._wrong_duration(running.number, running.duration, relation, limit)
        self.state.values[DURATION] = running.duration
        effects = [span.effect.instance(wider) for span, wider in running.pending]
        end = replace(action.end, effects=(*action.end.effects, *effects))
        return self._snap(running.number, "end", end, binding, action.duration_at_end)

    def _takes_no_time(self, number: int) -> bool:
        return number in self.running and self.running[number].duration == 0

    def _instant_end(self, start: SnapAction, running: _Running) -> SnapAction:
        """The end of an action that takes no time, worked out after its start alone. The state is restored."""
        state = self.state
        touched = (*start.changes.add, *start.changes.delete)
        were_true = [atom for atom in touched if atom in state]
        old_values = dict(state.values)
        self._apply([start])
        end = self._end(running)
        state.change(were_true, touched, old_values)
        state.values = old_values  # without those that the start has assigned for the first time
        return end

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

    def _duration(self, number: int, action: DurativeAction, binding: Binding) -> Fraction:
        """How long a step lasts. A stated duration that misses a bound by the tolerance or less means that bound.

        A bound that is evaluated at the end can move the end only if it is known now, that is, if it is static.
        """
        known = [bound for bound in action.duration_at_end if self.statics.cover(bound.right)]
        limits = self._limits(number, (*action.duration, *known), binding)
        _, stated = self.schedule[number - 1]
        fixed = next((limit for relation, limit in limits if relation == "="), None)
        meant = fixed if stated is None else exact(stated)
        if meant is None:
            raise unchecked(f"step {number}, {self.plan[number - 1]}, needs a duration, as in '[2.5]'")
        duration = meant
        for relation, limit in limits:
            is_near = "=" in relation and abs(meant - limit) <= self._tolerance_for(limit)
            if is_near and not RELATIONS[relation](duration, limit):
                duration = limit
        for relation, limit in (*limits, (">=", Fraction())):
            if not RELATIONS[relation](duration, limit):
                raise self._wrong_duration(number, duration, relation, limit)
        return duration

    def _limits(self, number: int, bounds: Sequence[Compare], binding: Binding) -> list[tuple[str, Fraction]]:
        """The relation and the present value of each bound on a duration."""
        limits = []
        for bound in bounds:
            limit = self.state.value(bound.right, binding)
            if limit is None:
                cause = self.state.why_undefined(functions_of(bound.right), binding)
                raise self._fails(number, f"its duration is undefined: {cause}")
            limits.append((bound.relation, limit))
        return limits

    def _tolerance_for(self, limit: Fraction) -> Fraction:
        if self.tolerance is not None:
            return exact(self.tolerance)
        return min(max(abs(limit) * RELATIVE_TOLERANCE, LEAST_TOLERANCE), MOST_TOLERANCE)

    def _wrong_duration(self, number: int, duration: Fraction, relation: str, limit: Fraction) -> Rejected:
        bound = f"{relation} {inexact(limit):.10g}".removeprefix("= ")
        return self._fails(number, f"its duration is {inexact(duration):.10g}, but must be {bound}")

    def _apply_happening(self, snaps: list[SnapAction], instant_ends: list[SnapAction]) -> None:
        if len(snaps) > 1 and (clash := interference(snaps + instant_ends, self.state, self.task.domain)):
            victim, other, what = clash
            blamed, partner = (victim, other) if victim.number else (other, victim)
            if blamed.number is None:
                raise invalid(f"two timed literals at one time disagree on {what}")
            cause = f"it interferes over {what} with {partner.label}, at the same time; set them slightly apart"
            raise self._fails(blamed.number, cause, str(what))
        self._apply(snaps)
        if instant_ends:
            self._apply(instant_ends)

    def _apply(self, snaps: list[SnapAction]) -> None:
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
            self.state.values[DURATION] = running.duration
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
