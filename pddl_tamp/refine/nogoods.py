"""Nogoods: what a failed refinement tells the symbolic planner, so that its next skeleton avoids the failure.

They are compiled into plain PDDL, so they work with any planner. There are three kinds:

- An *obstruction* says that a ground action fails until one of its *remedies* holds, such as that its blockers
  have moved. One failure may obstruct many actions. Their operators are barred for those arguments, and get a copy
  for each remedy.
- A *capacity* generalizes. If the object that was always in the way already is where the step wants to put
  another, then that place takes one object, whichever it is.
- A *dead operator* is a ground operator that fails with nothing in its way, where its action has other ways.

Any may be wrong, since sampling can be unlucky. An obstruction is *firm* if a wide search found it, among objects
whose poses no sample chose. Only those are kept when the bilevel loop starts again.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, product
from typing import NamedTuple

from pddl_tamp.learning.model import Model
from pddl_tamp.logic.atoms import Atom, Atoms, Parameter, Plan, Step, fresh_name
from pddl_tamp.logic.domain import Operator
from pddl_tamp.logic.task import Problem, Task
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
    problem: Problem  # whose start and goal they are about
    generalize: bool  # whether to learn capacities
    obstructions: dict[Step, list[Remedy]] = field(default_factory=dict)  # with no remedy, the action is barred
    capacities: set[Capacity] = field(default_factory=set)
    dead: set[Step] = field(default_factory=set)
    firm: dict[Step, list[Remedy]] = field(default_factory=dict)
    _originals: dict[str, str] = field(default_factory=dict)  # the model's name for each compiled operator

    def __bool__(self) -> bool:
        return bool(self.obstructions or self.capacities or self.dead)

    def kept(self, generalize: bool) -> "Nogoods":
        """The firm ones alone."""
        return Nogoods(self.model, self.problem, generalize, dict(self.firm), firm=dict(self.firm))

    def learn(self, attempt: Attempt, failures: Sequence[Failure]) -> bool:
        """Learn from the failures of the step at which an attempt was given up. False if they say nothing new."""
        if exhaustive := [failure for failure in failures if failure.kind is FailureKind.EXHAUSTIVE]:
            return self._learn_from_search(attempt, exhaustive)
        objects = {*self.model.domain.constants, *self.problem.objects}
        known = (frozenset(failure.blockers) & objects for failure in failures)
        blockers = list(dict.fromkeys(filter(None, known)))
        if not blockers or not is_blocked(failures):
            return False
        if self.generalize:
            found = _capacities(attempt.stage, self._atoms_before(attempt), frozenset.intersection(*blockers))
            if found - self.capacities:
                self.capacities |= found
                return True
        remedies = [self._remedies(attempt, names, {})[0] for names in blockers]
        return _require(self.obstructions, attempt.stage.action, remedies)

    def _learn_from_search(self, attempt: Attempt, failures: Sequence[Failure]) -> bool:
        """What is in the way must go, or else the step's own object must have been elsewhere."""
        stage = attempt.stage
        last = failures[-1]
        remedies = [remedy for f in failures for remedy in self._remedies(attempt, f.blockers, f.pins)]
        remedies += [remedy for name in last.subjects for remedy in self._remedies(attempt, [name], last.pins)]
        remedies += _awaited(last, stage.action)
        is_new = False
        for action in sorted(last.waits.keys() - {stage.action}):
            is_new |= _require(self.obstructions, action, _awaited(last, action))
        if any(remedies):
            blockers = {name for failure in failures for name in failure.blockers if name not in failure.pins}
            is_firm = bool(last.blockers or last.subjects)
            is_firm &= last_change(attempt.steps, blockers.union(last.subjects)) is None
            for action in last.bars:
                _require(self.obstructions, action, remedies)
            for action in (stage.action, *last.bars) if is_firm else ():
                _require(self.firm, action, remedies)
            return self._obstruct(stage.action, remedies) or is_new
        if is_new:
            return True
        if len(stage.objects) > len(stage.action.args) and stage.hints and stage.operator not in self.dead:
            self.dead.add(stage.operator)
            return True
        # Put down and taken anew, the object may be held in a better way.
        for action in last.bars:
            _require(self.obstructions, action, [frozenset({Requirement(action.args[0], True)})])
        return self._obstruct(stage.action, [frozenset(Requirement(name, True) for name in last.depends[:1])])

    def _obstruct(self, action: Step, remedies: Sequence[Remedy]) -> bool:
        """Require one of some remedies, or bar the action if it failed despite them. Whether that is new."""
        if _require(self.obstructions, action, remedies):
            return True
        is_new = self.obstructions.get(action) != []
        self.obstructions[action] = []
        return is_new

    def _atoms_before(self, attempt: Attempt) -> Atoms:
        return attempt.stages[len(attempt.steps) - 1].expected if attempt.steps else self.problem.init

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
        goal = self.problem.goal
        at_goal = [Requirement(atom, True) for atom in goal if atom.args[:1] == (name,) and atom not in before]
        return [put_elsewhere, at_start, at_goal] if at_goal else [put_elsewhere, at_start]

    def compiled(self, task: Task) -> Task:
        """The task with the nogoods in it. Macros that contain an affected action are left out."""
        if not self:
            self._originals = {}
            return task
        compiler = _Compiler(with_constants(task, task.objects))
        affected = {step.name for step in self.obstructions} | {capacity.action for capacity in self.capacities}
        affected |= {self.model.actions[step.name].name for step in self.dead}
        for operator in task.domain.operators:
            whole = Step(operator.name, operator.variables)
            parts = self.model.expand([whole])
            if len(parts) > 1 and any(part.name in affected for part in parts):
                continue
            action = parts[0]
            operator = self._with_capacities(operator, action.name, task)
            if self.obstructions:  # an object counts as moved once an atom about it has been deleted
                operator = operator.extended(
                    add=[Atom(compiler.moved, a.args[:1]) for a in operator.delete if a.args]
                )
            if dead := [step for step in self.dead if step.name == operator.name]:
                operator = operator.extended(pre_not=[compiler.listing("dead", operator, whole, dead)])
            compiler.add(operator, action, {s: r for s, r in self.obstructions.items() if s.name == action.name})
        domain = replace(
            compiler.task.domain, predicates=compiler.predicates, operators=tuple(compiler.operators.values())
        )
        problem = replace(compiler.task.problem, init=task.problem.init.union(compiler.listed))
        # Fast Downward multiplies negated atoms out over their alternatives: 4^7 operators for seven objects.
        positive, (problem,) = without_negation(domain, [problem], {c.predicate for c in self.capacities})
        unsplit = {name: original_step(Step(name), domain).name for name in positive.by_name}
        self._originals = {name: compiler.copies.get(whole, whole) for name, whole in unsplit.items()}
        return Task(positive, problem)

    def original(self, plan: Plan) -> Plan:
        """A plan for the task last compiled, in the model's own operators."""
        return tuple(Step(self._originals.get(name, name), args) for name, args in plan)

    def _with_capacities(self, operator: Operator, action: str, task: Task) -> Operator:
        for (name, predicate, position), added in product(sorted(self.capacities), operator.add):
            if name == action and added.predicate == predicate:
                occupants = task.objects_of(task.domain.predicates[predicate][position].type)
                operator = operator.extended(pre_not=[_with(added, position, other) for other in occupants])
        return operator


class _Compiler:
    """Collects the operators of a task with obstructions, and the static atoms that say which steps they are."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.predicates = dict(task.domain.predicates)
        self.moved = fresh_name("moved", self.predicates)
        self.predicates[self.moved] = (Parameter("?x"),)
        self.operators: dict[str, Operator] = {}
        self.copies: dict[str, str] = {}  # the operator that each is a copy of
        self.listed: list[Atom] = []

    def listing(self, why: str, operator: Operator, call: Step, steps: Iterable[Step]) -> Atom:
        """An atom of a new predicate, which holds if a call in the operator's variables is one of these steps."""
        name = fresh_name(f"{why}-{operator.name}", self.predicates)
        types = dict(operator.parameters)
        self.predicates[name] = tuple(Parameter(variable, types[variable]) for variable in call.args)
        for step in steps:
            if all(self.task.domain.fits(self.task.objects[a], types[v]) for a, v in zip(step.args, call.args)):
                self.listed.append(Atom(name, step.args))
        return Atom(name, call.args)

    def add(self, operator: Operator, action: Step, obstructions: Mapping[Step, Sequence[Remedy]]) -> None:
        """Add an operator, barred where its action is obstructed, and a copy of it for each remedy."""
        for remedy in dict.fromkeys(remedy for remedies in obstructions.values() for remedy in remedies):
            name = fresh_name(f"{operator.name}-cleared", {*self.operators, *self.task.domain.by_name})
            steps = [step for step, remedies in obstructions.items() if remedy in remedies]
            literals = sorted(
                (Atom(self.moved, (about,)) if isinstance(about, str) else about, true) for about, true in remedy
            )
            self.copies[name] = operator.name
            self.operators[name] = replace(operator, name=name).extended(
                pre=[
                    self.listing("remedied", operator, action, steps),
                    *(atom for atom, true in literals if true),
                ],
                pre_not=[atom for atom, true in literals if not true],
            )
        if obstructions:
            operator = operator.extended(pre_not=[self.listing("obstructed", operator, action, obstructions)])
        self.operators[operator.name] = operator


def _require(obstructions: dict[Step, list[Remedy]], action: Step, remedies: Sequence[Remedy]) -> bool:
    """Make an action need one of these remedies as well as one of its earlier ones. Whether that is new."""
    known = obstructions.get(action, [frozenset()])
    combined = _minimal([old | new for old, new in product(known, remedies) if new])
    if not combined or combined == known:
        return False
    obstructions[action] = combined
    return True


def _awaited(failure: Failure, action: Step) -> list[Remedy]:
    return [frozenset({Requirement(atom, True)}) for atom in failure.waits.get(action, ())]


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
