"""Nogoods: what a failed refinement tells the symbolic planner, so that its next skeleton avoids the failure.

They are compiled into plain PDDL, so they work with any planner. There are two kinds:

- An *obstruction* says that one ground action fails until one of its *remedies* holds, such as that its blockers
  have moved. The action's operators are barred for those arguments, and each gets a copy for each remedy.
- A *capacity* generalizes. If the object that was always in the way already is where the step wants to put
  another, then that place takes one object, whichever it is.

Either may be wrong, since sampling can be unlucky. So the bilevel loop drops them when they lead nowhere.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, product
from typing import NamedTuple

from pddl_tamp.learning.model import Model
from pddl_tamp.logic.atoms import EQUALS, Atom, Atoms, Parameter, Plan, Step, fresh_name
from pddl_tamp.logic.domain import Operator
from pddl_tamp.logic.task import Task
from pddl_tamp.pddl.rewrites.traversal import with_constants
from pddl_tamp.pddl.simplify import original_step, without_negation
from pddl_tamp.refine.attempt import Attempt
from pddl_tamp.refine.backjumping import is_blocked, last_change
from pddl_tamp.refine.skeleton import Stage
from pddl_tamp.world.environment import Failure, FailureKind

MAX_REMEDIES = 6  # kept for one action, since each is a copy of its operators


class Requirement(NamedTuple):
    """An atom that must be true or false; or the name of an object that must have moved, or not yet."""

    about: Atom | str
    true: bool


Remedy = frozenset[Requirement]


class Capacity(NamedTuple):
    """The action may add an atom of the predicate only if no object at all holds it at this position."""

    action: str
    predicate: str
    position: int


@dataclass
class Nogoods:
    model: Model
    task: Task
    generalize: bool  # whether to learn capacities
    obstructions: dict[Step, list[Remedy]] = field(default_factory=dict)  # with no remedy, the action is barred
    capacities: set[Capacity] = field(default_factory=set)
    _originals: dict[str, str] = field(default_factory=dict)  # the model's name for each compiled operator

    def __bool__(self) -> bool:
        return bool(self.obstructions or self.capacities)

    def learn(self, attempt: Attempt, failures: Sequence[Failure]) -> bool:
        """Learn from the failures of the step at which an attempt was given up. False if they say nothing new."""
        if exhaustive := [failure for failure in failures if failure.kind is FailureKind.EXHAUSTIVE]:
            return self._learn_from_search(attempt, exhaustive)
        known = (frozenset(failure.blockers).intersection(self.task.objects) for failure in failures)
        blockers = list(dict.fromkeys(filter(None, known)))
        if not blockers or not is_blocked(failures):
            return False
        if self.generalize:
            found = _capacities(attempt.stage, self._atoms_before(attempt), frozenset.intersection(*blockers))
            if found - self.capacities:
                self.capacities |= found
                return True
        return self._require(attempt.stage.action, [self._remedies(attempt, names, {})[0] for names in blockers])

    def _learn_from_search(self, attempt: Attempt, failures: Sequence[Failure]) -> bool:
        """What is in the way must go, or else the step's own object must have been elsewhere."""
        action = attempt.stage.action
        last = failures[-1]
        remedies = [remedy for f in failures for remedy in self._remedies(attempt, f.blockers, f.pins)]
        if last.subject:
            remedies += self._remedies(attempt, [last.subject], last.pins)
        elif not any(remedies):  # put down and taken anew, the object may be held in a better way
            remedies = [frozenset(Requirement(name, True) for name in last.depends[:1])]
        if self._require(action, remedies):
            return True
        is_new = self.obstructions.get(action) != []
        self.obstructions[action] = []
        return is_new

    def _atoms_before(self, attempt: Attempt) -> Atoms:
        return attempt.stages[len(attempt.steps) - 1].expected if attempt.steps else self.task.problem.init

    def _remedies(self, attempt: Attempt, names: Iterable[str], pins: Mapping[str, Atom]) -> list[Remedy]:
        """The ways to say that none of these objects is where it was when the attempt was given up."""
        ways = product(*(self._elsewhere(attempt, name, pins.get(name)) for name in names))
        return [frozenset().union(*way) for way in islice(ways, MAX_REMEDIES**2)]

    def _elsewhere(self, attempt: Attempt, name: str, pin: Atom | None) -> list[list[Requirement]]:
        """The same for one object. `pin` is the atom that holds it at a set place, if there is one."""
        before = self._atoms_before(attempt)
        if pin and pin in before:
            return [[Requirement(pin, False)]]
        placed = last_change(attempt.steps, [name])
        if placed is None:
            return [[Requirement(name, True)]]
        # The plan itself put it in the way. It could be put elsewhere, be still at its start, or be at its goal.
        added = attempt.stages[placed].added
        put_elsewhere = [Requirement(atom, False) for atom in added if name in atom.args and atom in before]
        at_start = [Requirement(name, False)]
        goal = self.task.problem.goal
        at_goal = [Requirement(atom, True) for atom in goal if atom.args[:1] == (name,) and atom not in before]
        return [put_elsewhere, at_start, at_goal] if at_goal else [put_elsewhere, at_start]

    def _require(self, action: Step, remedies: Sequence[Remedy]) -> bool:
        """Make an action need one of these remedies as well as one of its earlier ones. Whether that is new."""
        known = self.obstructions.get(action, [frozenset()])
        combined = _minimal([old | new for old, new in product(known, remedies) if new])
        if not combined or combined == known:
            return False
        self.obstructions[action] = combined
        return True

    def compiled(self) -> Task:
        """The task with the nogoods in it. Macros that contain an affected action are left out."""
        task = with_constants(self.task, self.task.objects)
        predicates = dict(task.domain.predicates)
        moved = fresh_name("moved", predicates)
        predicates[moved] = (Parameter("?x"),)
        affected = {step.name for step in self.obstructions} | {capacity.action for capacity in self.capacities}
        operators: dict[str, Operator] = {}
        barred: list[Atom] = []
        copies: dict[str, str] = {}
        for operator in task.domain.operators:
            parts = self.model.expand([Step(operator.name, operator.variables)])
            if len(parts) > 1 and any(part.name in affected for part in parts):
                continue
            action = parts[0]
            operator = self._with_capacities(operator, action.name)
            if self.obstructions:  # an object counts as moved once an atom about it has been deleted
                operator = operator.extended(add=[Atom(moved, a.args[:1]) for a in operator.delete if a.args])
            obstructed = [step for step in self.obstructions if step.name == action.name]
            for step in obstructed:
                for remedy in self.obstructions[step]:
                    name = fresh_name(f"{operator.name}-cleared", {*operators, *task.domain.by_name})
                    copies[name] = operator.name
                    operators[name] = _remedied(replace(operator, name=name), action, step, remedy, moved)
            if obstructed:
                bar = fresh_name(f"obstructed-{operator.name}", predicates)
                types = dict(operator.parameters)
                predicates[bar] = tuple(Parameter(variable, types[variable]) for variable in action.args)
                for step in obstructed:
                    if all(task.domain.fits(task.objects[a], types[v]) for a, v in zip(step.args, action.args)):
                        barred.append(Atom(bar, step.args))
                operator = operator.extended(pre_not=[Atom(bar, action.args)])
            operators[operator.name] = operator
        domain = replace(task.domain, predicates=predicates, operators=tuple(operators.values()))
        problem = replace(task.problem, init=task.problem.init.union(barred))
        # Fast Downward multiplies negated atoms out over their alternatives: 4^7 operators for seven objects.
        positive, (problem,) = without_negation(domain, [problem], {c.predicate for c in self.capacities})
        unsplit = {name: original_step(Step(name), domain).name for name in positive.by_name}
        self._originals = {name: copies.get(whole, whole) for name, whole in unsplit.items()}
        return Task(positive, problem)

    def original(self, plan: Plan) -> Plan:
        """A plan for the task last compiled, in the model's own operators."""
        return tuple(Step(self._originals.get(name, name), args) for name, args in plan)

    def _with_capacities(self, operator: Operator, action: str) -> Operator:
        for (name, predicate, position), added in product(sorted(self.capacities), operator.add):
            if name == action and added.predicate == predicate:
                occupants = self.task.objects_of(self.task.domain.predicates[predicate][position].type)
                operator = operator.extended(pre_not=[_with(added, position, other) for other in occupants])
        return operator


def _remedied(operator: Operator, action: Step, step: Step, remedy: Remedy, moved: str) -> Operator:
    """The operator for just the case that its `action` is the ground `step`, with the remedy as a precondition."""
    same = [Atom(EQUALS, pair) for pair in zip(action.args, step.args)]
    literals = sorted((Atom(moved, (about,)) if isinstance(about, str) else about, true) for about, true in remedy)
    return operator.extended(
        pre=same + [atom for atom, true in literals if true],
        pre_not=[atom for atom, true in literals if not true],
    )


def _capacities(stage: Stage, before: Atoms, always_in_way: frozenset[str]) -> set[Capacity]:
    return {
        Capacity(stage.action.name, added.predicate, position)
        for added, name in product(stage.added, always_in_way)
        for position in range(len(added.args))
        if name not in added.args and _with(added, position, name) in before
    }


def _with(atom: Atom, position: int, name: str) -> Atom:
    return Atom(atom.predicate, (*atom.args[:position], name, *atom.args[position + 1 :]))


def _minimal(remedies: list[Remedy]) -> list[Remedy]:
    """The shortest few, without those that contradict themselves or contain another."""
    remedies = [remedy for remedy in remedies if len({about for about, _ in remedy}) == len(remedy)]
    smallest = {remedy for remedy in remedies if not any(other < remedy for other in remedies)}
    return sorted(smallest, key=lambda remedy: (len(remedy), sorted(map(str, remedy))))[:MAX_REMEDIES]
