"""Taking steps that serve nothing out of a plan.

A satisficing planner often handles one object twice where once would do. The shortest plan that uses only the same
ground operators, in any order, is usually quick to find, since they are few. It is never longer.

Where that search is too large, the plan is cut locally, after the action elimination of Nakhost and Müller (2010).
Call two steps in a row on the same first argument a *move*, such as a pick and a place. There are three cuts:

- a step is dropped;
- a move is dropped, so that its object stays where it was until its next move, if it has one;
- a move takes its object straight to where the next move of that object would, and that one is dropped.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

from pddl_tamp.logic.atoms import Atom, Atoms, Plan, Step
from pddl_tamp.logic.domain import Operator
from pddl_tamp.logic.outcome import Stopped, check_deadline
from pddl_tamp.logic.situation import Situation
from pddl_tamp.logic.task import Task
from pddl_tamp.search.budget import Budget
from pddl_tamp.search.grounding import ground
from pddl_tamp.search.searches import AStar

_WORK = 20_000_000  # of the search, as it counts that: about a tenth of a second

Kept = list[int]  # a plan, as the positions of its steps in a longer one


def shortest(plan: Plan, task: Task, original: Callable[[Plan], Plan], deadline: float) -> Plan:
    """A plan that is no longer. Operators that have the same `original` may stand in for each other."""
    if len(set(original(plan))) < len(plan):  # otherwise nothing is handled twice, and cuts will do
        budget = Budget(deadline, work=_WORK)
        try:
            found = AStar(ground(_restricted(task, plan, original), budget), budget, "blind").next_plan()
            return min(plan, found, key=len)
        except Stopped:
            check_deadline(deadline)
    while (kept := next(shorter_plans(plan, task, deadline), None)) is not None:
        plan = tuple(plan[index] for index in kept)
    return plan


def _restricted(task: Task, plan: Plan, original: Callable[[Plan], Plan]) -> Task:
    """The task with only the ground operators of a plan. A space keeps the new names apart from the user's."""
    used = {Atom(f"used {step.name}", step.args) for step in original(plan)}
    predicates = dict(task.domain.predicates)
    operators = []
    for operator in task.domain.operators:
        (step,) = original((Step(operator.name, operator.variables),))
        needed = Atom(f"used {step.name}", step.args)
        if any(atom.predicate == needed.predicate for atom in used):
            predicates[needed.predicate] = operator.parameters
            operators.append(operator.extended(pre=[needed]))
    domain = replace(task.domain, predicates=predicates, operators=tuple(operators))
    return Task(domain, replace(task.problem, init=task.problem.init | used))


def shorter_plans(plan: Plan, task: Task, deadline: float) -> Iterator[Kept]:
    """The valid plans that one cut of a valid plan gives."""
    walk = _Walk(task)
    for first, step in enumerate(plan):
        check_deadline(deadline)
        for rest in _cuts(plan, first):
            if walk.would_finish([plan[index] for index in rest]):
                yield [*range(first), *rest]
        walk.take(step)


def _cuts(plan: Plan, first: int) -> Iterator[Kept]:
    """What may take the place of a plan's steps from the `first` on."""

    def is_move(index: int) -> bool:
        return index + 1 < len(plan) and plan[index].args[:1] == plan[index + 1].args[:1] == plan[first].args[:1]

    end = len(plan)
    yield list(range(first + 1, end))
    if is_move(first):
        yield list(range(first + 2, end))
        if again := next(filter(is_move, range(first + 2, end)), None):
            yield [first, again + 1, *range(first + 2, again), *range(again + 2, end)]


class _Walk:
    """A state that moves along a plan, and from which other ways on can be tried."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._situation = Situation(task.problem.init, task.objects_of, axioms=task.domain.axioms)
        self._operator = cache(self._bound)

    def _bound(self, step: Step) -> Operator:
        return self._task.domain.by_name[step.name].bind(step.args)

    def take(self, step: Step) -> tuple[Atoms, Atoms]:
        """Apply a step. Returns the atoms that it made true, and those that it made false."""
        situation = self._situation
        changes = situation.changes([e for e in self._operator(step).all_effects if e.add or e.delete])
        added = frozenset(atom for atom in changes.add if atom not in situation)
        deleted = frozenset(atom for atom in changes.delete if atom in situation).difference(changes.add)
        situation.change(added, deleted)
        return added, deleted

    def would_finish(self, steps: list[Step]) -> bool:
        """Whether these steps lead from here to the goal. The state is left as it was."""
        taken = []
        for step in steps:
            if not self._situation.truth(self._operator(step).precondition):
                break
            taken.append(self.take(step))
        finished = len(taken) == len(steps) and bool(self._situation.truth(self._task.problem.goal_condition))
        for added, deleted in reversed(taken):
            self._situation.change(deleted, added)
        return finished
